package sonata

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/network"
	"github.com/sonata-go/sonata/prox"
)

// Method is a variant of SONATA. The zero value has the linear surrogate, and tunes τ, the step and the rounds.
type Method struct {
	Surrogate Surrogate
	// Tau is the surrogate's proximal weight: one for all agents, or one for each.
	// It may be 0 on a bounded set. When nil, Settings.Tau applies.
	Tau []float64
	// Step, when set, replaces Settings.Alpha, and the default number of rounds is then 1, as in the paper.
	Step StepRule

	// CombineFirst mixes x and then adds the local move (CAA), in place of the reverse (ATC).
	// It can leave the constraint set, so it is refused with one.
	CombineFirst bool
	// AddFirst adds the gradient's change to y before mixing it, in place of after.
	AddFirst bool

	// InnerTolerance is the distance from a partial surrogate's minimum at which its solver stops.
	// By default it stops within 1% of the move that it has found.
	InnerTolerance float64

	// MeasureEvery spaces the measurements evenly, from iteration 0. By default they thin out.
	MeasureEvery int
	// Observe, if set, sees the agents' estimates, one a row, at each measurement. It must not keep them.
	Observe func(m Measurement, estimates mat.Matrix)

	preset preset
}

// Surrogate is the convex model of its f_i that an agent minimises, together with (τ/2)‖x − x_i‖².
type Surrogate int

const (
	// Linear is the tangent of f_i, so that an iteration is one proximal step.
	Linear Surrogate = iota
	// PartialLinear keeps Loss.ConvexPart and linearises the rest. It keeps all of LeastSquares and Logistic.
	PartialLinear
	// PartialConvex keeps f_i in the variables of Loss.ConvexBlock, and linearises it in the others.
	PartialConvex
)

// StepRule is a sequence of steps α in (0, 1]. The zero value leaves the step to Settings.Alpha or to tuning.
type StepRule struct {
	first    []float64
	beta, mu float64
	err      error
}

// ConstantStep keeps one step for all agents, or one for each.
func ConstantStep(alpha ...float64) StepRule {
	if len(alpha) == 0 {
		return StepRule{err: errors.New("a constant step needs a value")}
	}
	return StepRule{first: slices.Clone(alpha)}
}

// PowerStep takes α₀/(n+1)^β at iteration n, for 0.5 < β ≤ 1.
func PowerStep(alpha0, beta float64) StepRule {
	if !(beta > 0.5 && beta <= 1) {
		return StepRule{err: fmt.Errorf("the step's power β must be in (0.5, 1], not %v", beta)}
	}
	return StepRule{first: []float64{alpha0}, beta: beta}
}

// DecayingStep starts at α₀ and follows α ← α(1 − μα), for 0 < μ < 1.
func DecayingStep(alpha0, mu float64) StepRule {
	if !(mu > 0 && mu < 1 && mu*alpha0 < 1) {
		return StepRule{err: fmt.Errorf("the step's decay μ must be in (0, 1) and below 1/α₀, not %v", mu)}
	}
	return StepRule{first: []float64{alpha0}, mu: mu}
}

// sequence returns a function that gives each iteration's steps in turn, or nil for the zero rule.
func (r StepRule) sequence(agents int, longest float64) (func(alpha []float64), error) {
	if r.err != nil || r.first == nil {
		return nil, r.err
	}
	for _, alpha := range r.first {
		if !(alpha > 0 && alpha <= longest) {
			return nil, fmt.Errorf("the step α must be in (0, 1], not %v", alpha)
		}
	}
	current, err := perAgent("steps", r.first, agents)
	var n float64
	return func(alpha []float64) {
		n++
		shrink := math.Pow(n, -r.beta)
		for i, a := range current {
			alpha[i], current[i] = a*shrink, a*(1-r.mu*a)
		}
	}, err
}

// perAgent expands one value, or copies one for each agent.
func perAgent(what string, values []float64, agents int) ([]float64, error) {
	switch len(values) {
	case agents:
		return slices.Clone(values), nil
	case 1:
		return slices.Repeat(values, agents), nil
	}
	return nil, fmt.Errorf("there are %d %s for %d agents: give one, or one for each", len(values), what, agents)
}

// variant checks the method against the problem and the network, and returns it in the engine's terms.
func (m Method) variant(problem *engine.Problem, net *network.Network) (v engine.Variant, err error) {
	v = engine.Variant{
		Surrogate: engine.Surrogate(m.Surrogate), Baseline: m.preset.baseline,
		CombineFirst: m.CombineFirst, AddFirst: m.AddFirst, InnerTolerance: m.InnerTolerance,
	}
	if err := errors.Join(m.check(problem), m.preset.check(m, problem, net)); err != nil {
		return v, err
	}
	longest := 1.0
	if v.Baseline != engine.NoBaseline {
		longest = math.MaxFloat64 // a baseline's step multiplies a gradient, and has its units
	}
	if v.Steps, err = m.Step.sequence(net.Agents(), longest); err != nil {
		return v, err
	}
	if m.Tau == nil && m.preset.gradientMethod {
		m.Tau = []float64{float64(net.Agents())}
	}
	if m.Tau != nil {
		v.Taus, err = perAgent("values of τ", m.Tau, net.Agents())
	}
	return v, err
}

func (m Method) check(problem *engine.Problem) error {
	for _, tau := range m.Tau {
		if err := checkTau(tau); err != nil {
			return err
		}
		if tau == 0 && !bounded(problem.Set) {
			return errors.New("τ can be 0 only on a bounded constraint set")
		}
	}
	switch {
	case m.CombineFirst && problem.Set != nil:
		return errors.New("the CAA order (CombineFirst) can leave the constraint set: use ATC with a constraint")
	case !(m.InnerTolerance >= 0) || m.MeasureEvery < 0:
		return errors.New("neither InnerTolerance nor MeasureEvery can be negative")
	case m.Surrogate == PartialLinear && problem.ConvexPart == nil && !convexBuiltin(problem):
		return errors.New("partial linearisation needs Loss.ConvexPart, or the least-squares or logistic loss")
	case m.Surrogate == PartialConvex && (len(problem.ConvexBlock) == 0 || problem.Func == nil):
		return errors.New("partial convexification needs Loss.Func and Loss.ConvexBlock")
	case m.Surrogate < Linear || m.Surrogate > PartialConvex:
		return fmt.Errorf("there is no surrogate %d", m.Surrogate)
	}
	return nil
}

// bounded takes a user's own set on trust.
func bounded(set prox.Set) bool {
	if box, ok := set.(prox.Box); ok {
		return !math.IsInf(box.Upper-box.Lower, 0)
	}
	return set != nil
}
