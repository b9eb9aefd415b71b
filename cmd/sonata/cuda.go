package main

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/cuda"
)

var errCPUOnly = errors.New("--backend cuda is for pca and regress; this command runs on the CPU")

// chooseGPU runs before a command has read or printed anything, since it may hand over to sonata-cuda.
func (a *app) chooseGPU(inputs []string) (err error) {
	switch kind := a.record.Kind; {
	case kind != "pca" && kind != "regress":
		return nil
	case a.backend == "auto" && !withCUDA && !a.given("join") && mayBeLarge(inputs):
		_ = handOver() // it returns only if there is nobody to hand over to, which leaves the CPU
	case a.backend == "cuda":
		if err := a.refuse("cannot go with --backend cuda: a run across machines stays on the CPU", "join"); err != nil {
			return err
		}
		if a.gpu, err = openGPU(); err != nil {
			return fmt.Errorf("backend cuda cannot run here: %w", err)
		}
		a.backend = "auto" // for the work that stays on the CPU
	}
	return nil
}

// openGPU opens the device in this process, or in the sonata-cuda that replaces it.
func openGPU() (*cuda.Device, error) {
	if !withCUDA {
		return nil, handOver()
	}
	return cuda.Open()
}

// closeGPU comes after the results, which an error here no longer puts in doubt.
func (a *app) closeGPU() {
	if a.gpu == nil {
		return
	}
	if err := a.gpu.Close(); err != nil {
		a.tell("warning: %v", err)
	}
	a.gpu = nil
}

// gpuStatus returns the line of `sonata info`, and why the GPU is not usable, if it is not.
func (a *app) gpuStatus() (status string, err error) {
	switch a.gpu, err = openGPU(); {
	case err != nil:
		return "not usable: " + err.Error(), fmt.Errorf("backend cuda cannot run here: %w", err)
	case a.backend == "cuda":
		return "usable, selected: " + a.gpu.String(), nil
	case a.backend == "auto":
		return "usable, and taken for large data: " + a.gpu.String(), nil
	}
	return "usable: " + a.gpu.String(), nil
}

// onDevice calls solve, which uses an.settings, on the GPU if --backend names it or `auto` finds it worthwhile.
// Only `auto` falls back on the CPU, and it says so.
func onDevice[Result any](an *analysis, data mat.Matrix, solve func() (Result, error)) (Result, error) {
	s := &an.settings
	if an.gpu != nil {
		s.Device = an.gpu
		return solve()
	}
	if !withCUDA || an.backend != "auto" || s.Cluster != nil || !worthwhile(data) {
		return solve()
	}
	var err error
	if an.gpu, err = cuda.Open(); err == nil {
		s.Device = an.gpu
		var result Result
		if result, err = solve(); !errors.Is(err, cuda.ErrMemory) {
			return result, err
		}
		s.Device = nil
	}
	an.notef("running on the CPU, as %v", err)
	return solve()
}

// worthwhile is a variable so that tests need no large data.
var worthwhile = cuda.Worthwhile
