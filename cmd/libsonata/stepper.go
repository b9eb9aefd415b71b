package main

// #include "bridge.h"
import "C"

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
)

// stepper lets threads take turns at a sonata.Stepper.
type stepper struct {
	sync.Mutex
	*sonata.Stepper
}

func (s *stepper) close() error {
	s.Lock()
	defer s.Unlock()
	return s.Close()
}

//export goStepperNew
func goStepperNew(given *C.sonata_problem, givenSettings *C.sonata_settings, handle *unsafe.Pointer) C.int {
	return respond(func() error {
		if handle == nil {
			return errNoResult
		}
		problem, s, err := readProblem(given, givenSettings)
		if err != nil {
			return err
		}
		inner, err := sonata.NewStepper(context.Background(), problem.Start, problem.Penalty, problem.Set, sonata.Method{}, &s.Settings)
		if err != nil {
			return err
		}
		*handle = unsafe.Pointer(lend(&loan{stepper: &stepper{Stepper: inner}}, new(int64)))
		return nil
	})
}

// withStepper gives use the stepper, and the caller's array as a matrix with a row for each agent.
func withStepper(handle unsafe.Pointer, name string, array unsafe.Pointer, length C.int64_t, use func(*stepper, *mat.Dense) error) C.int {
	return respond(func() error {
		entry, lent := loans.Load(handle)
		if !lent || entry.(*loan).stepper == nil {
			return errors.New("the stepper is NULL, freed, or not from sonata_stepper_new")
		}
		s := entry.(*loan).stepper
		s.Lock()
		defer s.Unlock()
		agents, dim := s.Estimates().Dims()
		if int(length) != agents*dim {
			return fmt.Errorf("the length of the %s is %d, but there are %d agents × %d variables", name, length, agents, dim)
		}
		values, err := borrow[float64](name, array, agents*dim)
		if err != nil {
			return err
		}
		return use(s, mat.NewDense(agents, dim, values))
	})
}

//export goStepperEstimates
func goStepperEstimates(handle, estimates unsafe.Pointer, length C.int64_t) C.int {
	return withStepper(handle, "estimates", estimates, length, func(s *stepper, m *mat.Dense) error {
		m.Copy(s.Estimates())
		return nil
	})
}

//export goStepperStep
func goStepperStep(handle, gradients unsafe.Pointer, length C.int64_t) C.int {
	return withStepper(handle, "gradients", gradients, length, func(s *stepper, m *mat.Dense) error { return s.Step(m) })
}
