package linalg

import (
	"math"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// Epsilon is the distance from 1 to the next float64.
const Epsilon = 0x1p-52

// Floor returns what rounding alone can leave of an eigenvalue or a residual, given the largest eigenvalue.
// A component whose value is not above it is beyond the rank.
func Floor(largest float64) float64 { return 100 * Epsilon * largest }

// RelativeResidual is the measure that a tolerance bounds: the part of ‖Cv − λv‖ above the floor, over λ.
// It is 0 for a component beyond the rank, and NaN if any argument is.
func RelativeResidual(residualNorm, value, largest float64) float64 {
	excess := max(0, residualNorm-Floor(largest))
	if value <= Floor(largest) {
		return 0 * excess
	}
	return excess / value
}

// ResidualNorms returns the length of each column of (image − vectors·diag(values))/unit.
// A unit near the largest value keeps the squares from overflowing.
func ResidualNorms(t *team.Team, image, vectors kernel.Matrix, values []float64, unit float64) []float64 {
	k, height := len(values), panelRows(2*len(values))
	tasks := min(image.Rows*k/(taskWork/8)+1, maxTasks)
	zeros, factors, moments := make([]float64, height*k), make([]float64, height*k), make([]kernel.Matrix, tasks)
	for i := range height {
		copy(factors[i*k:], values)
	}
	t.For(tasks, func(_, task int) {
		spare := kernel.NewMatrix(2*height, k)
		moments[task] = kernel.NewMatrix(4, k)
		for top, end := share(image.Rows, task, tasks); top < end; top += height {
			rows := min(height, end-top)
			miss, own := rowsOf(spare, 0, rows), rowsOf(spare, height, height+rows)
			Copy(miss, rowsOf(image, top, top+rows))
			Copy(own, rowsOf(vectors, top, top+rows))
			t.Standardize(own.Data, own.Data, zeros, factors)
			t.Axpby(miss.Data, 1/unit, miss.Data, -1/unit, own.Data)
			t.Tally(moments[task], miss, zeros)
		}
	})
	norms := make([]float64, k)
	for j := range norms {
		for _, m := range moments {
			norms[j] += m.Row(1)[j]
		}
		norms[j] = math.Sqrt(norms[j])
	}
	return norms
}
