package pooled

import (
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/kernel"
)

const (
	patience      = 5      // refinements in a row that may fail to help
	smallestValue = 1e-280 // below it, the floor and the residuals would underflow
)

// finish turns the short side's vectors into a result measured on the data.
// While that falls short it refines them by subspace iteration, which removes what rounding left.
func (s *solver) finish(found kernel.Matrix, complete bool) (*Result, error) {
	samples, features := s.data.Dims()
	r := &Result{Vectors: found, Scores: kernel.NewMatrix(samples, s.Components), Block: s.Block}
	image := kernel.NewMatrix(features, s.Components)
	if s.wide {
		r.Vectors = kernel.NewMatrix(features, s.Components)
		if err := s.backward(r.Vectors, found); err != nil {
			return nil, err
		}
		linalg.Orthonormalize(s.team, r.Vectors)
	}
	best, idle := math.Inf(1), 0
	for rotate := !complete; ; rotate = true {
		if err := s.measure(r, image, rotate); err != nil {
			return nil, err
		}
		r.Iterations, r.Converged = s.iterations, complete && r.Residual <= s.Tolerance
		s.report(r.Values, r.Residual)
		if idle++; r.Residual < best {
			best, idle = r.Residual, 0
		}
		if r.Converged || s.iterations >= s.MaxIterations || idle == patience && s.Tolerance > 0 {
			return r, nil
		}
		s.iterations++
		r.Vectors, image = image, r.Vectors
		linalg.Orthonormalize(s.team, r.Vectors)
	}
}

// measure fills in r from its vectors, after a Rayleigh–Ritz rotation if asked, and sets image = DᵀD·vectors.
func (s *solver) measure(r *Result, image kernel.Matrix, rotate bool) error {
	if err := s.forward(r.Scores, r.Vectors); err != nil {
		return err
	}
	if rotate {
		_, mix := linalg.Eigen(linalg.Inner(s.team, r.Scores, r.Scores))
		linalg.Mul(s.team, r.Vectors, r.Vectors, mix)
		linalg.Mul(s.team, r.Scores, r.Scores, mix)
	}
	r.Values = linalg.Norms(r.Scores)
	if order := linalg.Descending(r.Values); !slices.IsSorted(order) {
		for _, m := range []kernel.Matrix{kernel.Shape(r.Values, 1, len(order)), r.Vectors, r.Scores} {
			permuteColumns(m, order)
		}
	}
	if 0 < r.Values[0] && r.Values[0] < math.Sqrt(smallestValue) {
		return errTooSmall
	}
	for j, singular := range r.Values {
		r.Values[j] = singular * singular
	}
	if err := s.backward(image, r.Scores); err != nil {
		return err
	}
	r.Residual = largestResidual(image, r.Vectors, r.Values)
	if math.IsNaN(r.Residual) || math.IsInf(r.Values[0], 0) {
		return errTooLarge
	}
	return nil
}

// largestResidual works in units of the largest value, where no square overflows.
func largestResidual(image, vectors kernel.Matrix, values []float64) (worst float64) {
	if values[0] == 0 {
		return 0
	}
	squares, unit := make([]float64, len(values)), 1/values[0]
	for i := range image.Rows {
		product, vector := image.Row(i)[:len(values)], vectors.Row(i)[:len(values)]
		for j, value := range values {
			miss := (product[j] - value*vector[j]) * unit
			squares[j] += miss * miss
		}
	}
	for j, value := range values {
		worst = max(worst, linalg.RelativeResidual(math.Sqrt(squares[j]), value*unit, 1))
	}
	return worst
}

func permuteColumns(m kernel.Matrix, order []int) {
	old := make([]float64, m.Cols)
	for i := range m.Rows {
		row := m.Row(i)
		copy(old, row)
		for j, from := range order {
			row[j] = old[from]
		}
	}
}
