package pooled

import (
	"math"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/linalg"
)

// residualOf measures a result on the data with gonum.
func residualOf(d mat.Matrix, r *Result) (worst float64) {
	var image mat.Dense
	image.Product(d.T(), d, dense(r.Vectors))
	for j, value := range r.Values {
		var miss mat.VecDense
		miss.AddScaledVec(image.ColView(j), -value, dense(r.Vectors).ColView(j))
		worst = max(worst, linalg.RelativeResidual(miss.Norm(2), value, r.Values[0]))
	}
	return worst
}

// The Gram matrix vouches, and products centre late, only where rounding has room. The cases lie on both sides of each limit.
func TestShortcutsKeepTheTolerance(t *testing.T) {
	const rows, cols, k = 48, 400, 4
	crew := newTeam(t, 2)
	for _, test := range []struct {
		first, tolerance float64
		vouched          bool
	}{{2, 1e-7, true}, {10, 1e-7, true}, {10, 1e-10, false}, {30, 1e-7, false}, {900, 1e-7, false}, {1e6, 1e-7, false}, {2, 1e-13, false}} {
		for _, offset := range []float64{0, 1, 30, 1e3, 1e5, 1e9} {
			d, center := withSpectrum(crew, rows, cols, leading(k, 1, test.first).singular), make([]float64, cols)
			for j := range center {
				center[j] = offset * math.Sin(float64(j))
			}
			d.Apply(func(_, j int, x float64) float64 { return x + center[j] }, d)
			view := newView(t, d).Standardize(center, nil)
			var progress float64
			options := Options{Components: k, Tolerance: test.tolerance, Progress: func(_ int, objective, _ float64) { progress = objective }}

			s := must(newSolver(t.Context(), crew, view, options))
			if _, _, err := s.search(); err != nil || (s.vouched != nil) != test.vouched {
				t.Errorf("%+v, offset %g: vouched %v, error %v", test, offset, s.vouched != nil, err)
			}
			r, centered := must(PCA(t.Context(), crew, view, options)), mat.DenseCopyOf(view)
			if residual := residualOf(centered, r); !r.Converged || residual > test.tolerance || progress > -r.Values[0] {
				t.Errorf("%+v, offset %g: converged %v, with a residual of %g on the data", test, offset, r.Converged, residual)
			}
			var scores mat.Dense
			scores.Mul(centered, dense(r.Vectors))
			if scores.Sub(&scores, dense(r.Scores)); !(mat.Norm(&scores, 2) <= 1e-10*math.Sqrt(r.Values[0])) {
				t.Errorf("%+v, offset %g: the scores are off by %g", test, offset, mat.Norm(&scores, 2))
			}
		}
	}
}
