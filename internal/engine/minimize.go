package engine

import (
	"context"
	"errors"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// Minimization is a run of Minimize.
type Minimization struct {
	Variant
	Overrides
	Seed uint64
	// Observe, if set, sees the local agents' estimates at each measurement.
	Observe func(p Point, x kernel.Matrix)
}

// Minimum is the result of Minimize.
type Minimum struct {
	Outcome
	// X is the agents' mean, after one proximal step if there is a penalty, since a mean is never exactly sparse.
	X []float64
	// The local agents' state.
	Estimates, Trackers kernel.Matrix
	Phi                 []float64
}

// minimizer adds measuring and retuning to an Iteration.
type minimizer struct {
	*Iteration
	objective *objective
	operator  *prox.Operator
	run       Minimization

	// The scales that make stationarity relative: ∇F's Lipschitz constant, and its largest entry at the start.
	curvature, slope float64
	maxTau           float64

	mean, sparse, best []float64
	bestObjective      float64
	estimates          kernel.Matrix
}

// Minimize runs a variant on a problem, and tunes whatever the variant and the overrides leave open.
func (a *Agents) Minimize(ctx context.Context, problem *Problem, run Minimization, limits Limits) (result *Minimum, err error) {
	it, err := a.NewIteration(problem, run.Variant)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, it.Close()) }()
	m := &minimizer{
		Iteration: it, run: run, estimates: kernel.NewMatrix(a.Local(), problem.Dim),
		mean: make([]float64, problem.Dim), sparse: make([]float64, problem.Dim),
	}
	if err := m.tune(); err != nil {
		return nil, err
	}
	if limits.Gap == 0 {
		limits.Gap = 20
	}
	if limits.MaxIterations == 0 {
		limits.MaxIterations = 100_000
	}
	limits.Initial = 1
	out, err := Drive(ctx, m, limits)
	if err != nil {
		return nil, err
	}
	out.Rounds, out.Alpha, out.Tau = it.Tuning.Rounds, it.alphas[0], it.Tau
	if it.Taus != nil {
		out.Tau = slices.Max(it.Taus)
	}

	result = &Minimum{Outcome: out, X: m.mean, Estimates: m.estimates, Trackers: kernel.NewMatrix(a.Local(), problem.Dim)}
	if problem.Penalty != nil && out.Stop != Diverged {
		result.X = m.sparse
	}
	result.Phi, err = it.Read(result.Estimates, result.Trackers)
	return result, err
}

func (m *minimizer) tune() (err error) {
	if m.objective, err = m.newObjective(m.Problem, m.data); err != nil {
		return err
	}
	if m.operator, err = prox.NewOperator(m.Penalty, m.Set, m.Dim); err != nil {
		return err
	}
	if err := m.Mean(m.mean, m.vectors); err != nil {
		return err
	}
	if err := m.objective.vouch(m.mean); err != nil {
		return err
	}
	value, grad, err := m.objective.smooth(m.mean)
	if err != nil {
		return err
	}
	if m.slope = maxAbs(grad); !finite(value) || !finite(m.slope) {
		return errors.New("the loss or its gradient is not finite at the start")
	}
	m.best, m.bestObjective = slices.Clone(m.mean), value+m.penalty(m.mean)
	if m.curvature, err = m.objective.curvature(m.mean, slices.Clone(grad), m.run.Seed); err != nil {
		return err
	}
	if size := max(maxAbs(m.mean), 1); m.curvature*size < 1e-12*m.slope || m.curvature == 0 {
		m.curvature = max(m.slope, 1e-150) / size // F is flat, so the steps take their scale from x
	}

	// A start that is already stationary must not leave only rounding to compare with.
	m.slope = max(m.slope, 1e-6*m.curvature*maxAbs(m.mean), 1e-150)

	m.Tau, m.maxTau = m.run.Tau, m.run.Tau
	if m.Taus == nil && m.Tau == 0 && m.Baseline == NoBaseline {
		m.Tau, m.maxTau = m.curvature, 1e15*m.curvature
	}
	m.Tuning, err = m.TuneGradientSteps(m.run.Overrides)
	return err
}

// NewStepping returns an iteration for a caller who owns the loop, and so must give τ.
func (a *Agents) NewStepping(problem *Problem, run Minimization) (*Iteration, error) {
	if run.Taus == nil && run.Tau == 0 && run.Baseline == NoBaseline {
		return nil, errors.New("τ must be given: the Lipschitz constant of the summed gradient is a good choice")
	}
	tuning, err := a.TuneGradientSteps(run.Overrides)
	if err != nil {
		return nil, err
	}
	it, err := a.NewIteration(problem, run.Variant)
	if err != nil {
		return nil, err
	}
	it.Tuning, it.Tau = tuning, run.Tau
	return it, nil
}

func (m *minimizer) penalty(x []float64) float64 {
	if m.Penalty == nil {
		return 0
	}
	return m.Penalty.Value(x)
}

func (m *minimizer) Measured() [][]float64 {
	return [][]float64{m.mean, m.sparse, m.best, seam.Scalar(&m.bestObjective)}
}

func (m *minimizer) Measure(p *Point) (conclusive bool, err error) {
	if err := m.Mean(m.mean, m.vectors); err != nil {
		return false, err
	}
	if p.Disagreement, err = m.Disagreement(m.mean, m.vectors, 1); err != nil {
		return false, err
	}
	value, grad, err := m.objective.smooth(m.mean)
	if err != nil {
		return false, err
	}
	p.Objective = value + m.penalty(m.mean)
	if p.J, err = m.objective.proxPoint(m.operator, m.sparse, m.mean, grad, 1); err != nil {
		return false, err
	}

	// J changes with the problem's units. The same measure with a step of 1/curvature does not.
	move, err := m.objective.proxPoint(m.operator, m.sparse, m.mean, grad, m.curvature)
	if err != nil {
		return false, err
	}
	size := maxAbs(m.mean)
	p.Stationarity = m.curvature * max(move, epsilon*size) / m.slope // a move below x's rounding cannot be seen
	if p.Objective < m.bestObjective && finite(p.Objective) {
		m.bestObjective = p.Objective
		copy(m.best, m.mean)
	}
	if m.run.Observe != nil {
		if err := m.vectors.Read(m.estimates, kernel.Matrix{}); err != nil {
			return false, err
		}
		m.run.Observe(*p, m.estimates)
	}
	// Agents far apart can have a stationary mean by chance.
	return p.Disagreement <= 1e-3*math.Max(size, m.slope/m.curvature), nil
}

// Retune cannot tell poor mixing from a curvature that has grown since the start, so it allows for both.
func (m *minimizer) Retune(diverged bool) (bool, error) {
	changed := m.Steps == nil && m.Tuning.Tighten()
	if m.Tau < m.maxTau {
		m.Tau, changed = 2*m.Tau, true
		if diverged {
			m.Tau *= 2
		}
		m.curvature = m.Tau
	}
	if changed && diverged {
		return true, m.vectors.Start(asRow(m.best), m.mixer.Phi())
	}
	return changed, nil
}
