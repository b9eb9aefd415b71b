package engine

import (
	"context"
	"math"

	"github.com/sonata-go/sonata/internal/seam"
)

// Method is an iteration that Drive can run.
type Method interface {
	linked
	// Advance takes one iteration, and returns the number of vectors that each agent sent.
	Advance() (exchanges int, err error)
	// Measure fills in all but the point's counts. A point that is not conclusive cannot end the run.
	Measure(p *Point) (conclusive bool, err error)
	// Measured returns all that Measure changes, so that a checkpoint need not hold every measurement,
	// or else nil. Until Drive returns, it may bear only on Measure and on what the seam is given.
	Measured() [][]float64
	// Retune makes a run that has stalled or diverged more cautious, if anything is left to tune.
	Retune(diverged bool) (changed bool, err error)
}

// Point is one measurement; see sonata.Measurement.
type Point struct {
	Iteration, Exchanges                     int
	Objective, Stationarity, Disagreement, J float64
}

// Limits says when to measure and when to stop.
type Limits struct {
	// A negative Tolerance runs all MaxIterations, unless values overflow.
	Tolerance     float64
	MaxIterations int
	// Gap is the usual number of iterations between early measurements: enough to keep them cheap.
	// With Regular it is the number between all, from iteration 0.
	Gap      int
	Regular  bool
	Progress func(Point)
	// Initial, if positive, is about the stationarity at the start, so that the first measurement can show divergence.
	Initial float64
}

// Stop says why a run ended; see sonata.Stop.
type Stop string

// The reasons for a run to end.
const (
	Converged      Stop = "converged"
	IterationLimit Stop = "iteration limit"
	Diverged       Stop = "diverged"
)

// Outcome is how a run went.
type Outcome struct {
	Stop                  Stop
	Iterations, Exchanges int
	Trace                 []Point
	Rounds                int
	Alpha, Tau            float64
}

// Growth of the stationarity over its best that calls for retuning, and that ends a run which cannot be retuned.
// The paper's own settings pass through a growth of many powers of ten before they settle.
const (
	worryingGrowth = 1e4
	hopelessGrowth = 1e30
)

// Drive runs m until it has converged, diverged or used up its iterations.
func Drive(ctx context.Context, m Method, limits Limits) (out Outcome, err error) {
	defer m.Keep(m.Measured)()
	if out, err = drive(ctx, m, limits); err != nil {
		return out, err
	}
	return out, m.Once(func() error { return nil }, m.Measured()...)
}

func drive(ctx context.Context, m Method, limits Limits) (Outcome, error) {
	var out Outcome
	watch := newWatch(0)
	next := min(limits.Gap, limits.MaxIterations)
	if limits.Regular {
		next = 0
	}
	for {
		for ; out.Iterations < next; out.Iterations++ {
			if err := ctx.Err(); err != nil {
				return out, context.Cause(ctx)
			}
			sent, err := m.Advance()
			if err != nil {
				return out, err
			}
			out.Exchanges += sent
		}
		p := Point{Iteration: out.Iterations, Exchanges: out.Exchanges}
		conclusive, err := measure(m, &p)
		if err != nil {
			return out, err
		}
		out.Trace = append(out.Trace, p)
		if limits.Progress != nil {
			limits.Progress(p)
		}
		if conclusive && p.Stationarity <= limits.Tolerance {
			out.Stop = Converged
			return out, nil
		}

		overflowed := !finite(p.Objective) || !finite(p.Stationarity) || !finite(p.Disagreement)
		stalled, growth := watch.see(p)
		if limits.Initial > 0 {
			growth = max(growth, p.Stationarity/limits.Initial)
		}
		diverged, retuned := overflowed || growth > worryingGrowth, false
		if (stalled || diverged) && out.Iterations < limits.MaxIterations {
			if retuned, err = m.Retune(diverged); err != nil {
				return out, err
			}
		}
		switch {
		case retuned:
			watch = newWatch(out.Iterations)
		case overflowed, growth > hopelessGrowth && limits.Tolerance >= 0:
			out.Stop = Diverged
			return out, nil
		case out.Iterations >= limits.MaxIterations:
			out.Stop = IterationLimit
			return out, nil
		}
		gap := float64(limits.gap(out.Trace, watch.since))
		if err := m.Agree(seam.Scalar(&gap)); err != nil {
			return out, err
		}
		next = min(out.Iterations+int(gap), limits.MaxIterations)
	}
}

func finite(v float64) bool { return math.Abs(v) <= math.MaxFloat64 }

// gap widens as a run goes on, but ends where the latest rate of progress would reach the tolerance.
func (l Limits) gap(trace []Point, since int) int {
	if l.Regular {
		return l.Gap
	}
	now := trace[len(trace)-1]
	gap := min(max(l.Gap, (now.Iteration-since)/2), 25*l.Gap)
	if len(trace) < 2 || l.Tolerance <= 0 {
		return gap
	}
	before := trace[len(trace)-2]
	rate := math.Log(before.Stationarity/now.Stationarity) / float64(now.Iteration-before.Iteration)
	if needed := math.Log(now.Stationarity/l.Tolerance) / rate; rate > 0 && needed < float64(gap) {
		return int(max(math.Ceil(needed), float64(l.Gap/2), 1))
	}
	return gap
}

// watch tells a run that has stopped improving from one that is only slow.
type watch struct {
	since, improved         int // iterations: of the last retuning, and of the last improvement
	misses                  int
	stationarity, objective float64 // the marks to beat
}

func newWatch(iteration int) *watch {
	return &watch{since: iteration, improved: iteration, stationarity: math.Inf(1), objective: math.Inf(1)}
}

// settled is a stationarity that only rounding keeps from 0.
const settled = 1e-13

func (w *watch) see(p Point) (stalled bool, growth float64) {
	growth = p.Stationarity / max(w.stationarity, 1e-3)
	w.misses++
	if p.Stationarity < 0.9*w.stationarity || p.Stationarity < settled {
		w.stationarity, w.improved, w.misses = p.Stationarity, p.Iteration, 0
	}
	if p.Objective+float64(1e-12*math.Abs(p.Objective)) < w.objective { // float64 keeps any CPU from fusing the two
		w.objective, w.improved, w.misses = p.Objective, p.Iteration, 0
	}
	return w.misses >= 2 && p.Iteration-w.improved >= (w.improved-w.since)/2, growth
}
