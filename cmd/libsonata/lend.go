package main

// #include "bridge.h"
import "C"

import (
	"errors"
	"runtime"
	"sync"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
)

var errNoResult = errors.New("the pointer for the result is NULL")

// loan is Go memory that the caller may use until sonata_free. It is pinned, so that no result is copied.
type loan struct {
	runtime.Pinner
	stepper *stepper // if that is what was lent
}

// loans holds each *loan by the address that the caller was given.
var loans sync.Map

// lend records the loan, and returns the pointer that stands for it.
func lend[T any](l *loan, value *T) *T {
	l.Pin(value)
	loans.Store(unsafe.Pointer(value), l)
	return value
}

//export goFree
func goFree(address unsafe.Pointer) {
	entry, lent := loans.LoadAndDelete(address)
	if !lent {
		return
	}
	l := entry.(*loan)
	if l.stepper != nil {
		_ = contain(l.stepper.close) // freeing has no status to give
	}
	l.Unpin()
}

func pin[T any](l *loan, values []T) unsafe.Pointer {
	if len(values) == 0 {
		return nil
	}
	l.Pin(&values[0])
	return unsafe.Pointer(&values[0])
}

func (l *loan) doubles(values []float64) *C.double { return (*C.double)(pin(l, values)) }

// rows lends a matrix with no gap between its rows.
func (l *loan) rows(m *mat.Dense) *C.double {
	if raw := m.RawMatrix(); raw.Stride != raw.Cols {
		m = mat.DenseCopyOf(m)
	}
	return l.doubles(m.RawMatrix().Data)
}

// column lends one field of every record.
func column[Record, T any](l *loan, records []Record, field func(Record) T) *T {
	values := make([]T, len(records))
	for i, record := range records {
		values[i] = field(record)
	}
	return (*T)(pin(l, values))
}

func (l *loan) run(r sonata.Run) *C.sonata_run {
	type point = sonata.Measurement
	run := &C.sonata_run{
		backend:    (*C.char)(pin(l, []byte(r.Backend+"\x00"))),
		iterations: C.int64_t(r.Iterations), exchanges: C.int64_t(r.Exchanges), trace_length: C.int64_t(len(r.Trace)),
		trace_iteration:    column(l, r.Trace, func(p point) C.int64_t { return C.int64_t(p.Iteration) }),
		trace_exchanges:    column(l, r.Trace, func(p point) C.int64_t { return C.int64_t(p.Exchanges) }),
		trace_objective:    column(l, r.Trace, func(p point) C.double { return C.double(p.Objective) }),
		trace_stationarity: column(l, r.Trace, func(p point) C.double { return C.double(p.Stationarity) }),
		trace_disagreement: column(l, r.Trace, func(p point) C.double { return C.double(p.Disagreement) }),
	}
	l.Pin(run)
	return run
}
