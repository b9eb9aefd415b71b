package matrix

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"
)

var errTwoPrecisions = errors.New("a matrix has both float64 and float32 values")

// Sparse is a matrix in compressed rows (CSR), or in compressed columns (CSC) under ColMajor.
// Row or column i holds entries Start[i] ≤ e < Start[i+1], at Index[e] along it, in any order
// but none twice. One of F64 and F32 holds the values.
type Sparse struct {
	Rows, Cols int
	Start      []int
	Index      []int32
	F64        []float64
	F32        []float32
	ColMajor   bool
}

// Dims returns the number of rows and columns.
func (s *Sparse) Dims() (rows, cols int) { return s.Rows, s.Cols }

// At returns element (i, j). It searches a whole row or column.
func (s *Sparse) At(i, j int) float64 {
	checkCell(s, i, j)
	line, place := orient(s.ColMajor, i, j)
	for e := s.Start[line]; e < s.Start[line+1]; e++ {
		if int(s.Index[e]) == place {
			return valueAt(s.F64, s.F32, e)
		}
	}
	return 0
}

// T returns the transpose, a *Sparse that shares s's memory.
func (s *Sparse) T() mat.Matrix {
	flipped := *s
	flipped.Rows, flipped.Cols, flipped.ColMajor = s.Cols, s.Rows, !s.ColMajor
	return &flipped
}

// Check returns an error unless the offsets and indices describe a matrix of s's shape
// with no cell stored twice. It counts rows and columns from 0, as the indices do.
func (s *Sparse) Check() error {
	_, err := s.inspect()
	return err
}

// inspect checks s, and tells whether the indices of every line ascend.
func (s *Sparse) inspect() (sorted bool, err error) {
	if err := s.checkOffsets(); err != nil {
		return false, err
	}
	lines, length := orient(s.ColMajor, s.Rows, s.Cols)
	lineName, placeName := orient(s.ColMajor, "row", "column")
	var seenIn []int // for each place, one more than the last line that held it
	for line := range lines {
		index := s.Index[s.Start[line]:s.Start[line+1]]
		if ascendsBelow(index, length) {
			continue
		}
		if seenIn == nil {
			seenIn = make([]int, length)
		}
		for _, place := range index {
			if place < 0 || int(place) >= length {
				return false, fmt.Errorf("sparse %s %d has %s index %d, but there are %d %[3]ss", lineName, line, placeName, place, length)
			}
			if seenIn[place] == line+1 {
				return false, fmt.Errorf("sparse %s %d has %s index %d twice: sum the duplicates first", lineName, line, placeName, place)
			}
			seenIn[place] = line + 1
		}
	}
	return seenIn == nil, nil
}

func (s *Sparse) checkOffsets() error {
	lines, length := orient(s.ColMajor, s.Rows, s.Cols)
	lineName, _ := orient(s.ColMajor, "row", "column")
	values := len(s.F64) + len(s.F32)
	switch {
	case lines < 0 || length < 0 || length > math.MaxInt32:
		return fmt.Errorf("a sparse matrix cannot be %d × %d", s.Rows, s.Cols)
	case len(s.F64) > 0 && len(s.F32) > 0:
		return errTwoPrecisions
	case len(s.Start)-1 != lines:
		return fmt.Errorf("a sparse matrix of %d %ss needs one more offset than that, not %d", lines, lineName, len(s.Start))
	case len(s.Index) != values:
		return fmt.Errorf("a sparse matrix has %d indices for %d values", len(s.Index), values)
	case s.Start[0] < 0 || s.Start[lines] > values:
		return fmt.Errorf("a sparse matrix has offsets from %d to %d for %d values", s.Start[0], s.Start[lines], values)
	}
	for line := range lines {
		if s.Start[line] > s.Start[line+1] {
			return fmt.Errorf("sparse %s %d starts at offset %d and ends before it, at %d", lineName, line, s.Start[line], s.Start[line+1])
		}
	}
	return nil
}

func ascendsBelow(index []int32, limit int) bool {
	last := int32(-1)
	for _, place := range index {
		if place <= last {
			return false
		}
		last = place
	}
	return int(last) < limit
}
