package regress

import (
	"context"
	"errors"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/workset"
	"github.com/sonata-go/sonata/kernel"
)

// quadratic is a step's model as weighted least squares, which SONATA can run on. The columns are centred on their
// weighted means, which takes the intercept out of it. All its vectors are over the columns of the set's view.
type quadratic struct {
	*solver
	step
	set     *workset.Set
	columns *workset.Data
	weights []float64
	prox    kernel.Prox
	units   []float64

	// The intercept is to move by lift, less means·(x − start).
	start, means []float64
	lift         float64

	startGradient, gradient []float64
	startPenalty            float64
	last, next              []float64 // the last point measured, and one proximal step on from it
	move, scores            []float64
}

// measuringGap is the number of iterations between the agents' measurements, each of which costs two sums.
const measuringGap = 10

// iterate takes a step by SONATA with momentum, and writes where it ends to dst.
func (s *solver) iterate(ctx context.Context, request step, dst *point) (out engine.Outcome, err error) {
	if s.runner == nil {
		s.levelSteps()
		if s.runner, err = workset.NewRunner(s.agents, s.Overrides); err != nil {
			return out, err
		}
	}
	q := &quadratic{solver: s, step: request, columns: s.data, weights: s.curvatures(request.fit)}
	s.agents.Team.Axpby(q.weights, request.caution, q.weights, 0, q.weights)
	if q.set, err = workset.NewSet(s.agents, s.data.View, s.size, q.features); err != nil {
		return out, err
	}
	if err := q.findMeans(); err != nil {
		return out, err
	}
	if view := q.set.View.Standardize(q.means, nil); view != s.data.View {
		if q.columns, err = workset.Load(ctx, s.agents, view, 1); err != nil {
			return out, err
		}
		defer func() { err = errors.Join(err, q.columns.Close()) }()
	}
	task, err := q.task()
	if err != nil {
		return out, err
	}
	request.limits.Gap = measuringGap
	if out, err = s.runner.Run(ctx, task, request.limits); err != nil {
		return out, err
	}

	// The agents' mean is never exactly sparse, but the proximal step from it is.
	dst.intercept = q.at.intercept + q.lift
	for c, mean := range q.means {
		dst.intercept -= mean * (q.next[c] - q.start[c])
	}
	err = s.agents.Agree(q.next, seam.Scalar(&dst.intercept))
	q.set.Scatter(dst.x, q.next)
	return out, err
}

// findMeans leaves the means nil where the data is centred already, or has no intercept.
func (q *quadratic) findMeans() error {
	if !q.Intercept {
		return nil
	}
	if !q.Logistic && q.fold == noFold {
		q.lift = -q.at.tilt
		return nil
	}
	all := make([]float64, len(q.spread))
	if err := q.data.Expand(all, q.weights); err != nil {
		return err
	}
	sums := append(q.set.Gather(func(j int) float64 { return all[j] }), floats.Sum(q.weights))
	if err := q.agents.Sum(sums); err != nil {
		return err
	}
	total := sums[len(sums)-1]
	q.means, q.lift = sums[:len(sums)-1], -q.at.tilt/total
	q.agents.Team.Axpby(q.means, 1/total, q.means, 0, q.means)
	return nil
}

func (q *quadratic) task() (task workset.Task, err error) {
	q.start = q.set.Gather(func(j int) float64 { return q.at.x[j] })
	q.startGradient = q.set.Gather(func(j int) float64 { return q.at.gradient[j] })
	if q.means != nil {
		q.agents.Team.Axpby(q.startGradient, 1, q.startGradient, -q.at.tilt, q.means)
	}
	q.startPenalty, q.last = q.penalty.Value(q.start), slices.Clone(q.start)
	q.units = q.set.Gather(func(j int) float64 { return q.unit[j] })
	q.prox = q.penalty.Fuse(q.set, q.metric)
	dim, samples := len(q.start), len(q.weights)
	q.gradient, q.next, q.move, q.scores = make([]float64, dim), make([]float64, dim), make([]float64, dim), make([]float64, samples)

	// With these targets the model has the loss's slopes at the start.
	targets := make([]float64, samples)
	if err := q.columns.Score(targets, q.start); err != nil {
		return task, err
	}
	for i, weight := range q.weights {
		if weight > 0 {
			targets[i] -= q.loss.Slope(i, q.at.scores[i])/(q.trained*weight) + q.lift
		}
	}
	task = workset.Task{
		Data: q.columns, Loss: seam.Loss{Kind: seam.Squared, Scale: 0.5, Target: targets, Weight: q.weights},
		Start: q.start, Prox: q.prox, Accelerated: true, Tau: q.Tau, Fixed: q.Tau != 0, Measure: q.read,
		Measured: [][]float64{q.last, q.next},
	}
	if !task.Fixed {
		task.Tau, err = q.largestCurvature()
	}
	return task, err
}

// metric gives every feature a step to suit its units.
func (s *solver) metric(j int) float64 {
	if s.spread[j] == 0 {
		return 0
	}
	spread := max(s.spread[j], s.commonSpread)
	return 1 / (spread * spread)
}

// levelSteps gives all but outsized features the same step where the model is dense and has more of them than samples.
// Equal steps keep x in the samples' span, outside which only the penalty, however weak, would bring it back.
func (s *solver) levelSteps() {
	if samples := int(s.size.Samples); samples < len(s.spread) && workset.NewPenalty(s.Penalty, 1).Ridge > 0 {
		const outsized = 10
		s.commonSpread = outsized * slices.Sorted(slices.Values(s.spread))[len(s.spread)-samples]
	}
}

// curve sets dst to the model's Hessian times v.
func (q *quadratic) curve(dst, v []float64) error {
	if err := q.columns.Score(q.scores, v); err != nil {
		return err
	}
	floats.Mul(q.scores, q.weights)
	if err := q.columns.Expand(dst, q.scores); err != nil {
		return err
	}
	return q.agents.Sum(dst)
}

// largestCurvature estimates the largest eigenvalue of the Hessian in the metric, by the power method
// from where the last estimate ended. Momentum stays stable if it falls short by up to a quarter.
func (q *quadratic) largestCurvature() (float64, error) {
	const most, margin = 30, 1.1
	if q.direction == nil {
		q.direction = make([]float64, len(q.spread))
	}
	noise, size := linalg.Random(1, len(q.features), q.Seed).Data, 0.5/math.Sqrt(float64(len(q.features)))
	for at, j := range q.features {
		q.direction[j] += size * noise[at]
	}
	root := q.set.Gather(func(j int) float64 { return math.Sqrt(q.metric(j)) })
	v, estimate := q.set.Gather(func(j int) float64 { return q.direction[j] }), 0.0
	floats.Scale(1/floats.Norm(v, 2), v)
	for range most {
		if err := q.curve(v, floats.MulTo(q.move, root, v)); err != nil {
			return 0, err
		}
		floats.Mul(v, root)
		before := estimate
		estimate = floats.Norm(v, 2)
		if err := q.agents.Agree(seam.Scalar(&estimate)); err != nil {
			return 0, err
		}
		if estimate < 1e-100 {
			return 1, nil // no feature of the set varies among the training samples
		}
		if floats.Scale(1/estimate, v); estimate < 1.01*before {
			break
		}
	}
	q.set.Scatter(q.direction, v)
	return margin * estimate, nil
}

// read takes a proximal gradient step from the agents' mean, and judges the mean by its length.
func (q *quadratic) read(mean []float64, tau float64) (r workset.Reading, err error) {
	k := q.agents.Team
	if k.Axpby(q.move, 1, mean, -1, q.start) == 0 {
		clear(q.gradient)
	} else if err := q.curve(q.gradient, q.move); err != nil {
		return r, err
	}
	r.Objective = floats.Dot(q.move, q.startGradient) + floats.Dot(q.move, q.gradient)/2 + q.penalty.Value(mean) - q.startPenalty
	k.Axpby(q.gradient, 1, q.gradient, 1, q.startGradient)

	p := q.prox
	p.Gain, p.Reach, p.Take = 1/tau, 1/tau, 1
	k.Prox(q.next, mean, q.gradient, &p)
	var uphill float64
	for c, metric := range p.Metric {
		if metric > 0 {
			slope := (mean[c] - q.next[c]) * (tau/metric + q.penalty.Ridge)
			r.Stationarity = max(r.Stationarity, math.Abs(slope)/q.units[c])
			uphill += slope * (mean[c] - q.last[c])
		}
	}
	copy(q.last, mean)
	r.Overshot = uphill > 0
	return r, nil
}
