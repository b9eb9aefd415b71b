package kernel

import "unsafe"

// Matrix is a row-major window on a slice: element (i, j) is Data[i*Stride+j].
// It converts to and from gonum's blas64.General.
type Matrix struct {
	Rows, Cols int
	Data       []float64
	Stride     int
}

const lineFloats = 8 // a 64-byte cache line

// NewMatrix returns a zero matrix without gaps between rows that starts on a cache line.
func NewMatrix(rows, cols int) Matrix {
	data := make([]float64, rows*cols+lineFloats)
	past := int(uintptr(unsafe.Pointer(&data[0])) / 8 % lineFloats)
	data = data[(lineFloats-past)%lineFloats:][:rows*cols]
	adviseHugePages(data)
	return Shape(data, rows, cols)
}

// Shape views the start of data as a matrix without gaps between rows.
func Shape(data []float64, rows, cols int) Matrix {
	return Matrix{Rows: rows, Cols: cols, Data: data[:rows*cols], Stride: cols}
}

// Row returns row i.
func (m Matrix) Row(i int) []float64 { return m.Data[i*m.Stride:][:m.Cols] }

// Slice returns rows [top, bottom) and columns [left, right), sharing m's memory.
func (m Matrix) Slice(top, bottom, left, right int) Matrix {
	window := Matrix{Rows: bottom - top, Cols: right - left, Stride: m.Stride}
	if top < bottom && left < right {
		window.Data = m.Data[top*m.Stride+left : (bottom-1)*m.Stride+right]
	}
	return window
}

// Sparse is a matrix in compressed rows: row i holds Value[e] in column Index[e]
// for Start[i] ≤ e < Start[i+1]. The kernels panic, part of the way through, at
// a Start or an Index out of range, so check those that come from outside first.
type Sparse struct {
	Start []int
	Index []int32
	Value []float64
}

// Rows returns the number of rows.
func (s Sparse) Rows() int { return len(s.Start) - 1 }

// Slice returns rows [top, bottom), sharing s's memory.
func (s Sparse) Slice(top, bottom int) Sparse {
	s.Start = s.Start[top : bottom+1]
	return s
}
