package sonata

import (
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/kernel"
)

// NewCSR returns a sparse matrix over the caller's compressed rows: row i holds value[e] in
// column index[e] for start[i] ≤ e < start[i+1]. It stays sparse when it is centred and scaled.
func NewCSR(rows, cols int, start []int, index []int32, value []float64) (mat.Matrix, error) {
	sparse := &matrix.Sparse{Rows: rows, Cols: cols, Start: start, Index: index, F64: value}
	if err := sparse.Check(); err != nil {
		return nil, err
	}
	return sparse, nil
}

func newView(data mat.Matrix) (*matrix.View, error) {
	if dense, ok := data.(*mat.Dense); data == nil || ok && dense == nil {
		return nil, errors.New("there is no data")
	}
	if rows, cols := data.Dims(); rows == 0 || cols == 0 {
		return nil, fmt.Errorf("the data is empty: %d samples × %d features", rows, cols)
	}
	return matrix.NewView(data)
}

// dense hands m's memory to gonum.
func dense(m kernel.Matrix) *mat.Dense {
	var d mat.Dense
	d.SetRawMatrix(blas64.General(m))
	return &d
}

// checkFinite names the first NaN or infinity among values.
func checkFinite(what string, values []float64) error {
	for i, v := range values {
		if math.IsNaN(v) || math.IsInf(v, 0) {
			return fmt.Errorf("entry %d of %s is %v", i+1, what, v)
		}
	}
	return nil
}

// checkResponse checks that there is one usable target for each sample.
func checkResponse(response []float64, samples int, binary bool) error {
	if len(response) != samples {
		return fmt.Errorf("there are %d responses for %d samples", len(response), samples)
	}
	for i, v := range response {
		if binary && v != 0 && v != 1 {
			return fmt.Errorf("entry %d of the response is %v, but the logistic loss needs 0 or 1", i+1, v)
		}
	}
	return checkFinite("the response", response)
}
