package sonata_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"
	"gonum.org/v1/gonum/stat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/prox"
)

// study is samples and their responses.
type study struct {
	data     *mat.Dense
	response []float64
}

// newStudy has correlated features, of which the first three set the response.
func newStudy(seed uint64, rows, cols int) study {
	s, shared := study{gaussian(seed, rows, cols), make([]float64, rows)}, gaussian(seed+1, rows, 2)
	for i := range rows {
		row := s.data.RawRowView(i)
		floats.AddConst(shared.At(i, 0), row)
		s.response[i] = 1 + 2*row[0] - 1.5*row[1] + row[2] + shared.At(i, 1)
	}
	return s
}

// edited returns a copy with each value of the data changed.
func (s study) edited(edit func(i, j int, v float64) float64) study {
	var data mat.Dense
	data.Apply(edit, s.data)
	return study{&data, s.response}
}

func (s study) classes() study {
	labels := make([]float64, len(s.response))
	for i, v := range s.response {
		if v > 1.5 {
			labels[i] = 1
		}
	}
	return study{s.data, labels}
}

func (s study) fit(t testing.TB, model sonata.RegressionModel, settings *sonata.Settings) *sonata.RegressionResult {
	t.Helper()
	r := must(sonata.Regress(t.Context(), s.data, s.response, model, settings))(t)
	s.wantStationary(t, model, r)
	return r
}

// wantStationary checks the first-order conditions and the objective from their definitions.
func (s study) wantStationary(t testing.TB, model sonata.RegressionModel, r *sonata.RegressionResult) {
	t.Helper()
	if r.Stop != sonata.Converged {
		t.Fatalf("stopped at the %s after %d iterations: %+v", r.Stop, r.Iterations, r.Trace[len(r.Trace)-1])
	}
	rows, cols := s.data.Dims()
	n, slopes, objective := float64(rows), make([]float64, rows), 0.0
	for i, y := range s.response {
		score := r.Intercept + floats.Dot(s.data.RawRowView(i), r.Coefficients)
		if model.Logistic {
			slopes[i], objective = 1/(1+math.Exp(-score))-y, objective+(math.Log1p(math.Exp(-math.Abs(score)))+max(score, 0)-y*score)/n
		} else {
			slopes[i], objective = score-y, objective+(score-y)*(score-y)/(2*n)
		}
	}
	slack := 2e-7 * floats.Norm(s.response, 2) / math.Sqrt(n)
	if tilt := stat.Mean(slopes, nil); model.NoIntercept && r.Intercept != 0 || !model.NoIntercept && math.Abs(tilt) > slack {
		t.Errorf("the intercept %g leaves a mean slope of %g", r.Intercept, tilt)
	}

	penalty := prox.L1(r.Lambda)
	if model.Penalty != nil {
		penalty = model.Penalty.WithLambda(r.Lambda)
	}
	weight, _, _, _ := penalty.Kernel()
	for j := range cols {
		column, scale := mat.Col(nil, j, s.data), 1.0
		mean, deviation := stat.MeanStdDev(column, nil)
		if model.Scale && floats.Max(column) > floats.Min(column) {
			scale = deviation
		}
		if !model.NoIntercept {
			floats.AddConst(-mean, column)
		}
		x, concave := []float64{r.Coefficients[j] * scale}, []float64{0}
		penalty.ConcaveGradient(concave, x)
		objective += penalty.Value(x)
		gradient := floats.Dot(column, slopes)/(n*scale) - concave[0]
		violation := math.Abs(gradient + math.Copysign(weight, x[0]))
		if penalty.Name() == "ridge" {
			violation = math.Abs(gradient + weight*x[0])
		} else if x[0] == 0 {
			violation = math.Abs(gradient) - weight
		}
		if !(violation <= slack*floats.Norm(column, 2)/(math.Sqrt(n)*scale)+1e-20) {
			t.Fatalf("feature %d, at %g, is %g from stationary", j, r.Coefficients[j], violation)
		}
	}
	if last := r.Trace[len(r.Trace)-1]; !(math.Abs(r.Objective-objective) <= 1e-7*objective+1e-14) || last.Objective != r.Objective || last.Iteration != r.Iterations {
		t.Errorf("the objective is %v, but %v is reported and the trace ends at %+v", objective, r.Objective, last)
	}
}

// eachRoute runs a test on pooled data and with agents.
func eachRoute(t *testing.T, name string, test func(t *testing.T, settings *sonata.Settings)) {
	for _, agents := range []int{0, 4} {
		t.Run(fmt.Sprintf("%s/%d agents", name, agents), func(t *testing.T) { test(t, &sonata.Settings{Agents: agents, Threads: 1}) })
	}
}

func everyPenalty(lambda float64) []*prox.Separable {
	return []*prox.Separable{
		prox.L1(lambda), prox.Ridge(lambda), prox.Log(lambda, 2), prox.Exp(lambda, 2), prox.TL1(lambda, 2),
		prox.SCAD(lambda, 2, 3.7), prox.LpPlus(lambda, 2, 0.1), prox.LpMinus(lambda, 2, -0.5),
	}
}

func TestRegressEveryPenalty(t *testing.T) {
	s := newStudy(1, 80, 100)
	for i, penalty := range everyPenalty(0.05) {
		eachRoute(t, penalty.Name(), func(t *testing.T, settings *sonata.Settings) {
			s.fit(t, sonata.RegressionModel{Penalty: penalty, Scale: i%2 == 0, NoIntercept: i%3 == 2}, settings)
			s.classes().fit(t, sonata.RegressionModel{Penalty: penalty, Logistic: true, Scale: i%2 == 1, NoIntercept: i%3 == 1}, settings)
		})
	}
}

func TestRegressHardData(t *testing.T) {
	base := newStudy(2, 120, 12)
	for name, s := range map[string]study{
		"wide":         newStudy(3, 30, 400),
		"tall":         newStudy(4, 1500, 4),
		"mixed units":  base.edited(func(_, j int, v float64) float64 { return v * math.Pow(10, float64(4*(j%4)-4)) }),
		"huge mean":    base.edited(func(_, _ int, v float64) float64 { return v + 1e7 }),
		"duplicates":   base.edited(func(i, j int, _ float64) float64 { return base.data.At(i, j/3) }),
		"outlier":      base.edited(func(i, _ int, v float64) float64 { return v * max(1, 100-100*float64(i)) }),
		"constants":    base.edited(func(_, j int, v float64) float64 { return []float64{v, v, 0.1, 0}[j%4] }),
		"all constant": base.edited(func(_, j int, _ float64) float64 { return float64(j) / 7 }),
	} {
		eachRoute(t, name, func(t *testing.T, settings *sonata.Settings) {
			for _, penalty := range []*prox.Separable{prox.L1(0.02), prox.Ridge(0.02), prox.L1(0)} {
				s.fit(t, sonata.RegressionModel{Penalty: penalty}, settings)
			}
			s.fit(t, sonata.RegressionModel{Penalty: prox.L1(0.02), Scale: true}, settings)
			s.classes().fit(t, sonata.RegressionModel{Penalty: prox.L1(0.005), Logistic: true}, settings)
		})
	}
}

func TestRegressLambdaMax(t *testing.T) {
	s := newStudy(5, 40, 60).classes()
	eachRoute(t, "log", func(t *testing.T, settings *sonata.Settings) {
		for _, logistic := range []bool{false, true} {
			nonzeros := func(lambda float64) (count int, lambdaMax float64) {
				r := s.fit(t, sonata.RegressionModel{Penalty: prox.Log(lambda, 0.1), Logistic: logistic}, settings)
				return floats.Count(func(v float64) bool { return v != 0 }, r.Coefficients), r.LambdaMax
			}
			far, lambdaMax := nonzeros(1e6)
			at, _ := nonzeros(lambdaMax)
			if below, _ := nonzeros(0.999 * lambdaMax); far != 0 || at != 0 || below == 0 {
				t.Errorf("there are %d, %d and %d nonzeros above, at and below λmax", far, at, below)
			}
		}
	})
}

func TestRegressConstants(t *testing.T) {
	s := newStudy(6, 20, 5).edited(func(_, j int, v float64) float64 { return []float64{v, v, v, 0.3, 0}[j] })
	eachRoute(t, "features", func(t *testing.T, settings *sonata.Settings) {
		with := s.fit(t, sonata.RegressionModel{Penalty: prox.L1(0), Scale: true}, settings)
		without := s.fit(t, sonata.RegressionModel{Penalty: prox.L1(0), Scale: true, NoIntercept: true}, settings)
		if !slices.Equal(with.Constant, []int{3, 4}) || !slices.Equal(without.Constant, []int{4}) {
			t.Errorf("left out %v with an intercept and %v without", with.Constant, without.Constant)
		}
		if got := 0.3 * without.Coefficients[3]; math.Abs(got-with.Intercept) > 1e-5 {
			t.Errorf("a constant feature stands in for the intercept %v with %v", with.Intercept, got)
		}
	})
	eachRoute(t, "response", func(t *testing.T, settings *sonata.Settings) {
		for _, penalty := range []*prox.Separable{nil, prox.L1(0), prox.Ridge(1)} {
			r := study{s.data, slices.Repeat([]float64{0.1}, 20)}.fit(t, sonata.RegressionModel{Penalty: penalty}, settings)
			if r.Intercept != 0.1 || floats.Norm(r.Coefficients, 1) != 0 {
				t.Errorf("got %v and %v", r.Intercept, r.Coefficients)
			}
		}
	})
}

func TestRegressSeparableClasses(t *testing.T) {
	s := newStudy(7, 40, 5)
	s = study{s.data, mat.Col(nil, 0, s.data)}.classes()
	eachRoute(t, "logistic", func(t *testing.T, settings *sonata.Settings) {
		for _, penalty := range []*prox.Separable{prox.L1(1e-5), prox.Ridge(1e-4), prox.Log(0.01, 2)} {
			if r := s.fit(t, sonata.RegressionModel{Penalty: penalty, Logistic: true}, settings); r.Advice != "" {
				t.Errorf("%s has a minimum, but the advice %q", penalty.Name(), r.Advice)
			}
		}
		for _, penalty := range []*prox.Separable{prox.SCAD(0.05, 2, 3.7), prox.Exp(0.05, 2)} {
			wantError(t, errors.New(s.fit(t, sonata.RegressionModel{Penalty: penalty, Logistic: true}, settings).Advice), "too flat")
		}
		r := must(sonata.Regress(t.Context(), s.data, s.response, sonata.RegressionModel{Penalty: prox.L1(0), Logistic: true}, settings))(t)
		if r.Stop != sonata.Diverged {
			t.Errorf("a loss without a minimum stopped as %s", r.Stop)
		}
		wantError(t, errors.New(r.Advice), "separate the classes")
	})
}

func TestRegressSparseData(t *testing.T) {
	random := rand.New(rand.NewPCG(8, 0))
	s := newStudy(8, 1200, 250).edited(func(_, j int, v float64) float64 {
		if j > 2 && random.IntN(50) > 0 {
			return 0
		}
		return v
	}).classes()
	eachRoute(t, "csr", func(t *testing.T, settings *sonata.Settings) {
		// The support is too large for a dense copy.
		model := sonata.RegressionModel{Penalty: prox.L1(0.003), Logistic: true, Scale: true}
		s.wantStationary(t, model, must(sonata.Regress(t.Context(), toCSR(t, s.data), s.response, model, settings))(t))
	})
}

func TestRegressNetworks(t *testing.T) {
	s := newStudy(9, 100, 40)
	model := sonata.RegressionModel{Penalty: prox.L1(0.03)}
	want := s.fit(t, model, nil)
	for name, settings := range map[string]sonata.Settings{
		"one agent":     {Agents: 1},
		"a sample each": {Agents: 100},
		"ring":          {Network: graph(t, "ring", 30)},
		"star":          {Network: graph(t, "star", 12)},
		"uneven":        {Shares: []int{1, 97, 2}},
		"one round":     {Agents: 10, Rounds: 1},
		"short ring":    {Network: graph(t, "ring", 8), Rounds: 1},
		"all given":     {Agents: 5, Rounds: 4, Alpha: 0.7, Tau: 40},
	} {
		t.Run(name, func(t *testing.T) {
			r := s.fit(t, model, &settings)
			if !floats.EqualApprox(r.Coefficients, want.Coefficients, 1e-5) || r.Exchanges < 2*r.Iterations {
				t.Errorf("after %d exchanges the coefficients are %v, but pooled %v", r.Exchanges, r.Coefficients, want.Coefficients)
			}
			if settings.Rounds != 0 && r.Rounds != settings.Rounds || settings.Tau != 0 && (r.Tau != settings.Tau || r.Alpha != settings.Alpha) {
				t.Errorf("ran with %d rounds, α = %v and τ = %v", r.Rounds, r.Alpha, r.Tau)
			}
		})
	}
}

func TestRegressStops(t *testing.T) {
	s := newStudy(10, 40, 80)
	run := func(t *testing.T, lambda float64, settings sonata.Settings, stop sonata.Stop) *sonata.RegressionResult {
		r := must(sonata.Regress(t.Context(), s.data, s.response, sonata.RegressionModel{Penalty: prox.L1(lambda)}, &settings))(t)
		if r.Stop != stop || r.Advice == "" || floats.HasNaN(r.Coefficients) || r.Trace[len(r.Trace)-1].Iteration != r.Iterations {
			t.Errorf("stopped as %q with the advice %q, want %q", r.Stop, r.Advice, stop)
		}
		return r
	}
	eachRoute(t, "limits", func(t *testing.T, settings *sonata.Settings) {
		run(t, 0.01, sonata.Settings{Agents: settings.Agents, MaxIterations: 2}, sonata.IterationLimit)
		for _, lambda := range []float64{0.1, 100} {
			r := run(t, lambda, sonata.Settings{Agents: settings.Agents, MaxIterations: 2503, Tolerance: -1}, sonata.IterationLimit)
			if last := r.Trace[len(r.Trace)-1]; r.Iterations != 2503 || last.Stationarity > 1e-11 {
				t.Errorf("without a tolerance the run ended at %+v", last)
			}
		}

		ctx, cancel := context.WithCancel(t.Context())
		settings.Progress = func(sonata.Measurement) { cancel() }
		if _, err := sonata.Regress(ctx, s.data, s.response, sonata.RegressionModel{}, settings); !errors.Is(err, context.Canceled) {
			t.Errorf("a cancelled run returned %v", err)
		}
	})
	run(t, 0.01, sonata.Settings{Agents: 4, Tau: 0.01}, sonata.Diverged)
}

func TestRegressRefusesBadInput(t *testing.T) {
	s := newStudy(11, 6, 3)
	for words, c := range map[string]struct {
		study
		sonata.RegressionModel
	}{
		"5 responses for 6 samples":    {study: study{s.data, s.response[1:]}},
		"entry 2 of the response":      {study: study{s.data, []float64{0, math.NaN(), 0, 0, 0, 0}}},
		"response is too small or too": {study: study{s.data, []float64{0, 1e200, 0, 0, 0, 0}}},
		"sample 1, feature 1 is +Inf":  {study: s.edited(func(int, int, float64) float64 { return math.Inf(1) })},
		"needs 0 or 1":                 {s, sonata.RegressionModel{Logistic: true}},
		"needs two classes":            {study{s.data, make([]float64, 6)}, sonata.RegressionModel{Logistic: true}},
		"2 samples of each class":      {study{s.data, []float64{0, 1, 0, 0, 0, 0}}, sonata.RegressionModel{Logistic: true}},
		"at least 2 folds":             {s, sonata.RegressionModel{Folds: 1}},
		"use at most 6":                {s, sonata.RegressionModel{Folds: 7}},
		"lambda must be":               {s, sonata.RegressionModel{Penalty: prox.L1(-1)}},
	} {
		_, err := sonata.Regress(t.Context(), c.data, c.response, c.RegressionModel, nil)
		wantError(t, err, words)
	}
}
