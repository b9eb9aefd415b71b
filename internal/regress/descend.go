package regress

import (
	"context"
	"math"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/workset"
	"github.com/sonata-go/sonata/kernel"
)

// descent minimises a step's model from its Gram matrix. Coordinate descent finds the support quickly but
// crawls among correlated features, so whenever it has cost as much as a Newton step on the support, one is taken.
type descent struct {
	step
	k *kernel.Backend
	// By coordinate: the working set's features, and then the intercept.
	x, gradient, units []float64
	free               []int // the coordinates that may move
	unpenalized        workset.Penalty
}

// descend takes a step on pooled data, and writes where it ends to dst. An iteration is a sweep over the working set.
func (s *solver) descend(ctx context.Context, request step, dst *point) (out engine.Outcome, err error) {
	if err := s.updateGram(ctx, request.fit); err != nil {
		return out, err
	}
	d := &descent{step: request, k: s.agents.Team.Backend, unpenalized: workset.NewPenalty(s.Penalty, 0)}
	add := func(x, gradient, unit float64, free bool) {
		if c := len(d.x); free && d.gram.Row(c)[c] > 0 {
			d.free = append(d.free, c)
		}
		d.x, d.gradient, d.units = append(d.x, x), append(d.gradient, gradient), append(d.units, unit)
	}
	for _, j := range d.features {
		add(d.at.x[j], d.at.gradient[j], s.unit[j], s.spread[j] > 0)
	}
	add(d.at.intercept, d.at.tilt, s.interceptUnit, s.Intercept)

	for credit := 0; out.Iterations < d.limits.MaxIterations; {
		if ctx.Err() != nil {
			return out, context.Cause(ctx)
		}
		out.Iterations++
		support := d.sweep()
		// A factor takes support³/6 products, at several times the speed of a sweep's.
		if credit += len(d.x); 30*credit >= support*(support+100) {
			credit = 0
			d.newton(ctx)
		}
		if d.violation() <= d.limits.Tolerance {
			break
		}
	}

	clear(dst.x)
	for c, j := range d.features {
		dst.x[j] = d.x[c]
	}
	dst.intercept = d.x[len(d.features)]
	return out, nil
}

func (d *descent) penaltyOf(c int) workset.Penalty {
	if c == len(d.features) {
		return d.unpenalized
	}
	return d.penalty
}

func (d *descent) moveTo(c int, x float64) {
	if x != d.x[c] {
		d.k.Axpby(d.gradient, 1, d.gradient, d.caution*(x-d.x[c]), d.gram.Row(c))
		d.x[c] = x
	}
}

// sweep moves each coordinate in turn, and returns the number of nonzeros.
func (d *descent) sweep() (support int) {
	for _, c := range d.free {
		penalty, curvature := d.penaltyOf(c), d.caution*d.gram.Row(c)[c]
		d.moveTo(c, penalty.Shrink(curvature*d.x[c]-d.gradient[c], d.x[c])/(curvature+penalty.Ridge))
		if d.x[c] != 0 {
			support++
		}
	}
	return support
}

func (d *descent) violation() (largest float64) {
	for _, c := range d.free {
		largest = max(largest, d.penaltyOf(c).Violation(d.x[c], d.gradient[c])/d.units[c])
	}
	return largest
}

// newton goes to the minimum over the support with the signs kept and the penalty's concave part linearised.
// A coordinate that reaches 0 on the way leaves the support, and the rest go on from there.
func (d *descent) newton(ctx context.Context) {
	var support []int
	for _, c := range d.free {
		if d.x[c] != 0 {
			support = append(support, c)
		}
	}
	hessian := kernel.NewMatrix(len(support), len(support))
	x, slope, direction := make([]float64, len(support)), make([]float64, len(support)), make([]float64, len(support))
	for a, c := range support {
		row, all := hessian.Row(a), d.gram.Row(c)
		for b := a; b < len(support); b++ {
			row[b] = d.caution * all[support[b]]
		}
		row[a] += d.penaltyOf(c).Ridge
		x[a], slope[a] = d.x[c], d.gradient[c]+d.penaltyOf(c).Slope(d.x[c])
	}
	factor := newCholesky(d.k, hessian)

	for ctx.Err() == nil {
		copy(direction, slope)
		factor.solve(direction)
		length, blocking := 1.0, -1
		for a, c := range support {
			if direction[a]*x[a] > 0 && math.Abs(x[a]) < length*math.Abs(direction[a]) && d.penaltyOf(c).Threshold > 0 {
				length, blocking = x[a]/direction[a], a
			}
		}
		if moved := d.k.Axpby(direction, length, direction, 0, direction); !(moved <= math.MaxFloat64) {
			break
		}
		d.k.Axpby(x, 1, x, -1, direction)
		if blocking < 0 {
			break
		}
		d.k.Axpby(slope, 1-length, slope, 0, slope)
		x[blocking], slope[blocking] = 0, 0
		factor.drop(blocking)
	}
	for a, c := range support {
		d.moveTo(c, x[a])
	}
}
