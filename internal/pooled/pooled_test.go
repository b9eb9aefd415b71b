package pooled

import (
	"context"
	"errors"
	"fmt"
	"math"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/blas/blas64"
	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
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

func newView(t testing.TB, m mat.Matrix) *matrix.View {
	v, err := matrix.NewView(m)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func dense(m kernel.Matrix) *mat.Dense {
	var d mat.Dense
	d.SetRawMatrix(blas64.General(m))
	return &d
}

func compress(d mat.Matrix) *matrix.Sparse {
	rows, cols := d.Dims()
	s := &matrix.Sparse{Rows: rows, Cols: cols, Start: []int{0}}
	for i := range rows {
		for j := range cols {
			if x := d.At(i, j); x != 0 {
				s.Index, s.F64 = append(s.Index, int32(j)), append(s.F64, x)
			}
		}
		s.Start = append(s.Start, len(s.Index))
	}
	return s
}

// withSpectrum returns a matrix with the given singular values and random singular vectors.
func withSpectrum(crew *team.Team, rows, cols int, singular func(i int) float64) *mat.Dense {
	short := min(rows, cols)
	u, v, d := linalg.Random(rows, short, 1), linalg.Random(cols, short, 2), kernel.NewMatrix(rows, cols)
	linalg.Orthonormalize(crew, u)
	linalg.Orthonormalize(crew, v)
	for e := range u.Data {
		u.Data[e] *= singular(e % short)
	}
	crew.Gram(d, u, v)
	return dense(d)
}

func slowDecay(i int) float64 { return math.Pow(float64(i+1), -0.25) }

type reference struct {
	values  []float64
	vectors mat.Dense
}

func svd(t *testing.T, d mat.Matrix) *reference {
	var f mat.SVD
	if !f.Factorize(d, mat.SVDThinV) {
		t.Fatal("no SVD")
	}
	ref := &reference{values: f.Values(nil)}
	floats.Mul(ref.values, ref.values)
	f.VTo(&ref.vectors)
	return ref
}

// expect compares each vector with the span of the reference's vectors that have its value.
func (ref *reference) expect(t *testing.T, d mat.Matrix, r *Result) {
	t.Helper()
	if !r.Converged || !(r.Residual <= defaultTolerance) || !slices.IsSorted(linalg.Descending(r.Values)) {
		t.Fatalf("converged %v, residual %g, after %d iterations, with values %v", r.Converged, r.Residual, r.Iterations, r.Values)
	}
	var overlaps, scores, inner mat.Dense
	overlaps.Mul(dense(r.Vectors).T(), &ref.vectors)
	scores.Mul(d, dense(r.Vectors))
	scores.Sub(&scores, dense(r.Scores))
	if miss := mat.Norm(&scores, math.Inf(1)); !(miss <= 1e-12*math.Sqrt(ref.values[0])) {
		t.Errorf("the scores are off by %g", miss)
	}
	inner.Mul(dense(r.Vectors).T(), dense(r.Vectors))
	if !mat.EqualApprox(&inner, mat.NewDiagDense(len(r.Values), slices.Repeat([]float64{1}, len(r.Values))), 1e-13) {
		t.Error("the vectors are not orthonormal")
	}
	floor := linalg.Floor(ref.values[0])
	for j, value := range r.Values {
		want, outside := ref.values[j], 1.0
		if want <= floor {
			if value > floor {
				t.Errorf("value %d is %g, but beyond the rank", j, value)
			}
			continue
		}
		for i, overlap := range overlaps.RawRowView(j) {
			if math.Abs(ref.values[i]/want-1) < 1e-9 {
				outside -= overlap * overlap
			}
		}
		if sine := math.Sqrt(max(outside, 0)); !(math.Abs(value/want-1) <= 1e-8 && sine <= 1e-5) {
			t.Errorf("component %d has value %v, want %v, and sine %g", j, value, want, sine)
		}
	}
}

type problem struct {
	k        int
	singular func(i int) float64
	change   func(i, j int, x float64) float64
}

func times(factor float64) problem {
	return problem{10, slowDecay, func(_, _ int, x float64) float64 { return factor * x }}
}

func inUnits(units ...float64) problem {
	return problem{10, slowDecay, func(_, j int, x float64) float64 {
		if j < len(units) {
			return units[j] * x
		}
		return x
	}}
}

// leading is slowDecay with other first values, after which it goes on lower or with zeros.
func leading(k int, tail float64, first ...float64) problem {
	return problem{k: k, singular: func(i int) float64 {
		if i < len(first) {
			return first[i]
		}
		return tail * slowDecay(i)
	}}
}

var problems = map[string]problem{
	"slow decay":       times(1),
	"times 1e-9":       times(1e-9),
	"times 1e9":        times(1e9),
	"times 1e-130":     times(1e-130),
	"times 1e150":      times(1e150),
	"all zero":         times(0),
	"a column by 1e3":  inUnits(1e3),
	"a column by 1e4":  inUnits(1e4),
	"a column by 1e6":  inUnits(1e6),
	"many units":       inUnits(1e7, 1e5, 1e5, 1e3, 10),
	"huge mean":        {10, slowDecay, func(_, _ int, x float64) float64 { return x + 5e3 }},
	"one component":    leading(1, 1),
	"every component":  leading(1000, 1),
	"nearly equal":     leading(3, 1, 1, 1-1e-6, 0.9, 0.9-1e-6),
	"repeated":         leading(24, 1, slices.Repeat([]float64{2}, 19)...),
	"nearly repeated":  leading(14, 1, floats.Span(make([]float64, 11), 2, 2-1e-6)...),
	"all equal":        {k: 10, singular: func(int) float64 { return 1 }},
	"rank below block": leading(10, 0, 3, 2, 1),
	"k is the rank":    leading(3, 0, 3, 2, 1e-5),
	"fast decay":       {k: 20, singular: func(i int) float64 { return math.Pow(0.4, float64(i)) }},
}

func TestPCAMatchesTheSVD(t *testing.T) {
	crew := newTeam(t, 2)
	shapes := [][2]int{{2, 1}, {1, 5}, {30, 13}, {20, 90}, {190, 215}, {215, 190}}
	if testing.Short() {
		shapes = shapes[:4]
	}
	for name, p := range problems {
		for _, shape := range shapes {
			d := withSpectrum(crew, shape[0], shape[1], p.singular)
			if p.change != nil {
				d.Apply(p.change, d)
			}
			ref := svd(t, d)
			for route, stored := range map[string]mat.Matrix{"Gram": d, "Lanczos": compress(d)} {
				t.Run(fmt.Sprint(name, shape, route), func(t *testing.T) {
					r, err := PCA(t.Context(), crew, newView(t, stored), Options{Components: p.k})
					if err != nil {
						t.Fatal(err)
					}
					if len(r.Values) != min(p.k, shape[0], shape[1]) {
						t.Fatalf("%d values", len(r.Values))
					}
					ref.expect(t, d, r)
				})
			}
		}
	}
}

func TestNarrowBlocksRestartAndFindEveryCopy(t *testing.T) {
	crew := newTeam(t, 2)
	for _, p := range []problem{leading(6, 1, 2, 2, 2, 2, 2), {k: 4, singular: func(i int) float64 { return 200 - float64(i) }}} {
		d := withSpectrum(crew, 600, 90, p.singular)
		ref := svd(t, d)
		for _, stored := range []mat.Matrix{d, compress(d)} { // the first runs Lanczos on its Gram matrix
			for _, block := range []int{1, 2} {
				r, err := PCA(t.Context(), crew, newView(t, stored), Options{Components: p.k, Block: block})
				if err != nil {
					t.Fatal(err)
				}
				ref.expect(t, d, r)
			}
		}
	}
}

func TestCentringAHugeMeanLosesNothing(t *testing.T) {
	crew := newTeam(t, 2)
	d, center := dense(linalg.Random(300, 40, 1)), make([]float64, 40)
	center[0], center[7], center[8] = 1e8, -1e8, 0.25
	var centered mat.Dense
	d.Apply(func(_, j int, x float64) float64 { return x + center[j] }, d)
	centered.Apply(func(_, j int, x float64) float64 { return x - center[j] }, d)
	ref := svd(t, &centered)
	for _, stored := range []mat.Matrix{d, compress(d), compress(d.T()).T()} {
		r, err := PCA(t.Context(), crew, newView(t, stored).Standardize(center, nil), Options{Components: 5})
		if err != nil {
			t.Fatal(err)
		}
		ref.expect(t, &centered, r)
	}
}

// Data this large and this far off center is searched with rough products, and measured without.
func TestRoughCentringCostsNoAccuracy(t *testing.T) {
	if testing.Short() {
		t.Skip("too large for a short run")
	}
	crew := newTeam(t, 2)
	for _, p := range []problem{times(1), inUnits(1e6)} {
		d, center := withSpectrum(crew, 700, 300, p.singular), make([]float64, 300)
		d.Apply(p.change, d)
		for j := range center {
			center[j] = 200 * floats.Norm(mat.Col(nil, j, d), 2) / math.Sqrt(700)
		}
		d.Apply(func(_, j int, x float64) float64 { return x + center[j] }, d)
		view := newView(t, d).Standardize(center, nil)
		r, err := PCA(t.Context(), crew, view, Options{Components: 10})
		if err != nil {
			t.Fatal(err)
		}
		svd(t, view).expect(t, view, r)
	}
}

func TestThreadsChangeNoBit(t *testing.T) {
	d := withSpectrum(newTeam(t, 2), 100, 3000, slowDecay)
	for _, stored := range []mat.Matrix{d, d.T(), compress(d)} {
		var bits [2][]float64
		for i, threads := range []int{1, 3} {
			r, err := PCA(t.Context(), newTeam(t, threads), newView(t, stored), Options{Components: 9})
			if err != nil {
				t.Fatal(err)
			}
			bits[i] = slices.Concat(r.Values, r.Vectors.Data, r.Scores.Data)
		}
		if !slices.Equal(bits[0], bits[1]) {
			t.Errorf("%T: the results differ", stored)
		}
	}
}

func TestIterationLimitIsNotConvergence(t *testing.T) {
	crew := newTeam(t, 1)
	d := withSpectrum(crew, 120, 100, slowDecay)
	for _, test := range []struct {
		stored mat.Matrix
		Options
	}{
		{compress(d), Options{Components: 20, MaxIterations: 1}},
		{compress(d.T()), Options{Components: 5, MaxIterations: 3}},
		{compress(d), Options{Components: 5, MaxIterations: 30, Tolerance: -1}},
		{d, Options{Components: 5, MaxIterations: 12, Tolerance: -1}},
	} {
		var last float64
		test.Progress = func(_ int, _, residual float64) { last = residual }
		r, err := PCA(t.Context(), crew, newView(t, test.stored), test.Options)
		if err != nil {
			t.Fatal(err)
		}
		if r.Converged || r.Iterations != test.MaxIterations || len(r.Values) != test.Components || last != r.Residual {
			t.Errorf("%+v: converged %v after %d iterations, with %d values", test.Options, r.Converged, r.Iterations, len(r.Values))
		}
	}
}

// hooked is an operator that lets a test interfere with each Mul.
type hooked struct {
	matrix.Operator
	after func(dst kernel.Matrix) error
}

func (h hooked) Mul(dst, x kernel.Matrix) error {
	return errors.Join(h.Operator.Mul(dst, x), h.after(dst))
}

func TestOperatorIsRefinedMeasuredAndHeeded(t *testing.T) {
	crew := newTeam(t, 1)
	d := withSpectrum(crew, 60, 40, leading(0, 0.1, 3, 2, 1).singular)
	view := newView(t, d)
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	run := func(after func(call int, dst kernel.Matrix) error) (*Result, error) {
		calls := 0
		return PCA(ctx, crew, view, Options{Components: 3, Operator: hooked{view.Products(crew, 8), func(dst kernel.Matrix) error {
			calls++
			return after(calls, dst)
		}}})
	}
	noisyUntil := func(last int) func(int, kernel.Matrix) error {
		return func(call int, dst kernel.Matrix) error {
			if call <= last {
				floats.AddScaled(dst.Data, 1e-4, linalg.Random(dst.Rows, dst.Cols, uint64(call)).Data)
			}
			return nil
		}
	}
	if r, err := run(noisyUntil(1)); err != nil {
		t.Error(err)
	} else {
		svd(t, d).expect(t, d, r)
	}
	if r, err := run(noisyUntil(math.MaxInt)); err != nil || r.Converged || r.Iterations > 100 {
		t.Errorf("products that stay wrong gave %+v, %v", r, err)
	}
	broken := errors.New("the device is gone")
	if _, err := run(func(int, kernel.Matrix) error { return broken }); !errors.Is(err, broken) {
		t.Errorf("got %v", err)
	}
	if _, err := run(func(call int, _ kernel.Matrix) error {
		if cancel(); call > 1 {
			t.Error("a product began after the cancellation")
		}
		return nil
	}); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestRefusals(t *testing.T) {
	crew := newTeam(t, 1)
	filled := func(x float64) *mat.Dense { return mat.NewDense(2, 2, []float64{x, 0, x, x}) }
	for _, test := range []struct {
		data mat.Matrix
		k    int
		want string
	}{
		{filled(1), 0, "must be positive"},
		{&matrix.Dense{Cols: 3}, 1, "empty"},
		{filled(1e200), 1, "overflow"},
		{compress(filled(1e200)), 1, "overflow"},
		{filled(math.NaN()), 1, "not finite"},
		{filled(1e-200), 1, "too small"},
		{compress(filled(1e-160)), 1, "too small"},
	} {
		if _, err := PCA(t.Context(), crew, newView(t, test.data), Options{Components: test.k}); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("got %v, want %q", err, test.want)
		}
	}
	if runtime.GOOS == "linux" {
		huge := &matrix.Sparse{Rows: 100000, Cols: math.MaxInt32, Start: make([]int, 100001)}
		if _, err := PCA(t.Context(), crew, newView(t, huge), Options{Components: 50000}); err == nil || !strings.Contains(err.Error(), "PiB of memory") {
			t.Errorf("got %v", err)
		}
	}
}
