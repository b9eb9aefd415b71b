package matrix

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"strings"
	"testing"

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

func newView(t testing.TB, parts ...mat.Matrix) *View {
	v, err := NewView(parts...)
	if err != nil {
		t.Fatal(err)
	}
	return v
}

func random(rng *rand.Rand, rows, cols int) kernel.Matrix {
	m := kernel.NewMatrix(rows, cols)
	for e := range m.Data {
		m.Data[e] = rng.NormFloat64()
	}
	return m
}

// sample returns values that float32 holds exactly, half of them zero.
// With an offset, the first column is that offset plus a spread near 1.
func sample(rng *rand.Rand, rows, cols int, offset float64) *mat.Dense {
	d := mat.NewDense(rows, cols, nil)
	d.Apply(func(_, j int, _ float64) float64 {
		if j == 0 && offset != 0 {
			return offset + float64(rng.IntN(4))
		}
		return float64(float32(rng.NormFloat64())) * float64(rng.IntN(2))
	}, d)
	return d
}

type layout struct{ Sparse, Narrow, ColMajor, Shuffled bool }

func (l layout) store(d mat.Matrix) mat.Matrix {
	if l.ColMajor {
		l.ColMajor = false
		return l.store(d.T()).T()
	}
	rows, cols := d.Dims()
	s := &Sparse{Rows: rows, Cols: cols, Start: []int{0}}
	for i := range rows {
		for j := range cols {
			if l.Shuffled {
				j = cols - 1 - j
			}
			if x := d.At(i, j); x != 0 || !l.Sparse {
				s.Index, s.F64 = append(s.Index, int32(j)), append(s.F64, x)
			}
		}
		if !l.Sparse {
			s.F64 = append(s.F64, math.NaN()) // a gap between rows
		}
		s.Start = append(s.Start, len(s.Index))
	}
	if l.Narrow {
		for _, x := range s.F64 {
			s.F32 = append(s.F32, float32(x))
		}
		s.F64 = nil
	}
	if l.Sparse {
		return s
	}
	return &Dense{Rows: rows, Cols: cols, Stride: cols + 1, F64: s.F64, F32: s.F32}
}

func layouts() (all []layout) {
	for bits := range 12 {
		all = append(all, layout{bits >= 4, bits&1 != 0, bits&2 != 0, bits >= 8})
	}
	return all
}

// eachView calls check with views of every kind, and the matrix that each should show.
func eachView(t *testing.T, check func(t *testing.T, v *View, want *mat.Dense)) {
	rng := rand.New(rand.NewPCG(1, 2))
	shapes := [][2]int{{1, 1}, {5, 3}, {70, 41}, {9, 2100}, {1100, 9}}
	for n, l := range layouts() {
		for _, shape := range shapes {
			rows, cols := shape[0], shape[1]
			offset := []float64{0, 1e7}[rng.IntN(2)]
			want := sample(rng, rows, cols, offset)
			v := newView(t, l.store(want))
			if rows > 1 && rng.IntN(2) == 0 {
				other := layouts()[(n+rng.IntN(12))%12]
				v = newView(t, l.store(want.Slice(0, rows/3, 0, cols)), other.store(want.Slice(rows/3, rows, 0, cols)))
			}
			step := func(name string, change func(i, j int, x float64) float64) {
				want.Apply(change, want)
				t.Run(fmt.Sprintf("%+v %v %s", l, shape, name), func(t *testing.T) {
					check(t, v, want)
					check(t, v.Rows(rows/4, rows-rows/5), want.Slice(rows/4, rows-rows/5, 0, cols).(*mat.Dense))
				})
			}
			step("plain", func(_, _ int, x float64) float64 { return x })
			center, scale, left := random(rng, 1, cols).Data, random(rng, 1, cols).Data, random(rng, 1, rows).Data
			center[0] += offset
			if rng.IntN(2) == 0 {
				v = v.Standardize(center, nil)
				step("centered", func(_, j int, x float64) float64 { return x - center[j] })
			} else {
				v = v.Standardize(center, scale)
				step("standardized", func(_, j int, x float64) float64 { return (x - center[j]) * scale[j] })
			}
			v = v.Deflate(left, scale).Standardize(scale, scale)
			step("deflated", func(i, j int, x float64) float64 { return (x - left[i]*scale[j] - scale[j]) * scale[j] })
		}
	}
}

func dense(m kernel.Matrix) *mat.Dense {
	d := mat.NewDense(m.Rows, m.Cols, nil)
	for i := range m.Rows {
		d.SetRow(i, m.Row(i))
	}
	return d
}

func expectNear(t *testing.T, what string, got, want mat.Matrix) {
	t.Helper()
	var miss mat.Dense
	miss.Sub(got, want)
	if e := mat.Norm(&miss, 2); !(e <= 1e-12*(1+mat.Norm(want, 2))) {
		t.Errorf("%s is off by %g", what, e)
	}
}

func TestCopiesShowTheView(t *testing.T) {
	crew := newTeam(t, 2)
	eachView(t, func(t *testing.T, v *View, want *mat.Dense) {
		rows, cols := v.Dims()
		if got := v.At(rows-1, cols/2); math.Abs(got-want.At(rows-1, cols/2)) > 1e-12 {
			t.Errorf("At gives %v", got)
		}
		window := random(rand.New(rand.NewPCG(1, 1)), rows, cols).Slice(rows/3, rows, cols/2, cols)
		v.Load(crew.Backend, window, rows/3, cols/2)
		expectNear(t, "Load", dense(window), want.Slice(rows/3, rows, cols/2, cols))
		index := []int{cols - 1, 0, cols / 2, 0}
		picked := dense(v.Columns(crew, index))
		for j, feature := range index {
			expectNear(t, "Columns", picked.ColView(j), want.ColView(feature))
		}
	})
}

func TestProducts(t *testing.T) {
	crew, rng := newTeam(t, 2), rand.New(rand.NewPCG(3, 4))
	eachView(t, func(t *testing.T, v *View, want *mat.Dense) {
		rows, cols := v.Dims()
		products := v.Products(crew, 11)
		for _, p := range []int{1, 3, 11} {
			top, gap := rng.IntN(2)*rng.IntN(rows), rng.IntN(2)
			products.Aim(top, rows)
			aimed := want.Slice(top, rows, 0, cols)
			operand := func(n int) kernel.Matrix { return random(rng, n, p+gap).Slice(0, n, 0, p) }
			x, r, base := operand(cols), operand(rows-top), operand(cols)
			var forward, back mat.Dense
			forward.Mul(aimed, dense(x))
			if err := products.Mul(r, x); err != nil {
				t.Fatal(err)
			}
			expectNear(t, "Mul", dense(r), &forward)
			back.Mul(aimed.T(), dense(r))
			for _, base := range []kernel.Matrix{{}, base, x} {
				sum := mat.DenseCopyOf(&back)
				if base.Data != nil {
					sum.Add(sum, dense(base))
				}
				if err := products.TMul(x, base, r); err != nil {
					t.Fatal(err)
				}
				expectNear(t, "TMul", dense(x), sum)
			}
		}
	})
}

func expectMoments(t *testing.T, crew *team.Team, v *View, want *mat.Dense) Moments {
	about := want.RawRowView(0)
	m, err := v.Moments(crew, about)
	if err != nil {
		t.Fatal(err)
	}
	for j := range about {
		column := mat.Col(nil, j, want)
		floats.AddConst(-about[j], column)
		got := []float64{m.Sum[j], m.Squares[j], m.Min[j], m.Max[j]}
		if exact := []float64{floats.Sum(column), floats.Dot(column, column), floats.Min(column), floats.Max(column)}; !floats.EqualApprox(got, exact, 1e-10) {
			t.Fatalf("column %d has moments %v, want %v", j, got, exact)
		}
	}
	return m
}

func TestMoments(t *testing.T) {
	crew := newTeam(t, 2)
	eachView(t, func(t *testing.T, v *View, want *mat.Dense) { expectMoments(t, crew, v, want) })
}

func TestMomentsNameTheCellThatIsNotFinite(t *testing.T) {
	crew := newTeam(t, 1)
	for _, l := range layouts() {
		for _, bad := range []float64{math.NaN(), math.Inf(-1)} {
			d := sample(rand.New(rand.NewPCG(1, 1)), 30, 20, 0)
			d.Set(17, 4, bad)
			_, err := newView(t, l.store(d)).Moments(crew, nil)
			if err == nil || !strings.Contains(err.Error(), fmt.Sprint("sample 18, feature 5 is ", bad)) {
				t.Errorf("%+v: got %v", l, err)
			}
		}
	}
}

// Only data this large is split into tasks.
func TestLargeSweepsAreRightOnAnyNumberOfThreads(t *testing.T) {
	rng := rand.New(rand.NewPCG(5, 6))
	for _, shape := range [][2]int{{600, 500}, {12, 25000}} {
		rows, cols := shape[0], shape[1]
		d := sample(rng, rows, cols, 0)
		x := random(rng, cols, 8)
		var forward, back mat.Dense
		forward.Mul(d, dense(x))
		back.Mul(d.T(), &forward)
		for _, l := range []layout{{}, {ColMajor: true}, {Sparse: true}, {Sparse: true, ColMajor: true, Narrow: true}} {
			v := newView(t, l.store(d))
			var first []float64
			for _, threads := range []int{1, 3} {
				crew, r, y := newTeam(t, threads), kernel.NewMatrix(rows, 8), kernel.NewMatrix(cols, 8)
				products := v.Products(crew, 8)
				if err := errors.Join(products.Mul(r, x), products.TMul(y, kernel.Matrix{}, r)); err != nil {
					t.Fatal(err)
				}
				expectNear(t, "the product", dense(y), &back)
				bits := slices.Concat(y.Data, expectMoments(t, crew, v, d).Squares)
				if first == nil {
					first = bits
				} else if !slices.Equal(first, bits) {
					t.Errorf("%+v %v: the threads change the result", l, shape)
				}
			}
		}
	}
}

func TestWarmProductsAllocateNothing(t *testing.T) {
	rng := rand.New(rand.NewPCG(7, 8))
	for _, l := range layouts() {
		center := random(rng, 1, 50).Data
		center[0] = 1e7
		plain := newView(t, l.store(sample(rng, 80, 50, 1e7)))
		for _, v := range []*View{plain, plain.Standardize(center, center).Deflate(ones(80), center)} {
			products, x, r := v.Products(newTeam(t, 1), 2), random(rng, 50, 2), random(rng, 40, 2)
			if n := testing.AllocsPerRun(3, func() {
				products.Aim(20, 60)
				_, _ = products.Mul(r, x), products.TMul(x, x, r)
			}); n != 0 {
				t.Errorf("%+v: %v allocations", l, n)
			}
		}
	}
}

func TestDenseCentringIsImplicitOnlyWhereHarmless(t *testing.T) {
	for offset, want := range map[float64][2]bool{2: {true, true}, 100: {false, true}, 1e8: {false, false}} {
		d := sample(rand.New(rand.NewPCG(1, 1)), 600, 2, offset)
		products := newView(t, d).Standardize([]float64{offset + 1.5, 0}, nil).Products(newTeam(t, 1), 1)
		for i, rough := range []bool{false, true} {
			if products.Rough(rough); (products.plan(1) != onLoad) != want[i] {
				t.Errorf("offset %g, rough %v: want implicit %v", offset, rough, want[i])
			}
		}
	}
}

func TestCentringKeepsWithinItsAllowance(t *testing.T) {
	const rows, cols = 40, 300
	for offset, implicit := range map[float64]bool{2: true, 1e3: true, 1e8: false} {
		d := sample(rand.New(rand.NewPCG(1, 1)), rows, cols, 0)
		d.Apply(func(_, _ int, x float64) float64 { return x + offset }, d)
		products := newView(t, d).Standardize(slices.Repeat([]float64{offset}, cols), nil).Products(newTeam(t, 1), 1)
		x := kernel.Shape(slices.Repeat([]float64{1 / math.Sqrt(cols)}, cols), cols, 1)
		var results [2]kernel.Matrix
		const allowance = 1e-9
		for i := range results {
			results[i] = kernel.NewMatrix(rows, 1)
			if products.Allow(float64(i) * allowance); (products.plan(1) != onLoad) != (i == 1 && implicit) {
				t.Errorf("offset %g, allowance %g: the wrong plan", offset, products.allowance)
			}
			if err := products.Mul(results[i], x); err != nil {
				t.Fatal(err)
			}
		}
		if miss := floats.Distance(results[0].Data, results[1].Data, 2); !(miss <= allowance) {
			t.Errorf("offset %g: centring late moved the product by %g", offset, miss)
		}
	}
}

func TestProductsHeedTheirContext(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	products := newView(t, mat.NewDense(2, 2, nil)).Products(newTeam(t, 1), 1)
	products.Watch(ctx)
	if err := products.Mul(kernel.NewMatrix(2, 1), kernel.NewMatrix(2, 1)); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestGonumMatricesAreBorrowed(t *testing.T) {
	d := mat.NewDense(2, 3, nil)
	plain, flipped := newView(t, d), newView(t, d.T())
	d.Set(1, 2, 7)
	if plain.At(1, 2) != 7 || flipped.At(2, 1) != 7 || plain.Bytes() != 48 {
		t.Error("the view does not show the caller's memory")
	}
	diagonal := mat.NewDiagDense(2, []float64{1, 2})
	if !mat.Equal(newView(t, diagonal), diagonal) {
		t.Error("another kind of matrix is copied wrongly")
	}
}

func TestBadMatricesAreRefusedByName(t *testing.T) {
	csr := func(start []int, index ...int32) []mat.Matrix {
		return []mat.Matrix{&Sparse{Rows: 2, Cols: 3, Start: start, Index: index, F64: make([]float64, 3)}}
	}
	for want, parts := range map[string][]mat.Matrix{
		"no data":                         {nil},
		"has 3 features":                  {mat.NewDense(1, 2, nil), mat.NewDense(1, 3, nil)},
		"do not fill a 2 × 3":             {&Dense{Rows: 2, Cols: 3, Stride: 3, F64: make([]float64, 5)}},
		"one more offset":                 csr([]int{0, 3}, 0, 1, 2),
		"2 indices for 3 values":          csr([]int{0, 1, 2}, 0, 1),
		"offsets from 0 to 4":             csr([]int{0, 1, 4}, 0, 1, 2),
		"row 1 starts at offset 9":        csr([]int{0, 9, 3}, 0, 1, 2),
		"row 1 has column index 3, but":   csr([]int{0, 1, 3}, 0, 1, 3),
		"row 0 has column index -1, but":  csr([]int{0, 1, 3}, -1, 1, 2),
		"row 1 has column index 2 twice:": csr([]int{0, 1, 3}, 2, 2, 2),
	} {
		if _, err := NewView(parts...); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestGram(t *testing.T) {
	crew := newTeam(t, 2)
	check := func(t *testing.T, v *View, d *mat.Dense) {
		var want mat.Dense
		if rows, cols := d.Dims(); rows < cols {
			want.Mul(d, d.T())
		} else {
			want.Mul(d.T(), d)
		}
		got, err := v.Gram(t.Context(), crew)
		if err != nil {
			t.Fatal(err)
		}
		expectNear(t, "Gram", dense(got), &want)
	}
	eachView(t, check)
	tiled := sample(rand.New(rand.NewPCG(1, 1)), gramTile+9, gramTile+30, 0)
	check(t, newView(t, tiled), tiled)
	check(t, newView(t, tiled.T()), mat.DenseCopyOf(tiled.T()))
}
