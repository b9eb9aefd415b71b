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

// Stepper is the batched iteration for a caller who owns the loop: read the estimates,
// compute each agent's gradient there, and step. It is for one goroutine at a time.
type Stepper struct {
	iteration            *engine.Iteration
	estimates, gradients kernel.Matrix
}

// NewStepper places the agents at the projection of start, which has one row for all or a row for each.
// The penalty and the set may be nil. The method has the linear surrogate, and since a Stepper
// cannot probe the loss, the method or the settings must give τ. The context ends a cluster's link.
func NewStepper(ctx context.Context, start mat.Matrix, penalty prox.Penalty, set prox.Set, method Method, settings *Settings) (*Stepper, error) {
	settings = settings.orDefault()
	switch {
	case start == nil:
		return nil, errors.New("a stepper needs a start")
	case method.Surrogate != Linear:
		return nil, errors.New("a stepper has only gradients, so it needs the linear surrogate")
	}
	s := &Stepper{}
	_, dim := start.Dims()
	if vector, ok := start.(mat.Vector); ok {
		dim = vector.Len()
	}
	var first int
	loss := Loss{Dim: dim, Func: func(agent int, grad, _ []float64) float64 {
		copy(grad, s.gradients.Row(agent-first))
		return 0
	}}
	agents, problem, run, err := prepare(ctx, Problem{Loss: loss, Penalty: penalty, Set: set, Start: start}, method, settings)
	if err != nil {
		return nil, err
	}
	if s.iteration, err = agents.NewStepping(problem, run); err != nil {
		agents.Team.Close()
		return nil, err
	}
	first = agents.First()
	s.estimates, s.gradients = kernel.NewMatrix(agents.Local(), dim), kernel.NewMatrix(agents.Local(), dim)
	if _, err := s.iteration.Read(s.estimates, kernel.Matrix{}); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Estimates returns the agents' x, one a row. Step updates that same matrix; writing to it moves no agent.
func (s *Stepper) Estimates() *mat.Dense { return dense(s.estimates) }

// Step takes one iteration, given each agent's gradient at its present estimate, one a row.
// Gradients that are refused leave the stepper as it was.
func (s *Stepper) Step(gradients mat.Matrix) error {
	if s.iteration == nil {
		return errors.New("the stepper is closed")
	}
	if gradients == nil {
		return errors.New("there are no gradients")
	}
	if rows, cols := gradients.Dims(); rows != s.gradients.Rows || cols != s.gradients.Cols {
		return fmt.Errorf("the gradients are %d × %d, but the estimates are %d × %d", rows, cols, s.gradients.Rows, s.gradients.Cols)
	}
	dense(s.gradients).Copy(gradients)
	if err := checkFinite("the gradients", s.gradients.Data); err != nil {
		return err
	}
	if _, err := s.iteration.Advance(); err != nil {
		return err
	}
	_, err := s.iteration.Read(s.estimates, kernel.Matrix{})
	return err
}

// Close stops the stepper's threads.
func (s *Stepper) Close() error {
	if s.iteration == nil {
		return nil
	}
	iteration := s.iteration
	s.iteration = nil
	iteration.Team.Close()
	return iteration.Close()
}
