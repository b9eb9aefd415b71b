package linalg

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

func newTeam(t testing.TB, threads int) *team.Team {
	backend, err := kernel.Select("auto")
	if err != nil {
		t.Fatal(err)
	}
	crew := team.New(backend, threads)
	t.Cleanup(crew.Close)
	return crew
}

func dense(m kernel.Matrix) *mat.Dense {
	var d mat.Dense
	d.SetRawMatrix(blas64.General(m))
	return &d
}

func product(factors ...mat.Matrix) *mat.Dense {
	var p mat.Dense
	p.Product(factors...)
	return &p
}

func expectOrthonormal(t *testing.T, q kernel.Matrix) {
	t.Helper()
	identity := mat.NewDiagDense(q.Cols, slices.Repeat([]float64{1}, q.Cols))
	if !mat.EqualApprox(product(dense(q).T(), dense(q)), identity, 3e-14) {
		t.Error("the columns are not orthonormal")
	}
}

func TestTallProducts(t *testing.T) {
	for _, shape := range [][3]int{{1, 1, 1}, {50, 7, 3}, {5000, 20, 9}} {
		a, b := Random(shape[0], shape[1], 1), Random(shape[0], shape[2], 2)
		inner := Inner(newTeam(t, 1), a, b)
		if !mat.EqualApprox(dense(inner), product(dense(a).T(), dense(b)), 1e-11) {
			t.Errorf("%v: Inner is wrong", shape)
		}
		if !slices.Equal(inner.Data, Inner(newTeam(t, 3), a, b).Data) {
			t.Errorf("%v: the threads change Inner", shape)
		}
		want, inPlace := product(dense(a), dense(inner)), Columns(a, 0, inner.Cols)
		Mul(newTeam(t, 2), inPlace, a, inner)
		if !mat.EqualApprox(dense(inPlace), want, 1e-11) {
			t.Errorf("%v: Mul is wrong", shape)
		}
	}
}

func TestOrthonormalize(t *testing.T) {
	crew := newTeam(t, 2)
	for name, entry := range map[string]func(x kernel.Matrix, i, j int) float64{
		"random":    func(x kernel.Matrix, i, j int) float64 { return x.Row(i)[j] },
		"zero":      func(kernel.Matrix, int, int) float64 { return 0 },
		"constant":  func(kernel.Matrix, int, int) float64 { return 0.1 },
		"repeated":  func(x kernel.Matrix, i, j int) float64 { return x.Row(i)[j/3] },
		"Hilbert":   func(_ kernel.Matrix, i, j int) float64 { return 1 / float64(i+j+1) },
		"far apart": func(x kernel.Matrix, i, j int) float64 { return x.Row(i)[j] * math.Pow(1e300, float64(j%3-1)) },
		"graded":    func(x kernel.Matrix, i, j int) float64 { return x.Row(i)[j] * math.Pow(1e-4, float64(min(i, 3))) },
		"Kahan": func(_ kernel.Matrix, i, j int) float64 {
			return math.Pow(0.3, float64(i)) * float64(min(max(j-i+1, 0), 1)-2*min(max(j-i, 0), 1))
		},
	} {
		for _, shape := range [][2]int{{1, 1}, {24, 24}, {900, 20}} {
			t.Run(fmt.Sprint(name, shape), func(t *testing.T) {
				source, q := Random(shape[0], shape[1], 3), kernel.NewMatrix(shape[0], shape[1])
				for e := range q.Data {
					q.Data[e] = entry(source, e/q.Cols, e%q.Cols)
				}
				x := mat.DenseCopyOf(dense(q))
				Orthonormalize(crew, q)
				expectOrthonormal(t, q)
				r := product(dense(q).T(), x)
				for j := range q.Cols {
					var miss mat.VecDense
					miss.MulVec(dense(Columns(q, 0, j+1)), r.Slice(0, j+1, j, j+1).(*mat.Dense).ColView(0))
					miss.SubVec(&miss, x.ColView(j))
					if limit := 1e-12 * floats.Norm(mat.Col(nil, j, x), 2); !(miss.Norm(2) <= limit) || r.At(j, j) < -limit {
						t.Errorf("column %d is %g from the span of the first ones, with diagonal %g", j, miss.Norm(2), r.At(j, j))
					}
				}
			})
		}
	}
}

func TestOrthonormalizeEndsOnValuesThatAreNotFinite(t *testing.T) {
	for _, bad := range []float64{math.NaN(), math.Inf(1)} {
		x := Random(10, 3, 1)
		x.Data[4] = bad
		Orthonormalize(newTeam(t, 1), x)
		if sum := floats.Sum(x.Data); !math.IsNaN(sum) && !math.IsInf(sum, 0) {
			t.Errorf("%v was hidden", bad)
		}
	}
}

func TestExtendLeavesTheSpanOfTheBasis(t *testing.T) {
	all := kernel.NewMatrix(12, 12)
	for i := range 6 {
		all.Row(i)[i] = 1
		copy(all.Row(i)[6:], Random(1, 6, uint64(i)).Data)
	}
	Extend(newTeam(t, 1), Columns(all, 6, 12), Columns(all, 0, 6), 1)
	expectOrthonormal(t, all)
}

func TestEigenKeepsSmallValuesOfAGradedMatrix(t *testing.T) {
	// To 1e-20 relative, the eigenvalues are the pivots of the elimination.
	a := kernel.Shape([]float64{1, 1e9, 1e19, 1e9, 1e20, 1e29, 1e19, 1e29, 1e40}, 3, 3)
	values, vectors := Eigen(a)
	expectOrthonormal(t, vectors)
	for j, want := range []float64{1e40, 0.99e20, 0.99 - 0.09*0.09/0.99} {
		if math.Abs(values[j]/want-1) > 1e-14 {
			t.Errorf("value %d is %v, want %v", j, values[j], want)
		}
	}
}

func TestRelativeResidual(t *testing.T) {
	floor := Floor(1)
	for _, test := range [][3]float64{{0.25 + floor, 0.5, 0.5}, {floor, 0.5, 0}, {1, floor / 2, 0}} {
		if got := RelativeResidual(test[0], test[1], 1); got != test[2] {
			t.Errorf("residual %g at value %g gives %g, want %g", test[0], test[1], got, test[2])
		}
	}
	if RelativeResidual(0, 0, 0) != 0 || !math.IsNaN(RelativeResidual(math.NaN(), 0, 1)) {
		t.Error("zero data must converge, and NaN must not")
	}
}

func TestEigensolversFindAKnownSpectrum(t *testing.T) {
	crew := newTeam(t, 2)
	for name, value := range map[string]func(i int) float64{
		"distinct":   func(i int) float64 { return float64(i) - 3.5 },
		"repeated":   func(i int) float64 { return float64(i % 3) },
		"clustered":  func(i int) float64 { return 1 + 1e-13*float64(i) },
		"zero":       func(int) float64 { return 0 },
		"huge":       func(i int) float64 { return 1e300 / float64(i+1) },
		"tiny, fast": func(i int) float64 { return 1e-250 * math.Pow(0.01, float64(i)) },
	} {
		for _, n := range []int{1, 2, 37, 140} {
			t.Run(fmt.Sprint(name, n), func(t *testing.T) {
				q, want := Random(n, n, 5), make([]float64, n)
				Orthonormalize(crew, q)
				for i := range want {
					want[i] = value(i)
				}
				a := product(dense(q), mat.NewDiagDense(n, want), dense(q).T())
				slices.Sort(want)
				slices.Reverse(want)
				check := func(values []float64, vectors kernel.Matrix) {
					expectOrthonormal(t, vectors)
					var miss mat.Dense
					miss.Sub(product(a, dense(vectors)), product(dense(vectors), mat.NewDiagDense(len(values), values)))
					worst := max(slices.Max(Norms(kernel.Matrix(miss.RawMatrix()))), floats.Distance(values, want[:len(values)], math.Inf(1)))
					if !(worst <= Floor(floats.Norm(want, math.Inf(1)))) {
						t.Errorf("%d pairs are off by %g", len(values), worst)
					}
				}
				for _, k := range []int{1, (n + 7) / 8, (n + 1) / 2} {
					values, vectors, err := Leading(t.Context(), crew, kernel.Matrix(a.RawMatrix()), k)
					if err != nil {
						t.Fatal(err)
					}
					check(values, vectors)
				}
				if n < 100 {
					check(Eigen(kernel.Matrix(a.RawMatrix())))
				}
			})
		}
	}
}

// Leading stops early, and must not before it reaches a block that is cut off, or nearly, from the first.
func TestLeadingLooksPastTheFirstBlock(t *testing.T) {
	const n, k = 40, 3
	for _, link := range []float64{0, 1e-15, 1e-8} {
		a := kernel.NewMatrix(n, n)
		for i := range n - 2 {
			a.Row(i)[i], a.Row(i)[i+1], a.Row(i + 1)[i] = 2, link, link
		}
		a.Row(0)[1], a.Row(1)[0], a.Row(n - 1)[n-2], a.Row(n - 2)[n-1] = 1, 1, 5, 5
		values, _, err := Leading(t.Context(), newTeam(t, 1), a, k)
		if err != nil || !floats.EqualApprox(values, []float64{5, 3, 2}, 1e-7) {
			t.Errorf("link %g: got %v, %v", link, values, err)
		}
	}
}
