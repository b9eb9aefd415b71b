package main

// #include "bridge.h"
import "C"

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
)

const (
	// maxBytes is all that a process can address, so a longer array is a mistake.
	maxBytes = 1 << 47
	// maxStructBytes is more than any release will need, so a larger size was never set.
	maxStructBytes = 1024
)

// readStruct copies a struct that starts with its size. NULL gives the zero value, which holds the defaults.
//
// Every struct still has the size of its first release. One that grows must go on accepting that size.
func readStruct[T any](name string, given *T) (value T, err error) {
	if given == nil {
		return value, nil
	}
	size, known := uintptr(*(*C.size_t)(unsafe.Pointer(given))), unsafe.Sizeof(value)
	if size < known || size > maxStructBytes {
		return value, fmt.Errorf("%s.size is %d: set it to sizeof(%[1]s)", name, size)
	}
	newer := unsafe.Slice((*byte)(unsafe.Pointer(given)), size)[known:]
	if slices.ContainsFunc(newer, func(b byte) bool { return b != 0 }) {
		return value, fmt.Errorf("%s sets a field that is newer than this library, version %s", name, C.SONATA_VERSION)
	}
	return *given, nil
}

// borrow views the caller's array.
func borrow[T any](name string, array unsafe.Pointer, length int) ([]T, error) {
	var element T
	switch {
	case length < 0 || length > maxBytes/int(unsafe.Sizeof(element)):
		return nil, fmt.Errorf("there cannot be %d %s", length, name)
	case length == 0:
		return nil, nil
	case array == nil:
		return nil, fmt.Errorf("the pointer to the %s is NULL", name)
	case uintptr(array)%unsafe.Alignof(element) != 0:
		return nil, fmt.Errorf("the %s are not aligned to %d bytes", name, unsafe.Alignof(element))
	}
	return unsafe.Slice((*T)(array), length), nil
}

// reserve refuses what would not fit, since Go ends the process when an allocation fails.
func reserve(bytes float64, what string) error {
	return memory.Require(int64(min(bytes, 1<<62)), what)
}

// bytesPerLine covers the vectors that a solve keeps for each sample and feature before it checks its own memory.
const bytesPerLine = 128

func readMatrix(given *C.sonata_matrix) (mat.Matrix, error) {
	if given == nil {
		return nil, errors.New("the pointer to the data is NULL")
	}
	m, err := readStruct("sonata_matrix", given)
	if err != nil {
		return nil, err
	}
	if min(m.rows, m.cols) < 1 || max(m.rows, m.cols) > math.MaxInt32 {
		return nil, fmt.Errorf("the data cannot be %d × %d: each side must be from 1 to 2³¹ − 1", m.rows, m.cols)
	}
	if err := reserve(bytesPerLine*float64(m.rows+m.cols), fmt.Sprintf("data of %d × %d", m.rows, m.cols)); err != nil {
		return nil, err
	}
	switch m.layout {
	case C.SONATA_ROW_MAJOR, C.SONATA_COL_MAJOR:
		return readDense(&m, m.layout == C.SONATA_COL_MAJOR)
	case C.SONATA_CSR, C.SONATA_CSC:
		return readSparse(&m, m.layout == C.SONATA_CSC)
	}
	return nil, fmt.Errorf("there is no layout %d", m.layout)
}

// storedShape returns the number of rows, or of columns if they are what is stored, and the length of each.
func storedShape(m *C.sonata_matrix, colMajor bool) (lines, length int) {
	if colMajor {
		return int(m.cols), int(m.rows)
	}
	return int(m.rows), int(m.cols)
}

func readValues(m *C.sonata_matrix, count int) (f64 []float64, f32 []float32, err error) {
	switch m.value_type {
	case C.SONATA_FLOAT64:
		f64, err = borrow[float64]("values", m.values, count)
	case C.SONATA_FLOAT32:
		f32, err = borrow[float32]("values", m.values, count)
	default:
		err = fmt.Errorf("there is no value_type %d", m.value_type)
	}
	return f64, f32, err
}

func readDense(m *C.sonata_matrix, colMajor bool) (_ mat.Matrix, err error) {
	if m.offsets != nil || m.indices != nil {
		return nil, errors.New("the data has offsets or indices, so its layout must be SONATA_CSR or SONATA_CSC")
	}
	lines, length := storedShape(m, colMajor)
	d := &matrix.Dense{Rows: int(m.rows), Cols: int(m.cols), Stride: cmp.Or(int(m.stride), length), ColMajor: colMajor}
	if d.Stride < length || d.Stride > maxBytes/lines {
		return nil, fmt.Errorf("a %d × %d matrix cannot have a stride of %d", d.Rows, d.Cols, d.Stride)
	}
	d.F64, d.F32, err = readValues(m, (lines-1)*d.Stride+length)
	return d, err
}

// readSparse leaves the offsets and indices for the solve to check, which it does in any case.
func readSparse(m *C.sonata_matrix, colMajor bool) (_ mat.Matrix, err error) {
	lines, _ := storedShape(m, colMajor)
	s := &matrix.Sparse{Rows: int(m.rows), Cols: int(m.cols), ColMajor: colMajor}
	if s.F64, s.F32, err = readValues(m, int(m.entries)); err != nil {
		return nil, err
	}
	if s.Start, err = readIntegers[int]("offsets", m.offsets, m.offset_type, lines+1); err != nil {
		return nil, err
	}
	if s.Start[0] != 0 {
		return nil, fmt.Errorf("the offsets start at %d, but they and the indices must count from 0", s.Start[0])
	}
	s.Index, err = readIntegers[int32]("indices", m.indices, m.index_type, int(m.entries))
	return s, err
}

func readIntegers[T int | int32](name string, array unsafe.Pointer, kind C.int32_t, length int) ([]T, error) {
	switch kind {
	case C.SONATA_INT32:
		return convert[int32, T](name, array, length)
	case C.SONATA_INT64:
		return convert[int, T](name, array, length)
	}
	return nil, fmt.Errorf("the %s cannot have type %d", name, kind)
}

// convert borrows the array if it has the right type, and else copies it.
func convert[From, To int | int32](name string, array unsafe.Pointer, length int) ([]To, error) {
	given, err := borrow[From](name, array, length)
	if same, ok := any(given).([]To); ok || err != nil {
		return same, err
	}
	if err := reserve(float64(unsafe.Sizeof(To(0)))*float64(length), "a copy of the "+name); err != nil {
		return nil, err
	}
	converted := make([]To, length)
	for i, v := range given {
		if converted[i] = To(v); From(converted[i]) != v {
			return nil, fmt.Errorf("the sparse %s hold %d, which is out of range", name, v)
		}
	}
	return converted, nil
}
