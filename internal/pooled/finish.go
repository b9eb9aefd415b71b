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
func (s *solver) finish(found kernel.Matrix, complete bool) (r *Result, err error) {
	_, features := s.data.Dims()
	s.between = kernel.Matrix{} // the result may have its memory
	r = &Result{Vectors: found, Scores: s.scores, Block: s.Block}
	image := kernel.NewMatrix(features, s.Components)
	if s.wide {
		if r.Vectors, err = s.toFeatures(found); err != nil {
			return nil, err
		}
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
		if s.products != nil {
			s.products.Allow(0)
		}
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
	r.Residual = s.largestResidual(image, r.Vectors, r.Values)
	if math.IsNaN(r.Residual) || math.IsInf(r.Values[0], 0) {
		return errTooLarge
	}
	return nil
}

// largestResidual works in units of the largest value, where no square overflows.
func (s *solver) largestResidual(image, vectors kernel.Matrix, values []float64) (worst float64) {
	if values[0] == 0 {
		return 0
	}
	for j, norm := range linalg.ResidualNorms(s.team, image, vectors, values, values[0]) {
		worst = max(worst, linalg.RelativeResidual(norm, values[j]/values[0], 1))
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
