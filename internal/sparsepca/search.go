package sparsepca

import (
	"cmp"
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/workset"
)

const (
	defaultIterations = 20_000
	attainable        = 1e-13 // the tightest tolerance that a run on a working set is sure to meet
)

// search climbs from a start to a stationary point. It thresholds the gradient on all the features,
// solves the problem on those that pass, and repeats. It returns nil if that ends at 0.
func (r *remainder) search(ctx context.Context, at *candidate) (*candidate, error) {
	first, most := r.log.Iterations, cmp.Or(r.limits.MaxIterations, defaultIterations)
	for {
		if ctx.Err() != nil {
			return nil, context.Cause(ctx)
		}
		next := r.threshold(at)
		at.stationarity = r.stationarity(at.x, next, at.variance)
		if err := r.agents.Agree(next, seam.Scalar(&at.stationarity)); err != nil {
			return nil, err
		}
		if at.variance*r.degrees <= linalg.Floor(r.dense.Values[0]) || floats.Norm(next, 2) == 0 {
			return nil, nil
		}
		spent := r.log.Iterations - first
		if spent > 0 {
			r.log.Note(r.objective+at.objective, at.stationarity)
			if at.stationarity <= r.limits.Tolerance {
				return at, nil
			}
			if spent >= most {
				at.unfinished = engine.IterationLimit
				return at, nil
			}
		}

		limits := engine.Limits{Tolerance: max(r.limits.Tolerance/2, attainable), MaxIterations: most - spent}
		if at.stationarity <= 10*attainable && spent > 0 {
			limits.Tolerance = -1 // only rounding is left, so use up the iterations in one go
		}
		improve := r.refit
		if r.Penalty != nil {
			improve = r.ascend
		}
		out, err := improve(ctx, at, next, limits)
		if err != nil {
			return nil, err
		}
		out.Iterations = max(out.Iterations, 1)
		r.log.Add(out)
		if at, err = r.examine(next); err != nil {
			return nil, err
		}
	}
}

// threshold returns the direction, not of unit length, that maximises the objective with the variance linearised.
func (r *remainder) threshold(at *candidate) []float64 {
	next := make([]float64, len(at.x))
	if r.Penalty != nil {
		r.shrink(next, at.gradient, at.x)
		return next
	}
	for _, j := range r.strongest(at, r.Nonzeros) {
		next[j] = at.gradient[j]
	}
	return next
}

// strongest returns the features of steepest gradient. Those in use win a near tie, so that the search cannot cycle.
func (r *remainder) strongest(at *candidate, count int) []int {
	return workset.Largest(len(at.x), count, func(j int) float64 {
		if at.x[j] != 0 {
			return math.Abs(at.gradient[j]) * (1 + 1e-5)
		}
		return math.Abs(at.gradient[j])
	})
}

func (r *remainder) shrink(dst, gradient, x []float64) {
	for j, g := range gradient {
		dst[j] = r.penalty.Shrink(g, x[j])
	}
}

// stationarity is the part of the thresholded gradient that does not lie along x, over twice the
// variance. Without sparsity that is the relative residual ‖Cx − λx‖/λ of a dense component.
func (r *remainder) stationarity(x, next []float64, variance float64) float64 {
	along, squares := floats.Dot(x, next), 0.0
	for j, v := range next {
		across := (v - along*x[j]) / variance
		squares += across * across
	}
	return linalg.RelativeResidual(math.Sqrt(squares)*variance/2, variance, r.dense.Values[0]/r.degrees)
}

// refit replaces next with the first principal component of the strongest features alone.
func (r *remainder) refit(ctx context.Context, at *candidate, next []float64, limits engine.Limits) (engine.Outcome, error) {
	set, err := workset.NewSet(r.agents, r.view, r.size, r.strongest(at, r.Nonzeros))
	if err != nil {
		return engine.Outcome{}, err
	}
	problem := engine.Eigenproblem{
		View: set.View, Samples: r.Samples, Components: 1, Seed: r.Seed, Overrides: r.Overrides,
		SumOfSquares: max(floats.Sum(set.Gather(func(j int) float64 { return r.squares[j] })), at.variance*r.degrees),
	}
	if !set.Copied {
		problem.View = set.View.Standardize(nil, set.Gather(func(int) float64 { return 1 }))
	}
	// A looser refit could lose more than a change of features gains.
	limits.Tolerance = min(limits.Tolerance, usualTolerance)
	pairs, err := r.agents.Eigen(ctx, problem, limits)
	if err != nil {
		return engine.Outcome{}, err
	}
	x := make([]float64, pairs.Vectors.Rows)
	linalg.Copy(workset.Column(x), pairs.Vectors)
	set.Scatter(next, x)
	for _, j := range set.Features {
		if r.solver.squares[j] == 0 {
			next[j] = 0 // not the rounding that a feature without variance is left with
		}
	}
	normalize(next)
	return pairs.Outcome, nil
}

// ascend runs SONATA from the direction of next, on its features and some that nearly passed, and leaves the result there.
func (r *remainder) ascend(ctx context.Context, at *candidate, next []float64, limits engine.Limits) (out engine.Outcome, err error) {
	support := len(workset.Support(next))
	features := workset.Largest(len(next), support+max(support/2, 32), func(j int) float64 {
		if next[j] != 0 {
			return math.Inf(1)
		}
		return math.Abs(at.gradient[j])
	})
	set, err := workset.NewSet(r.agents, r.view, r.size, features)
	if err != nil {
		return out, err
	}
	columns, err := workset.Load(ctx, r.agents, set.View, 1)
	if err != nil {
		return out, err
	}
	defer func() { err = errors.Join(err, columns.Close()) }()

	normalize(next)
	start := set.Gather(func(j int) float64 { return next[j] })
	x, image, gradient := slices.Clone(start), slices.Clone(start), make([]float64, len(start), len(start)+1)
	scores := make([]float64, len(at.scores))
	task := workset.Task{
		Data: columns, Loss: seam.Loss{Kind: seam.Variance, Scale: 1 / r.degrees}, Start: start,
		Prox: r.penalty.Fuse(set, func(int) float64 { return 1 }), Radius: 1,
		// The loss is concave, so its tangent bounds it and τ need only be positive.
		Tau: max(r.overrides().Tau/r.degrees, 1e-12*at.variance), Fixed: true,
		Measured: [][]float64{image},
	}
	task.Measure = func(mean []float64, _ float64) (workset.Reading, error) {
		copy(x, mean)
		normalize(x)
		if err := columns.Score(scores, x); err != nil {
			return workset.Reading{}, err
		}
		variance, err := r.differentiate(columns, gradient, scores)
		floats.Mul(gradient, task.Prox.Metric) // which is 0 outside the set
		r.shrink(image, gradient, x)
		if variance == 0 {
			return workset.Reading{}, err
		}
		return workset.Reading{Objective: r.cost(x) - variance, Stationarity: r.stationarity(x, image, variance)}, err
	}
	if limits.Gap = 10; limits.Tolerance > 0 {
		limits.Tolerance = max(limits.Tolerance, at.stationarity/100) // the set may yet change
	}
	if out, err = r.runner.Run(ctx, task, limits); err != nil {
		return out, err
	}

	// The agents' mean is never exactly sparse, but the step from it is.
	normalize(image)
	set.Scatter(next, image)
	out.Tau = r.Tau
	return out, nil
}

// normalize gives x unit length, unless it is 0.
func normalize(x []float64) {
	if length := floats.Norm(x, 2); length > 0 {
		floats.Scale(1/length, x)
	}
}
