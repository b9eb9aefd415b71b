// Package matrix holds data with samples in rows, and multiplies by it.
// Data is read where it lies, in whatever order and precision, and never changed.
package matrix

import (
	"fmt"

	"gonum.org/v1/gonum/mat"
)

// Dense is a matrix of float64 or of float32 values: one of F64 and F32 is set.
// Element (i, j) is at i*Stride+j, or at j*Stride+i under ColMajor.
type Dense struct {
	Rows, Cols, Stride int
	F64                []float64
	F32                []float32
	ColMajor           bool
}

// Dims returns the number of rows and columns.
func (d *Dense) Dims() (rows, cols int) { return d.Rows, d.Cols }

// At returns element (i, j).
func (d *Dense) At(i, j int) float64 {
	checkCell(d, i, j)
	line, place := orient(d.ColMajor, i, j)
	return valueAt(d.F64, d.F32, line*d.Stride+place)
}

// T returns the transpose, a *Dense that shares d's memory.
func (d *Dense) T() mat.Matrix {
	flipped := *d
	flipped.Rows, flipped.Cols, flipped.ColMajor = d.Cols, d.Rows, !d.ColMajor
	return &flipped
}

// Check returns an error unless the values cover the shape.
func (d *Dense) Check() error {
	lines, length := orient(d.ColMajor, d.Rows, d.Cols)
	count := len(d.F64) + len(d.F32)
	switch {
	case lines < 0 || length < 0:
		return fmt.Errorf("a matrix cannot be %d × %d", d.Rows, d.Cols)
	case len(d.F64) > 0 && len(d.F32) > 0:
		return errTwoPrecisions
	case lines == 0 || length == 0:
		return nil
	case d.Stride < length || count < length || (count-length)/d.Stride < lines-1:
		return fmt.Errorf("%d values with a stride of %d do not fill a %d × %d matrix", count, d.Stride, d.Rows, d.Cols)
	}
	return nil
}

// orient turns a row and a column into a stored line and a place along it, and back.
func orient[T any](colMajor bool, row, col T) (line, place T) {
	if colMajor {
		return col, row
	}
	return row, col
}

func valueAt(f64 []float64, f32 []float32, e int) float64 {
	if len(f32) > 0 {
		return float64(f32[e])
	}
	return f64[e]
}

func checkCell(m mat.Matrix, i, j int) {
	if rows, cols := m.Dims(); i < 0 || i >= rows || j < 0 || j >= cols {
		panic(mat.ErrIndexOutOfRange)
	}
}
