package prepare

import (
	"slices"
	"unsafe"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
)

// storage sees every kind of matrix as lines of values, so that each step is written once.
type storage struct {
	lines, length int
	byFeature     bool // the lines are features, not samples
	stride        int
	start         []int // nil if dense
	index         []int32
	f64           []float64
	f32           []float32
}

func (t *Table) storage() (s storage) {
	switch m := t.Matrix.(type) {
	case *matrix.Dense:
		s = storage{byFeature: m.ColMajor, stride: m.Stride, f64: m.F64, f32: m.F32}
	case *matrix.Sparse:
		s = storage{byFeature: m.ColMajor, start: m.Start, index: m.Index, f64: m.F64, f32: m.F32}
	default:
		panic("prepare: a table holds a dense or a sparse matrix")
	}
	s.lines, s.length = t.Matrix.Dims()
	if s.byFeature {
		s.lines, s.length = s.length, s.lines
	}
	return s
}

func (s *storage) matrix() mat.Matrix {
	var m mat.Matrix = &matrix.Dense{Rows: s.lines, Cols: s.length, Stride: s.stride, F64: s.f64, F32: s.f32}
	if s.start != nil {
		m = &matrix.Sparse{Rows: s.lines, Cols: s.length, Start: s.start, Index: s.index, F64: s.f64, F32: s.f32}
	}
	if s.byFeature {
		return m.T()
	}
	return m
}

func (s *storage) orient(samples, features []int) (lines, places []int) {
	if s.byFeature {
		return features, samples
	}
	return samples, features
}

// span returns the range of a line's entries.
func (s *storage) span(line int) (from, to int) {
	if s.start != nil {
		return s.start[line], s.start[line+1]
	}
	return line * s.stride, line*s.stride + s.length
}

// cell places entry e of the line that begins at entry from.
func (s *storage) cell(line, from, e int) cell {
	place := e - from
	if s.start != nil {
		place = int(s.index[e])
	}
	if s.byFeature {
		return cell{place, line}
	}
	return cell{line, place}
}

func (s *storage) value(e int) float64 {
	if len(s.f32) > 0 {
		return float64(s.f32[e])
	}
	return s.f64[e]
}

// gather reshapes s to the given lines and places, and returns its new values.
func gather[T float32 | float64](s *storage, src []T, lines, places []int, inPlace bool) ([]T, error) {
	dst, index := src[:0], s.index[:0]
	if !inPlace {
		size, each := len(lines)*len(places), int64(unsafe.Sizeof(src[0]))
		if s.start != nil {
			size, each = len(src), each+4
		}
		if err := memory.Require(int64(size)*each, "a copy of the chosen samples and features"); err != nil {
			return nil, err
		}
		dst, index = make([]T, 0, size), make([]int32, 0, len(s.index))
	}

	if s.start == nil {
		buffer := make([]T, len(places))
		for _, line := range lines {
			for j, place := range places {
				buffer[j] = src[line*s.stride+place]
			}
			dst = append(dst, buffer...)
		}
	} else {
		renumbered := slices.Repeat([]int32{-1}, s.length)
		for j, place := range places {
			renumbered[place] = int32(j)
		}
		start := make([]int, 1, len(lines)+1)
		for _, line := range lines {
			for e := s.start[line]; e < s.start[line+1]; e++ {
				if j := renumbered[s.index[e]]; j >= 0 {
					dst, index = append(dst, src[e]), append(index, j)
				}
			}
			start = append(start, len(dst))
		}
		s.start, s.index = start, index
	}
	s.lines, s.length, s.stride = len(lines), len(places), len(places)
	return dst, nil
}
