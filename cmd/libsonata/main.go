// Command libsonata is the C library sonata_opt, for -buildmode=c-shared. Its interface is sonata_opt.h; see docs/c.md.
package main

// #include "bridge.h"
import "C"

import (
	"errors"
	"fmt"
	"runtime"
	"strings"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/cuda"
)

func main() {}

// ballast is never touched, so it takes no memory. The data lies outside Go's heap, which is otherwise so small that
// each short solve starts several collections, and faults in again the pages that the last one gave back.
var ballast = make([]byte, 32<<20)

func init() { runtime.KeepAlive(ballast) }

// statusError is an outcome with a status of its own. Any other error is the input's.
type statusError struct {
	status C.int
	error
}

var errCancelled = statusError{C.SONATA_ERROR_CANCELLED, errors.New("the solve was cancelled")}

// respond does the work of one call, leaves its message with the calling thread and returns its status.
func respond(work func() error) C.int {
	err := contain(work)
	if err == nil {
		C.keep_message(nil)
		return C.SONATA_OK
	}
	C.keep_message(C.CString(err.Error()))
	return statusOf(err)
}

// contain turns a panic into an error, since one that reached C would end the process.
func contain(work func() error) (err error) {
	defer func() {
		if fault := recover(); fault != nil {
			err = statusError{C.SONATA_ERROR_INTERNAL, fmt.Errorf("internal error in sonata_opt: %v", fault)}
		}
	}()
	return work()
}

func statusOf(err error) C.int {
	var known statusError
	switch message := err.Error(); {
	case errors.As(err, &known):
		return known.status
	case errors.Is(err, cuda.ErrMemory), strings.Contains(message, "of memory, but only"), strings.Contains(message, "more memory than"):
		return C.SONATA_ERROR_MEMORY
	case strings.Contains(message, "the GPU could not"):
		return C.SONATA_ERROR_BACKEND
	}
	return C.SONATA_ERROR_INPUT
}

// shortfall is nil for a run that converged. The others have a result too, and a positive status.
func shortfall(run sonata.Run) error {
	switch run.Stop {
	case sonata.Converged:
		return nil
	case sonata.Diverged:
		return statusError{C.SONATA_DIVERGED, fmt.Errorf("diverged after %d iterations: %s", run.Iterations, run.Advice)}
	}
	return statusError{C.SONATA_NOT_CONVERGED, fmt.Errorf("not converged after %d iterations: %s", run.Iterations, run.Advice)}
}
