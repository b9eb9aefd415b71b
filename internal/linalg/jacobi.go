package linalg

import (
	"cmp"
	"math"
	"slices"

	"github.com/sonata-go/sonata/kernel"
)

// Eigen returns the eigenvalues of a symmetric matrix, descending, and its eigenvectors in columns.
// It uses Jacobi rotations, which find even the small eigenvalues of a graded
// positive definite matrix to full relative accuracy. For a large matrix, see Leading.
func Eigen(a kernel.Matrix) (values []float64, vectors kernel.Matrix) {
	const maxSweeps = 60 // about ten suffice
	n := a.Rows
	work, unit := normalized(a)
	basis := kernel.NewMatrix(n, n) // in rows
	for i := range n {
		basis.Row(i)[i] = 1
	}
	for sweep, moved := 0, true; moved && sweep < maxSweeps; sweep++ {
		moved = false
		for p := range n {
			for q := p + 1; q < n; q++ {
				moved = annihilate(work, basis, p, q) || moved
			}
		}
	}
	diagonal := make([]float64, n)
	for i := range n {
		diagonal[i] = work.Row(i)[i]
	}
	values, vectors = make([]float64, n), kernel.NewMatrix(n, n)
	for j, from := range Descending(diagonal) {
		values[j] = unit * diagonal[from]
		for i, x := range basis.Row(from) {
			vectors.Row(i)[j] = x
		}
	}
	return values, vectors
}

// annihilate rotates element (p, q) of a to zero, unless it is negligible beside its own diagonal.
func annihilate(a, basis kernel.Matrix, p, q int) bool {
	rowP, rowQ := a.Row(p), a.Row(q)
	pp, pq, qq := rowP[p], rowP[q], rowQ[q]
	if !(math.Abs(pq) > Epsilon/2*math.Sqrt(math.Abs(pp))*math.Sqrt(math.Abs(qq))) {
		return false
	}
	half := (qq - pp) / 2
	tangent := pq / (half + math.Copysign(math.Hypot(half, pq), half))
	c := 1 / math.Sqrt(1+tangent*tangent)
	rotate(rowP, rowQ, c, c*tangent)
	rotate(basis.Row(p), basis.Row(q), c, c*tangent)
	rowP[p], rowP[q], rowQ[p], rowQ[q] = pp-tangent*pq, 0, 0, qq+tangent*pq
	for i := range a.Rows {
		a.Data[i*a.Stride+p], a.Data[i*a.Stride+q] = rowP[i], rowQ[i]
	}
	return true
}

// rotate sets x, y = c·x − s·y, s·x + c·y.
func rotate(x, y []float64, c, s float64) {
	y = y[:len(x)]
	for j := range x {
		x[j], y[j] = c*x[j]-s*y[j], s*x[j]+c*y[j]
	}
}

// normalized returns the symmetric part of a, divided by a unit that brings it near 1.
func normalized(a kernel.Matrix) (scaled kernel.Matrix, unit float64) {
	n := a.Rows
	scaled, unit = kernel.NewMatrix(n, n), max(unitOf(a), 0x1p-1000)
	half := 0.5 / unit
	for i := range n {
		for j, x := range a.Row(i)[:i+1] {
			x = half*x + half*a.Data[j*a.Stride+i]
			scaled.Data[i*n+j], scaled.Data[j*n+i] = x, x
		}
	}
	return scaled, unit
}

// Descending returns the positions of the values from largest to smallest, ties in their own order.
func Descending(values []float64) []int {
	order := make([]int, len(values))
	for i := range order {
		order[i] = i
	}
	slices.SortStableFunc(order, func(i, j int) int { return cmp.Compare(values[j], values[i]) })
	return order
}
