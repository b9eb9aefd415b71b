package sonata_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonata-go/sonata"
)

// exact is PCA by gonum's SVD.
type exact struct {
	standardized, loadings *mat.Dense
	variances              []float64
}

func exactPCA(t testing.TB, data mat.Matrix, model sonata.PCAModel) exact {
	rows, cols := data.Dims()
	e := exact{standardized: mat.NewDense(rows, cols, nil), loadings: &mat.Dense{}}
	for j := range cols {
		column := mat.Col(nil, j, data)
		deviation := stat.StdDev(column, nil)
		for pass := 0; pass < 2 && !model.NoCenter; pass++ {
			floats.AddConst(-stat.Mean(column, nil), column)
		}
		if model.Scale && deviation > 1e-12 {
			floats.Scale(1/deviation, column)
		}
		e.standardized.SetCol(j, column)
	}
	var svd mat.SVD
	if !svd.Factorize(e.standardized, mat.SVDThinV) {
		t.Fatal("the SVD failed")
	}
	svd.VTo(e.loadings)
	for _, singular := range svd.Values(nil) {
		e.variances = append(e.variances, singular*singular/float64(rows-1))
	}
	return e
}

// check compares variances, scores and, where the gap to the neighbours defines them, loadings.
func (e exact) check(t *testing.T, got *sonata.PCAResult, components int) {
	t.Helper()
	if got.Stop != sonata.Converged || len(got.Variances) != components {
		t.Fatalf("%s with %d components after %d iterations, want %d", got.Stop, len(got.Variances), got.Iterations, components)
	}
	if total := floats.Sum(e.variances); math.Abs(got.TotalVariance/total-1) > 1e-10 {
		t.Errorf("total variance %v, want %v", got.TotalVariance, total)
	}
	for c, variance := range got.Variances {
		if want := e.variances[c]; !(math.Abs(variance/want-1) <= 1e-8) {
			t.Errorf("variance %d is %v, want %v", c+1, variance, want)
		}
		loading, want := mat.Col(nil, c, got.Loadings), mat.Col(nil, c, e.loadings)
		if floats.Max(loading) < -0.999*floats.Min(loading) || math.Abs(floats.Norm(loading, 2)-1) > 1e-12 {
			t.Errorf("loading %d is not of unit length with its largest entry positive", c+1)
		}
		var scores mat.VecDense
		scores.MulVec(e.standardized, got.Loadings.ColView(c))
		if off := floats.Distance(scores.RawVector().Data, mat.Col(nil, c, got.Scores), 2); !(off <= 1e-7*scores.Norm(2)) {
			t.Errorf("scores %d are off by %g", c+1, off)
		}
		apart := func(other int) bool {
			return other < 0 || other >= len(e.variances) || math.Abs(e.variances[other]/variance-1) > 0.01
		}
		floats.AddScaled(loading, -floats.Dot(loading, want), want)
		if sine := floats.Norm(loading, 2); apart(c-1) && apart(c+1) && !(sine <= 1e-5) {
			t.Errorf("loading %d is off by a sine of %g", c+1, sine)
		}
	}
}

// withSpectrum returns centred data with the given singular values.
func withSpectrum(rows, cols int, singular []float64) *mat.Dense {
	basis := func(m *mat.Dense) *mat.Dense {
		var svd mat.SVD
		var u mat.Dense
		svd.Factorize(m, mat.SVDThinU)
		svd.UTo(&u)
		return &u
	}
	left := gaussian(1, rows, len(singular))
	for j := range singular {
		column := mat.Col(nil, j, left)
		floats.AddConst(-stat.Mean(column, nil), column)
		left.SetCol(j, column)
	}
	var data mat.Dense
	data.Product(basis(left), mat.NewDiagDense(len(singular), singular), basis(gaussian(2, cols, len(singular))).T())
	return &data
}

func decaying(count int) []float64 {
	singular := make([]float64, count)
	for i := range singular {
		singular[i] = 30 / math.Sqrt(float64(i+1))
	}
	return singular
}

func altered(m *mat.Dense, change func(j int, v float64) float64) *mat.Dense {
	var out mat.Dense
	out.Apply(func(_, j int, v float64) float64 { return change(j, v) }, m)
	return &out
}

func TestPCALeukemia(t *testing.T) {
	data := leukemia(t)
	want := exactPCA(t, data, sonata.PCAModel{})
	lapack := []float64{414.2454398, 303.59468, 201.787568, 146.4709166, 110.6411194, 97.33434803, 87.85415642, 73.39669445, 67.55568505, 59.74970521}
	for _, agents := range []int{0, 30} {
		got := must(sonata.PCA(t.Context(), data, sonata.PCAModel{}, &sonata.Settings{Agents: agents}))(t)
		want.check(t, got, 10)
		for c, variance := range lapack {
			if math.Abs(got.Variances[c]/variance-1) > 1e-8 {
				t.Errorf("%d agents: variance %d is %v, want %v", agents, c+1, got.Variances[c], variance)
			}
		}
	}
	got := must(sonata.PCA(t.Context(), data, sonata.PCAModel{Components: 1, Block: 1}, &sonata.Settings{Agents: 30, Rounds: 1}))(t)
	want.check(t, got, 1)
}

func TestPCAOnHardData(t *testing.T) {
	base := withSpectrum(100, 150, decaying(60))
	times := func(factors map[int]float64) *mat.Dense {
		return altered(base, func(j int, v float64) float64 { return v * max(factors[j], 1) })
	}
	near := decaying(60)
	near[4], near[5], near[1] = near[3]*(1-1e-9), near[3]*(1-1e-5), near[0]
	plateau := append(slices.Repeat([]float64{5}, 30), decaying(80)[60:]...)
	for name, c := range map[string]struct {
		data  *mat.Dense
		model sonata.PCAModel
		found int
	}{
		"plain":                {base, sonata.PCAModel{}, 10},
		"tiny units":           {altered(base, func(_ int, v float64) float64 { return v * 1e-9 }), sonata.PCAModel{}, 10},
		"huge units":           {altered(base, func(_ int, v float64) float64 { return v * 1e9 }), sonata.PCAModel{}, 10},
		"mixed units":          {times(map[int]float64{3: 1e4}), sonata.PCAModel{}, 10},
		"many mixed units":     {times(map[int]float64{3: 1e5, 9: 1e4, 20: 1e3, 77: 1e2}), sonata.PCAModel{}, 10},
		"huge mean":            {altered(base, func(_ int, v float64) float64 { return v + 1e8 }), sonata.PCAModel{}, 10},
		"not centred":          {altered(base, func(_ int, v float64) float64 { return v + 50 }), sonata.PCAModel{NoCenter: true}, 10},
		"scaled":               {times(map[int]float64{3: 1e9}), sonata.PCAModel{Scale: true}, 10},
		"nearly equal":         {withSpectrum(100, 150, near), sonata.PCAModel{Components: 5}, 5},
		"equal beyond a block": {withSpectrum(100, 150, plateau), sonata.PCAModel{Components: 3}, 3},
		"noise":                {gaussian(3, 120, 150), sonata.PCAModel{}, 10},
		"rank below block":     {withSpectrum(100, 150, decaying(12)), sonata.PCAModel{}, 10},
		"k at rank":            {withSpectrum(100, 150, decaying(7)), sonata.PCAModel{Components: 7}, 7},
		"default above rank":   {withSpectrum(100, 150, decaying(3)), sonata.PCAModel{}, 3},
		"rank one":             {withSpectrum(100, 150, decaying(1)), sonata.PCAModel{}, 1},
		"tall":                 {gaussian(4, 1500, 6), sonata.PCAModel{}, 6},
		"one feature":          {gaussian(5, 100, 1), sonata.PCAModel{}, 1},
		"no spare columns":     {base, sonata.PCAModel{Components: 3, Block: 3}, 3},
		"one column":           {base, sonata.PCAModel{Components: 1, Block: 1}, 1},
	} {
		want := exactPCA(t, c.data, c.model)
		runs := map[string]*sonata.Settings{"pooled": nil, "7 agents": {Agents: 7}}
		if !testing.Short() {
			runs["1 agent"], runs["2 agents"], runs["100 agents"] = &sonata.Settings{Agents: 1}, &sonata.Settings{Agents: 2}, &sonata.Settings{Agents: 100}
			runs["ring"], runs["star"] = &sonata.Settings{Network: graph(t, "ring", 30)}, &sonata.Settings{Network: graph(t, "star", 12)}
		}
		for how, settings := range runs {
			t.Run(name+"/"+how, func(t *testing.T) {
				want.check(t, must(sonata.PCA(t.Context(), c.data, c.model, settings))(t), c.found)
			})
		}
	}
}

func TestPCAWithTuningOverridden(t *testing.T) {
	data := withSpectrum(60, 80, decaying(30))
	model := sonata.PCAModel{Components: 3}
	want := exactPCA(t, data, model)
	for _, s := range []sonata.Settings{{Rounds: 1}, {Rounds: 3}, {Alpha: 0.5}, {Tau: 100}, {Shares: []int{1, 1, 50, 2, 2, 2, 1, 1}}} {
		s.Agents = 8
		t.Run(fmt.Sprint(s.Rounds, s.Alpha, s.Tau, s.Shares), func(t *testing.T) {
			want.check(t, must(sonata.PCA(t.Context(), data, model, &s))(t), 3)
		})
	}
}

func TestPCAOfSparseData(t *testing.T) {
	data := altered(gaussian(6, 90, 70), func(j int, v float64) float64 { return max(v-1, 0) * float64(1+j%9) })
	for _, model := range []sonata.PCAModel{{}, {Scale: true}, {Components: 1, Block: 1}} {
		want := exactPCA(t, data, model)
		for _, agents := range []int{0, 1, 5} {
			got := must(sonata.PCA(t.Context(), toCSR(t, data), model, &sonata.Settings{Agents: agents}))(t)
			want.check(t, got, 10-9*model.Components)
		}
	}
}

func TestConstantFeaturesAreNotScaled(t *testing.T) {
	data := gaussian(7, 30, 12)
	data.SetCol(2, slices.Repeat([]float64{0.1}, 30))
	data.SetCol(5, make([]float64, 30))
	model := sonata.PCAModel{Scale: true, Components: 4}
	for _, agents := range []int{0, 7} {
		got := must(sonata.PCA(t.Context(), data, model, &sonata.Settings{Agents: agents}))(t)
		exactPCA(t, data, model).check(t, got, 4)
		if !slices.Equal(got.Constant, []int{2, 5}) || got.Scale[2] != 1 || floats.Norm(got.Loadings.RawRowView(2), 1) != 0 {
			t.Errorf("constant features %v, with scale %v and loadings %v", got.Constant, got.Scale[2], got.Loadings.RawRowView(2))
		}
	}
}

func TestThreadsDoNotChangeABit(t *testing.T) {
	wide, tall := gaussian(8, 24, 5000), gaussian(9, 1100, 300)
	if testing.Short() {
		tall = gaussian(9, 1100, 40)
	}
	for _, data := range []mat.Matrix{wide, tall, toCSR(t, tall)} {
		for _, model := range []sonata.PCAModel{{Components: 2}, {Components: 1, Block: 1}} {
			for _, agents := range []int{0, 2, 6} {
				var first *sonata.PCAResult
				for _, threads := range []int{1, 2, 3} {
					settings := &sonata.Settings{Agents: agents, Threads: threads, MaxIterations: 4, Rounds: 1}
					got := must(sonata.PCA(t.Context(), data, model, settings))(t)
					if first == nil {
						first = got
					}
					if !mat.Equal(got.Loadings, first.Loadings) || !mat.Equal(got.Scores, first.Scores) || !slices.Equal(got.Trace, first.Trace) {
						t.Errorf("%T, %d agents, %+v: %d threads differ from one", data, agents, model, threads)
					}
				}
			}
		}
	}
}

func TestPCAIsHonestAboutStopping(t *testing.T) {
	data := gaussian(3, 120, 150)
	var seen []sonata.Measurement
	settings := &sonata.Settings{Agents: 5, MaxIterations: 3, Progress: func(m sonata.Measurement) { seen = append(seen, m) }}
	got := must(sonata.PCA(t.Context(), data, sonata.PCAModel{}, settings))(t)
	last := got.Trace[len(got.Trace)-1]
	if got.Stop != sonata.IterationLimit || got.Advice == "" || last.Iteration != 3 || last.Stationarity < 1e-7 || !slices.Equal(seen, got.Trace) {
		t.Errorf("%s (%s) with the trace %v", got.Stop, got.Advice, got.Trace)
	}

	got = must(sonata.PCA(t.Context(), gaussian(1, 20, 3), sonata.PCAModel{}, &sonata.Settings{Agents: 5, MaxIterations: 60, Tolerance: -1}))(t)
	if got.Stop != sonata.IterationLimit || got.Iterations != 60 {
		t.Errorf("without a tolerance: %s after %d iterations", got.Stop, got.Iterations)
	}

	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	_, err := sonata.PCA(ctx, data, sonata.PCAModel{}, &sonata.Settings{Agents: 5, Progress: func(sonata.Measurement) { cancel() }})
	if !errors.Is(err, context.Canceled) {
		t.Errorf("cancelled, but got %v", err)
	}
}

func TestTooManyComponentsNameTheRank(t *testing.T) {
	data := withSpectrum(20, 30, decaying(4))
	for _, agents := range []int{0, 3} {
		for _, k := range []int{5, 19, 20, 1000} {
			_, err := sonata.PCA(t.Context(), data, sonata.PCAModel{Components: k}, &sonata.Settings{Agents: agents})
			if rank, ok := errors.AsType[*sonata.RankError](err); !ok || rank.Rank != 4 {
				t.Errorf("%d agents, k = %d: %v", agents, k, err)
			}
		}
	}
}

func TestPCARefusesBadInput(t *testing.T) {
	good, holed := gaussian(1, 6, 4), gaussian(1, 6, 4)
	holed.Set(4, 2, math.Inf(1))
	for _, c := range []struct {
		data     mat.Matrix
		model    sonata.PCAModel
		settings sonata.Settings
		want     string
	}{
		{data: nil, want: "no data"},
		{data: &mat.Dense{}, want: "empty"},
		{data: gaussian(1, 1, 4), want: "at least 2 samples"},
		{data: mat.NewDense(5, 3, nil), want: "no variance"},
		{data: holed, want: "Inf"},
		{data: holed, settings: sonata.Settings{Agents: 3}, want: "Inf"},
		{data: altered(good, func(_ int, v float64) float64 { return v * 1e200 }), want: "too large"},
		{data: altered(good, func(_ int, v float64) float64 { return v * 1e-200 }), want: "too small"},
		{data: good, model: sonata.PCAModel{Components: -1}, want: "negative"},
		{data: good, model: sonata.PCAModel{Components: 3, Block: 2}, want: "cannot hold"},
		{data: good, settings: sonata.Settings{Agents: 7}, want: "7 agents cannot share 6 samples"},
		{data: good, settings: sonata.Settings{Shares: []int{2, 2}}, want: "add up to 4"},
		{data: good, settings: sonata.Settings{Agents: 2, Network: graph(t, "ring", 3)}, want: "2 by Agents but 3 by Network"},
		{data: good, settings: sonata.Settings{Alpha: 2}, want: "(0, 1]"},
		{data: good, settings: sonata.Settings{Backend: "abacus"}, want: "abacus"},
	} {
		_, err := sonata.PCA(t.Context(), c.data, c.model, &c.settings)
		wantError(t, err, c.want)
	}
}
