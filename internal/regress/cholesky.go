package regress

import (
	"math"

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
	n := a.Rows
	above := make([]float64, n)
	for j := range n {
		row := a.Slice(j, j+1, j, n)
		least := damping * row.Data[0]
		if j > 0 {
			for i := range j {
				above[i] = -a.Row(i)[j]
			}
			k.Apply(row, row, kernel.Shape(above, 1, j), a.Slice(0, j, j, n))
		}
		row.Data[0] = max(row.Data[0], 0) + least
		k.Axpby(row.Data, 1/math.Sqrt(row.Data[0]), row.Data, 0, row.Data)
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
		row, sum := c.u.Row(j), b[j]
		for l := j + 1; l < len(b); l++ {
			sum -= row[l] * b[l]
		}
		b[j] = sum / row[j]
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
