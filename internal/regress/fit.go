package regress

import (
	"context"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/workset"
	"github.com/sonata-go/sonata/kernel"
)

// fit is the search for a model of all the samples, or of all but one fold.
type fit struct {
	fold    int     // noFold for none
	trained float64 // the number of samples it learns from
	slopes  []float64

	// at is the present point, and before the one that the last step left.
	at, before *point
	features   []int // the working set
	attempt

	gram      kernel.Matrix // for pooled data: the Hessian on the working set, and last the intercept
	direction []float64     // of greatest curvature, as last estimated for SONATA
}

// attempt is a fit's progress at one λ.
type attempt struct {
	stop                    engine.Stop // empty while it goes on
	iterations              int
	objective, stationarity float64
	// caution multiplies the model's curvature. It grows when a step goes uphill.
	caution float64
	// slow marks a last step that gained little, and idle counts those in a row that gained nothing.
	slow bool
	idle int
}

// step asks for the minimum of the penalty plus the quadratic model about a fit's present point.
type step struct {
	*fit
	penalty workset.Penalty
	limits  engine.Limits
}

// solve takes the fits to a stationary point at λ, side by side so that they share their passes over the data.
// With traced, it notes each of the first fit's measurements.
func (s *solver) solve(ctx context.Context, fits []*fit, lambda, tolerance float64, traced bool) (err error) {
	penalty := workset.NewPenalty(s.Penalty, lambda)
	for _, f := range fits {
		f.attempt = attempt{caution: 1}
		if f.objective, f.stationarity, err = s.measure(f.at, penalty); err != nil {
			return err
		}
	}
	for moving := slices.Clone(fits); ; {
		if traced {
			s.log.Note(fits[0].objective, fits[0].stationarity)
		}
		moving = slices.DeleteFunc(moving, func(f *fit) bool { return f.ended(tolerance, s.limits.MaxIterations) })
		if len(moving) == 0 {
			return nil
		}
		for _, f := range moving {
			if err := s.advance(ctx, f, penalty, tolerance); err != nil {
				return err
			}
		}
		if err := s.evaluate(moving); err != nil {
			return err
		}
		for _, f := range moving {
			if err := s.review(f, penalty); err != nil {
				return err
			}
		}
	}
}

func (a *attempt) ended(tolerance float64, maxIterations int) bool {
	switch {
	case a.stationarity <= tolerance:
		a.stop = engine.Converged
	case a.stop == "" && a.iterations >= maxIterations:
		a.stop = engine.IterationLimit
	}
	return a.stop != ""
}

// measure returns the objective, and the largest violation of the first-order conditions in its units.
// A violation is the distance of 0 from the subdifferential, which bounds the paper's J from above.
func (s *solver) measure(at *point, penalty workset.Penalty) (objective, stationarity float64, err error) {
	stationarity = math.Abs(at.tilt) / s.interceptUnit
	for j, x := range at.x {
		if g := at.gradient[j]; x != 0 || math.Abs(g) > penalty.Threshold {
			stationarity = max(stationarity, penalty.Violation(x, g)/s.unit[j])
		}
	}
	measures := []float64{at.loss + penalty.Value(at.x), stationarity}
	err = s.agents.Agree(measures)
	return measures[0], measures[1], err
}

// advance moves the fit to the minimum of its model, and leaves that point to be evaluated.
func (s *solver) advance(ctx context.Context, f *fit, penalty workset.Penalty, tolerance float64) (err error) {
	if ctx.Err() != nil {
		return context.Cause(ctx)
	}
	settled := s.choose(f, penalty, tolerance)
	if f.features, err = s.agents.AgreeOnList(f.features); err != nil {
		return err
	}
	direct := s.affords(float64(len(f.features)), s.size.Samples)

	// A model that is soon to be replaced is not worth many iterations.
	const safety, attainable = 0.5, 1e-14
	target := max(safety*tolerance, attainable)
	switch {
	case f.idle >= 3:
		target = -1 // only rounding is left, so use up the iterations without a pass over the data for each
	case !settled && (!direct || len(f.features) > 4*leastSet):
		target = max(target, 0.1*f.stationarity)
	case !direct && s.Logistic:
		target = max(target, 0.01*f.stationarity)
	}
	if err := s.agents.Agree(seam.Scalar(&target)); err != nil {
		return err
	}
	request := step{fit: f, penalty: penalty, limits: engine.Limits{
		Tolerance: target, MaxIterations: min(max(f.iterations, 1000), s.limits.MaxIterations-f.iterations),
	}}

	take := s.iterate
	if s.prefersDual(f, penalty) {
		take = s.combine
	} else if direct {
		take = s.descend
	}
	out, err := take(ctx, request, f.before)
	f.at, f.before = f.before, f.at
	f.iterations += out.Iterations
	s.log.Add(out)
	if out.Stop == engine.Diverged {
		f.stop = engine.Diverged
	}
	return err
}

// review takes back a step that went uphill, which the logistic loss can when its curvature changes on the way.
func (s *solver) review(f *fit, penalty workset.Penalty) error {
	objective, stationarity, err := s.measure(f.at, penalty)
	if err != nil {
		return err
	}
	rounding := float64(1e-9*f.objective) + float64(1e-14*s.null.loss) // unfused, so that every CPU decides alike
	if !(objective <= f.objective+rounding) {
		f.at, f.before = f.before, f.at
		f.caution, f.slow = min(4*f.caution, 1e30), true
		return nil
	}
	if f.idle++; stationarity < 0.5*f.stationarity || objective < f.objective*(1-1e-13) {
		f.idle = 0
	}
	f.caution, f.slow = max(f.caution/4, 1), stationarity > 0.1*f.stationarity
	f.objective, f.stationarity = objective, stationarity
	return nil
}

// leastSet is the size of the smallest working set.
const leastSet = 32

// choose makes the working set the support and the features nearest to joining it.
// It reports whether the set is settled: it had all that were wanted already, or now has all there are.
func (s *solver) choose(f *fit, penalty workset.Penalty, tolerance float64) (settled bool) {
	dim, rest, support := len(f.at.x), f.features, 0
	settled = len(f.features) > 0
	for j, x := range f.at.x {
		if x != 0 {
			support++
		}
		if len(rest) > 0 && rest[0] == j {
			rest = rest[1:]
		} else if x != 0 || math.Abs(f.at.gradient[j])-penalty.Threshold > max(tolerance, 0)*s.unit[j] {
			settled = false
		}
	}
	if settled {
		return true
	}

	size := support + max(support/2, leastSet)
	if penalty.Threshold == 0 || 2*size > dim && float64(dim) < s.size.Samples {
		size = dim
	}
	f.gram = kernel.Matrix{}
	f.features = workset.Largest(dim, min(size, dim), func(j int) float64 {
		switch {
		case f.at.x[j] != 0:
			return math.Inf(1)
		case s.spread[j] == 0:
			return math.Inf(-1)
		}
		return (math.Abs(f.at.gradient[j]) - penalty.Threshold) / s.spread[j]
	})
	return size >= dim
}

// curvatures returns each local sample's weight in the quadratic model about the fit's present point.
func (s *solver) curvatures(f *fit) []float64 {
	weights := make([]float64, len(f.at.scores))
	for i, score := range f.at.scores {
		switch {
		case s.holdsOut(f, i):
		case s.Logistic:
			const flattest = 1e-12
			odds := math.Exp(-math.Abs(score))
			weights[i] = max(odds/((1+odds)*(1+odds)), flattest) / f.trained
		default:
			weights[i] = 1 / f.trained
		}
	}
	return weights
}
