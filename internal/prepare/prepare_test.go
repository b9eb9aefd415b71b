package prepare

import (
	"context"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"sync"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

var nan = math.NaN()

type layout struct{ sparse, byFeature, single, readOnly bool }

func layouts() (all []layout) {
	for bits := range 16 {
		all = append(all, layout{bits&1 > 0, bits&2 > 0, bits&4 > 0, bits&8 > 0})
	}
	return all
}

// table stores rows in a layout. Without names, its features are f0, f1, ….
func (l layout) table(rows [][]float64, features ...string) *Table {
	t := &Table{Source: "site", ReadOnly: l.readOnly, Features: features, Named: true}
	for i := range rows {
		t.Samples = append(t.Samples, fmt.Sprint("s", i))
		t.Gaps = t.Gaps || floats.HasNaN(rows[i])
	}
	for j := len(features); j < len(rows[0]); j++ {
		t.Features = append(t.Features, fmt.Sprint("f", j))
	}
	var values mat.Matrix = dense(rows)
	if l.byFeature {
		values = values.T()
	}
	s := storage{byFeature: l.byFeature}
	s.lines, s.length = values.Dims()
	s.stride = s.length + 1
	if l.sparse {
		s.start = []int{0}
	}
	for line := range s.lines {
		if !l.sparse {
			s.f64 = append(append(s.f64, mat.Row(nil, line, values)...), -99)
			continue
		}
		for place, x := range mat.Row(nil, line, values) {
			if x != 0 {
				s.f64, s.index = append(s.f64, x), append(s.index, int32(place))
			}
		}
		s.start = append(s.start, len(s.f64))
	}
	if l.single {
		for _, x := range s.f64 {
			s.f32 = append(s.f32, float32(x))
		}
		s.f64 = nil
	}
	t.Matrix = s.matrix()
	return t
}

func dense(rows [][]float64) *mat.Dense {
	return mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...))
}

func newTeam(t *testing.T) *team.Team {
	backend, err := kernel.Select("auto")
	must(t, err)
	workers := team.New(backend, 2)
	t.Cleanup(workers.Close)
	return workers
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

type transcript struct{ strings.Builder }

func (s *transcript) log() Log {
	record := func(format string, args ...any) { fmt.Fprintf(&s.Builder, format+"\n", args...) }
	return Log{record, record}
}

func quiet() Log { return new(transcript).log() }

func says(t *testing.T, text any, phrases ...string) {
	t.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(fmt.Sprint(text), phrase) {
			t.Errorf("%q is not in %q", phrase, text)
		}
	}
}

func holds(t *testing.T, want mat.Matrix, tables ...*Table) {
	t.Helper()
	got, err := Stack(tables...)
	must(t, err)
	if !mat.EqualApprox(got, want, 1e-11) {
		t.Fatalf("got\n%.5g\nwant\n%.5g", mat.Formatted(got), mat.Formatted(want))
	}
}

// counts has zeros, a few gaps, and a feature that is nothing but gaps.
func counts() [][]float64 {
	random := rand.New(rand.NewPCG(3, 4))
	rows := make([][]float64, 13)
	for i := range rows {
		for j := range 9 {
			rows[i] = append(rows[i], float64(max(0, random.IntN(10+9*(j*5%9))-8)))
		}
		rows[i][6] = nan
	}
	rows[2][1], rows[9][1], rows[12][4] = nan, nan, nan
	return rows
}

// plainly is the preprocessing as docs/cli.md words it.
func plainly(rows [][]float64, o Options) mat.Matrix {
	var columns [][]float64
	for j := range rows[0] {
		column := mat.Col(nil, j, dense(rows))
		known := slices.DeleteFunc(slices.Clone(column), math.IsNaN)
		if len(known) == 0 || o.Missing == DropFeature && len(known) < len(column) {
			continue
		}
		for i, x := range column {
			if math.IsNaN(x) {
				column[i] = stat.Mean(known, nil)
			}
		}
		columns = append(columns, column)
	}
	for i := range rows {
		total := floats.Sum(mat.Col(nil, i, dense(columns)))
		for _, column := range columns {
			if o.Normalize {
				column[i] *= 1e4 / total
			}
			if o.Log {
				column[i] = math.Log(1 + column[i])
			}
		}
	}
	for o.Top > 0 && len(columns) > o.Top {
		var variances []float64
		for _, column := range columns {
			variances = append(variances, stat.Variance(column, nil))
		}
		least := floats.MinIdx(variances)
		columns = slices.Delete(columns, least, least+1)
	}
	return dense(columns).T()
}

var recipes = []Options{
	{}, {Missing: DropFeature}, {Normalize: true}, {Log: true}, {Top: 3}, {Log: true, Top: 5},
	{Normalize: true, Log: true, Top: 4}, {Missing: DropFeature, Normalize: true, Top: 2},
}

func TestEveryLayoutIsPreparedAlikeAndTheRecipeRepeatsIt(t *testing.T) {
	workers, rows := newTeam(t), counts()
	for _, l := range layouts() {
		for _, o := range recipes {
			want := plainly(rows, o)
			sites := []*Table{l.table(rows[:5]), l.table(rows[5:])}
			original := sites[0].Matrix
			recipe, err := Fit(t.Context(), workers, sites, o, quiet())
			must(t, err)
			holds(t, want, sites...)
			if reflect.TypeOf(sites[0].Matrix) != reflect.TypeOf(original) {
				t.Errorf("%+v, %+v: a %T became a %T", l, o, original, sites[0].Matrix)
			}
			if l.readOnly && fmt.Sprint(original) != fmt.Sprint(l.table(rows[:5]).Matrix) {
				t.Errorf("%+v, %+v: read-only memory was written", l, o)
			}

			again := l.table(rows)
			must(t, again.keepFeatures([]int{8, 3, 0, 1, 7, 2, 6, 5, 4}))
			_, err = recipe.Apply(workers, again, func(int) bool { return true }, "", quiet())
			must(t, err)
			holds(t, want, again)
			if !slices.Equal(again.Features, recipe.Names()) || !slices.Equal(sites[1].Features, recipe.Names()) {
				t.Errorf("%+v: features %v and %v, want %v", o, again.Features, sites[1].Features, recipe.Names())
			}
		}
	}
}

func TestNothingIsCopiedOrWidenedWithoutNeed(t *testing.T) {
	address := func(t *Table) string { s := t.storage(); return fmt.Sprintf("%p %p", s.f64, s.f32) }
	for _, l := range layouts() {
		for o, inPlace := range map[Options]bool{{}: true, {Top: 2}: !l.readOnly, {Log: true}: !l.readOnly && !l.single} {
			table := l.table([][]float64{{1, 0, 3}, {4, 5, 0}, {0, 8, 90}})
			before := address(table)
			_, err := Fit(t.Context(), newTeam(t), []*Table{table}, o, quiet())
			must(t, err)
			if (address(table) == before) != inPlace || (table.storage().f32 != nil) != (l.single && !o.Log) {
				t.Errorf("%+v, %+v: the values went from %s to %s", l, o, before, address(table))
			}
		}
	}
}

func TestKeepSamples(t *testing.T) {
	for _, l := range layouts() {
		table := l.table([][]float64{{1, 0}, {2, 3}, {0, 4}, {5, 6}})
		must(t, table.KeepSamples([]int{1, 2}))
		holds(t, dense([][]float64{{2, 3}, {0, 4}}), table)
		says(t, table.Samples, "[s1 s2]")
	}
}

// peer is one of two processes. Its sums are off by its own rounding.
type peer struct {
	in, out  chan []float64
	rounding float64
}

func (p peer) exchange(x []float64, join func(a, b float64) float64) error {
	p.out <- slices.Clone(x)
	for j, other := range <-p.in {
		x[j] = join(x[j], other)
	}
	return nil
}

func (p peer) Max(_ context.Context, x []float64) error { return p.exchange(x, math.Max) }
func (p peer) Sum(_ context.Context, x []float64) error {
	return p.exchange(x, func(a, b float64) float64 { return (a + b) * (1 + p.rounding) })
}

func TestProcessesAgreeThroughTheReducer(t *testing.T) {
	rows := counts()
	for _, o := range recipes {
		there, back := make(chan []float64, 1), make(chan []float64, 1)
		sites := []*Table{layout{}.table(rows[:2]), layout{sparse: true}.table(rows[2:])}
		var found [2]*Recipe
		var both sync.WaitGroup
		for i, reducer := range []peer{{there, back, 1e-15}, {back, there, -1e-15}} {
			o.Reducer = reducer
			options, workers := o, newTeam(t)
			both.Go(func() { found[i], _ = Fit(t.Context(), workers, sites[i:i+1], options, quiet()) })
		}
		both.Wait()
		holds(t, plainly(rows, o), sites...)
		if found[0] == nil || !reflect.DeepEqual(found[0], found[1]) {
			t.Errorf("the recipes differ: %+v and %+v", found[0], found[1])
		}
	}
}

func TestTiesInVarianceGoToTheFirstFeaturesHoweverTheSamplesAreSplit(t *testing.T) {
	rows := make([][]float64, 23)
	for i := range rows {
		rows[i] = make([]float64, len(rows))
		rows[i][i] = 0.7
	}
	for cut := 1; cut < len(rows); cut++ {
		recipe, err := Fit(t.Context(), newTeam(t), []*Table{layout{}.table(rows[:cut]), layout{}.table(rows[cut:])}, Options{Top: 4}, quiet())
		must(t, err)
		says(t, recipe.Kept, "[0 1 2 3]")
	}
}

func TestFitSaysWhatItDidOrWhyItCannot(t *testing.T) {
	for _, c := range []struct {
		rows    [][]float64
		options Options
		want    string
	}{
		{counts(), Options{}, "filled 3 missing cells"},
		{counts(), Options{}, `left out 1 of 9 features, in which every value is missing: "f6"`},
		{counts(), Options{}, "raw counts"},
		{counts(), Options{Missing: DropFeature}, `"f1", "f4", "f6"`},
		{counts(), Options{Missing: Refuse}, `sample "s0", feature "f6": the value is missing`},
		{counts(), Options{Top: 8}, "--top 8 has no effect"},
		{[][]float64{{1, nan}, {nan, 2}}, Options{Missing: DropFeature}, "no feature is left"},
		{[][]float64{{1, 2}, {-0.5, 2}}, Options{Normalize: true}, `sample "s1", feature "f0": --normalize needs counts`},
		{[][]float64{{1, -1}, {3, 2}}, Options{Log: true}, `sample "s0", feature "f1": --log needs values above -1`},
		{[][]float64{{1, 2}, {0, 0}}, Options{Normalize: true}, `no counts to normalise and stay zero: "s1"`},
	} {
		var said transcript
		_, err := Fit(t.Context(), newTeam(t), []*Table{layout{}.table(c.rows)}, c.options, said.log())
		says(t, fmt.Sprint(said.String(), err), c.want)
	}
	for _, row := range [][]float64{{0, 1, 2}, {1.5, 200}, {-3, 200}} {
		if (layout{}).table([][]float64{row}).looksLikeCounts() {
			t.Errorf("%v was taken for counts", row)
		}
	}
}
