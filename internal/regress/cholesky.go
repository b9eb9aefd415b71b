package regress

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/kernel"
)

// cholesky is the upper triangular U of a positive semidefinite matrix UᵀU, from which variables can be dropped.
type cholesky struct {
	k *kernel.Backend
	u kernel.Matrix
}

// damping is the part of itself that each diagonal entry gains, so that dependent columns have a factor too.
const damping = 1e-11

// newCholesky overwrites the upper triangle of a, whose diagonal is positive, with its factor.
func newCholesky(k *kernel.Backend, a kernel.Matrix) cholesky {
	const block, depth = 24, 128
	n := a.Rows
	least, negated := make([]float64, n), kernel.NewMatrix(depth, block)
	for j := range n {
		least[j] = damping * a.Row(j)[j]
	}
	// eliminate takes rows [from, to) of U out of rows [top, bottom).
	eliminate := func(top, bottom, from, to int) {
		for rows := a.Slice(top, bottom, top, n); from < to; from += depth {
			done := a.Slice(from, min(from+depth, to), top, n)
			weights := negated.Slice(0, done.Rows, 0, rows.Rows)
			for i := range weights.Rows {
				for l, v := range done.Row(i)[:rows.Rows] {
					weights.Row(i)[l] = -v
				}
			}
			k.ApplyT(rows, rows, weights, done)
		}
	}
	for top := 0; top < n; top += block {
		bottom := min(top+block, n)
		eliminate(top, bottom, 0, top)
		for j := top; j < bottom; j++ {
			eliminate(j, j+1, top, j)
			row := a.Row(j)[j:]
			row[0] = max(row[0], 0) + least[j]
			k.Axpby(row, 1/math.Sqrt(row[0]), row, 0, row)
		}
	}
	return cholesky{k, a}
}

// solve replaces b with the x for which UᵀU·x = b.
func (c cholesky) solve(b []float64) {
	for j := range b {
		row := c.u.Row(j)
		b[j] /= row[j]
		c.k.Axpby(b[j+1:], 1, b[j+1:], -b[j], row[j+1:])
	}
	for j := len(b) - 1; j >= 0; j-- {
		row := c.u.Row(j)
		b[j] = (b[j] - floats.Dot(row[j+1:], b[j+1:])) / row[j]
	}
}

// drop makes row and column q of the factored matrix those of the identity, by rotating row q of U into the later rows.
func (c cholesky) drop(q int) {
	spill := c.u.Row(q)
	for j := q + 1; j < len(spill); j++ {
		row := c.u.Row(j)
		length := math.Hypot(row[j], spill[j])
		cos, sin := row[j]/length, spill[j]/length
		for l := j; l < len(row); l++ {
			row[l], spill[l] = cos*row[l]+sin*spill[l], cos*spill[l]-sin*row[l]
		}
	}
	for i := range q {
		c.u.Row(i)[q] = 0
	}
	clear(spill)
	spill[q] = 1
}
