package linalg

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

const (
	maxGrowth  = 1e3          // how far one round may magnify a column's rounding errors
	lastGrowth = 3            // a round that magnifies no more than this leaves only rounding
	dependent  = 16 * Epsilon // a column with no more than this left of its length has no direction of its own
)

// Orthonormalize makes the columns of x orthonormal, in order and at any condition number, as Q of
// a QR factorization with a positive diagonal. A column that depends on those before it is replaced
// by a seeded new direction. x must not be wider than tall; if it is not finite, neither is the result.
func Orthonormalize(t *team.Team, x kernel.Matrix) { orthonormalize(t, x, 0) }

// orthonormalize repeats Cholesky QR. That squares the condition number,
// so each round normalizes only the columns that it can resolve.
func orthonormalize(t *team.Team, x kernel.Matrix, seed uint64) {
	if x.Cols > x.Rows {
		panic("linalg: more columns than can be orthogonal")
	}
	// gain[j] is the length that column j would have if it had only been scaled, never projected.
	gain := make([]float64, x.Cols)
	for round := uint64(1); ; round++ {
		gram, sound := Inner(t, x, x), true
		for j := range x.Cols {
			column, squares := Columns(x, j, j+1), gram.Row(j)[j]
			switch {
			case gain[j] == 0 && !wellScaled(squares):
				if sound = false; !rescale(column, seed, round<<24+uint64(j)) {
					return
				}
			case gain[j] == 0:
				gain[j] = math.Sqrt(squares)
			case math.Sqrt(squares) <= dependent*gain[j]:
				randomize(column, seed, round<<24+uint64(j))
				gain[j], sound = 0, false
			}
		}
		if !sound {
			continue
		}
		transform, growth := choleskyRound(gram, gain)
		Mul(t, x, x, transform)
		if growth <= lastGrowth {
			return
		}
	}
}

// rescale brings a column's values near 1, at random if all are zero, and tells whether they are finite.
func rescale(column kernel.Matrix, seed, stream uint64) bool {
	unit, sum := unitOf(column), 0.0
	for i := range column.Rows {
		column.Data[i*column.Stride] /= unit
		sum += math.Abs(column.Data[i*column.Stride])
	}
	if sum == 0 {
		randomize(column, seed, stream)
	}
	return sum <= math.MaxFloat64
}

// choleskyRound returns the triangular transform that orthonormalizes columns with the given Gram matrix,
// and the most that it magnifies a column's errors. A column beyond maxGrowth is only projected off the others.
func choleskyRound(gram kernel.Matrix, gain []float64) (transform kernel.Matrix, worst float64) {
	p := gram.Rows
	inverse := kernel.NewMatrix(p, p) // row j combines the columns into the new column j
	var resolved []int
	for j := range p {
		own, squares := inverse.Row(j)[:j+1], gram.Row(j)[j]
		own[j] = 1
		for _, i := range resolved {
			other := inverse.Row(i)[:i+1]
			overlap := dot(other, gram.Row(j)[:i+1])
			floats.AddScaled(own[:i+1], -overlap, other)
			squares -= overlap * overlap
		}
		var gross float64
		for i, weight := range own {
			gross += weight * gram.Row(i)[i] * weight
		}
		growth := math.Sqrt(gross / max(squares, 0))
		worst = max(worst, growth)
		if growth <= maxGrowth {
			floats.Scale(1/math.Sqrt(squares), own)
			gain[j] *= own[j]
			resolved = append(resolved, j)
		}
	}
	transform = kernel.NewMatrix(p, p)
	for j := range p {
		for i, weight := range inverse.Row(j)[:j+1] {
			transform.Row(i)[j] = weight
		}
	}
	return transform, worst
}

// Project takes from x its part in the span of an orthonormal basis, and returns basisᵀ·x as it was.
func Project(t *team.Team, x, basis kernel.Matrix) kernel.Matrix {
	overlap := Inner(t, basis, x)
	if basis.Cols > 0 {
		negated := kernel.Shape(slices.Clone(overlap.Data), overlap.Rows, overlap.Cols)
		floats.Scale(-1, negated.Data)
		MulAdd(t, x, basis, negated)
	}
	return overlap
}

// Extend is Orthonormalize for columns that follow those of an orthonormal basis.
// It is fastest on columns that Project has been through.
func Extend(t *team.Team, x, basis kernel.Matrix, seed uint64) {
	if basis.Cols+x.Cols > x.Rows {
		panic("linalg: more columns than can be orthogonal")
	}
	orthonormalize(t, x, seed)
	for round, settled := 1, basis.Cols == 0; !settled; round++ {
		overlap := Project(t, x, basis).Data
		settled = !(dot(overlap, overlap) > 0.25)
		if !settled && round%4 == 0 { // rounding errors that never leave the span, as on a few nonzero rows
			randomize(x, seed, uint64(round)<<32)
		}
		orthonormalize(t, x, seed+uint64(round))
	}
}
