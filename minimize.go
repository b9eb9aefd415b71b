package sonata

import (
	"context"
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// Result is where Minimize ended.
type Result struct {
	Run
	// X is the agents' mean. With a penalty it is one proximal step on from there, so that its zeros are exact.
	X []float64
	// Estimates, Trackers and Phi are x_i, y_i and φ_i, with a row or entry for each agent that this process runs.
	Estimates, Trackers *mat.Dense
	Phi                 []float64
}

// Minimize finds a stationary point of the problem. With no agents in the settings there is one.
//
// Stationarity is L·‖x̄ − prox(x̄ − (∇F(x̄) − ∇G⁻(x̄))/L)‖∞ at the agents' mean x̄, over the largest
// entry of ∇F at the start, where L is an estimate of the Lipschitz constant of ∇F.
// To make that estimate, the loss is also evaluated at some points of the set near the start.
func Minimize(ctx context.Context, problem Problem, method Method, settings *Settings) (*Result, error) {
	settings = settings.orDefault()
	agents, task, run, err := prepare(ctx, problem, method, settings)
	if err != nil {
		return nil, err
	}
	defer agents.Team.Close()

	limits := settings.limits()
	limits.Gap, limits.Regular = method.MeasureEvery, method.MeasureEvery > 0
	if method.Observe != nil {
		run.Observe = func(p engine.Point, x kernel.Matrix) { method.Observe(Measurement(p), dense(x)) }
	}
	minimum, err := agents.Minimize(ctx, task, run, limits)
	if err != nil {
		return nil, err
	}
	return &Result{
		Run: settings.newRun(agents, minimum.Outcome), X: minimum.X,
		Estimates: dense(minimum.Estimates), Trackers: dense(minimum.Trackers), Phi: minimum.Phi,
	}, nil
}

// prepare checks everything that Minimize and Stepper are given. Unless it fails, the caller closes the agents' Team.
func prepare(ctx context.Context, problem Problem, method Method, s *Settings) (*engine.Agents, *engine.Problem, engine.Minimization, error) {
	run := engine.Minimization{Overrides: s.overrides(), Seed: s.Seed}
	task, samples, err := problem.translate()
	if err != nil {
		return nil, nil, run, err
	}
	agents, err := s.gather(ctx, samples, describe("model", "Minimize", "variables", task.Dim,
		"penalty", describeTerm(task.Penalty), "set", describeTerm(task.Set), "method", method.preset.name,
		"surrogate", method.Surrogate, "per-agent tau", method.Tau, "step rule", method.Step,
		"CAA", method.CombineFirst, "add-then-mix", method.AddFirst, "measuring", method.MeasureEvery))
	if err != nil {
		return nil, nil, run, err
	}
	agents.Pooled = false
	run.Variant, err = method.variant(task, agents.Net)
	if err := errors.Join(err, checkAgainst(agents, task)); err != nil {
		agents.Team.Close()
		return nil, nil, run, err
	}
	if run.Steps != nil && run.Rounds == 0 {
		run.Rounds = 1
	}
	return agents, task, run, nil
}

// describeTerm gives a built-in penalty or set by value, and a user's own, which may hold addresses, by type.
func describeTerm(term any) string {
	switch term := term.(type) {
	case *prox.Separable:
		if term == nil {
			return "none"
		}
		_, _, rate, shape := term.Kernel()
		return fmt.Sprintf("%s with λ = %v, rate %v and shape %v", term.Name(), term.Lambda(), rate, shape)
	case prox.Ball, prox.Box, prox.Simplex:
		return fmt.Sprintf("%T%v", term, term)
	case nil:
		return "none"
	}
	return fmt.Sprintf("%T", term)
}
