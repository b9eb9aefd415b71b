package main

// #include "bridge.h"
import "C"

import (
	"context"
	"errors"
	"fmt"
	"math"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/prox"
)

// bytesPerVariable covers all that is kept for one variable of one agent.
const bytesPerVariable = 96

// readProblem reads what sonata_minimize and a stepper share. The loss has no Func yet.
func readProblem(given *C.sonata_problem, givenSettings *C.sonata_settings) (problem sonata.Problem, s *settings, err error) {
	if given == nil {
		return problem, nil, errors.New("the pointer to the problem is NULL")
	}
	p, err := readStruct("sonata_problem", given)
	if err != nil {
		return problem, nil, err
	}
	if s, err = readSettings(givenSettings); err != nil {
		return problem, nil, err
	}
	agents, dim, rows := max(s.Agents, 1), int(p.variables), max(int(p.start_rows), 1)
	switch {
	case s.wantsGPU:
		return problem, nil, statusError{C.SONATA_ERROR_BACKEND, errors.New("backend cuda is for PCA and regression; your own gradients run on the CPU")}
	case dim < 1 || dim > math.MaxInt32:
		return problem, nil, fmt.Errorf("the number of variables must be from 1 to 2³¹ − 1, not %d", dim)
	case p.start_rows < 0 || rows != 1 && rows != agents:
		return problem, nil, fmt.Errorf("the start has %d rows for %d agents: give one, or one for each", p.start_rows, agents)
	}
	if err := reserve(bytesPerVariable*float64(agents+1)*float64(dim), fmt.Sprintf("a problem of %d agents and %d variables", agents, dim)); err != nil {
		return problem, nil, err
	}

	var start []float64
	if p.start != nil || p.start_rows != 0 {
		if start, err = borrow[float64]("values of the start", unsafe.Pointer(p.start), rows*dim); err != nil {
			return problem, nil, err
		}
	}
	problem.Loss.Dim, problem.Start = dim, mat.NewDense(rows, dim, start)
	if problem.Set, err = readSet(&p); err != nil {
		return problem, nil, err
	}
	penalty, err := readPenalty(p.penalty)
	if penalty != nil {
		problem.Penalty = penalty
	}
	return problem, s, err
}

func readSet(p *C.sonata_problem) (prox.Set, error) {
	switch p.set {
	case C.SONATA_UNCONSTRAINED:
		if p.lower != 0 || p.upper != 0 || p.radius != 0 {
			return nil, errors.New("the problem has bounds or a radius, so its set must be SONATA_BOX, SONATA_BALL or SONATA_SIMPLEX")
		}
		return nil, nil
	case C.SONATA_BOX:
		return prox.Box{Lower: float64(p.lower), Upper: float64(p.upper)}, nil
	case C.SONATA_BALL:
		return prox.Ball{Radius: float64(p.radius)}, nil
	case C.SONATA_SIMPLEX:
		return prox.Simplex{Sum: float64(p.radius)}, nil
	}
	return nil, fmt.Errorf("there is no set %d", p.set)
}

//export goMinimize
func goMinimize(given *C.sonata_problem, loss C.sonata_loss, user C.uintptr_t, givenSettings *C.sonata_settings, result **C.sonata_minimize_result) C.int {
	return respond(func() error {
		if result == nil {
			return errNoResult
		}
		if loss == nil {
			return errors.New("the loss is NULL")
		}
		problem, s, err := readProblem(given, givenSettings)
		if err != nil {
			return err
		}
		if s.Threads == 0 {
			s.Threads = 1
		}
		// On one thread the solve stays on the caller's, and looks for cancellation between calls of the loss.
		supervisor, between := s.cancelled, func() bool { return false }
		if s.Threads == 1 {
			supervisor, between = nil, occasionally(s.cancelled)
		}
		var r *sonata.Result
		err = supervise(supervisor, func(ctx context.Context) (err error) {
			ctx, stop := context.WithCancelCause(ctx)
			defer stop(nil)
			problem.Loss.Func = func(agent int, grad, x []float64) float64 {
				if ctx.Err() == nil && between() {
					stop(errCancelled)
				}
				if ctx.Err() != nil {
					return math.NaN()
				}
				answer := C.call_loss(loss, user, C.int64_t(agent), (*C.double)(&x[0]), (*C.double)(&grad[0]))
				if answer.status != 0 {
					stop(statusError{C.SONATA_ERROR_CANCELLED, fmt.Errorf("the loss of agent %d returned %d", agent, answer.status)})
				}
				return float64(answer.value)
			}
			if r, err = sonata.Minimize(ctx, problem, sonata.Method{}, &s.Settings); ctx.Err() != nil {
				return context.Cause(ctx) // whatever the solver made of the values that followed
			}
			return err
		})
		if err != nil {
			return err
		}
		l := new(loan)
		*result = lend(l, &C.sonata_minimize_result{
			run: l.run(r.Run), agents: C.int64_t(len(r.Phi)), variables: C.int64_t(len(r.X)),
			x: l.doubles(r.X), estimates: l.rows(r.Estimates),
		})
		return shortfall(r.Run)
	})
}
