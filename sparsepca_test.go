package sonata_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"reflect"
	"regexp"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/prox"
)

// planted has three correlated factors of falling strength, on features 0–4, 5–9 and 10–14.
func planted(rows, cols int) *mat.Dense {
	data, factors := gaussian(1, rows, cols), gaussian(2, rows, 4)
	data.Apply(func(i, j int, v float64) float64 {
		if j < 15 {
			v += float64(5-j/5) * (factors.At(i, j/5) + 0.3*factors.At(i, 3))
		}
		return v
	}, data)
	return data
}

func nonzerosOf(loadings *mat.Dense, c int) (features []int) {
	for j, v := range mat.Col(nil, c, loadings) {
		if v != 0 {
			features = append(features, j)
		}
	}
	return features
}

// sparsePCA checks the scores, the adjusted variances and each component's stationarity on explicitly deflated data.
func sparsePCA(t *testing.T, data mat.Matrix, model sonata.PCAModel, settings *sonata.Settings) *sonata.PCAResult {
	t.Helper()
	r := must(sonata.PCA(t.Context(), data, model, settings))(t)
	if last := r.Trace[len(r.Trace)-1]; r.Stop != sonata.Converged || last.Iteration != r.Iterations {
		t.Fatalf("stopped at the %s after %d iterations: %+v", r.Stop, r.Iterations, last)
	}
	var rest, scores mat.Dense
	rest.Apply(func(_, j int, v float64) float64 { return (v - r.Center[j]) / r.Scale[j] }, data)
	scores.Mul(&rest, r.Loadings)
	if !mat.EqualApprox(&scores, r.Scores, 1e-8) {
		t.Error("the scores are not the projections on the loadings")
	}
	degrees := float64(r.Samples - 1)
	for c, variance := range r.Variances {
		var score, image mat.VecDense
		score.MulVec(&rest, r.Loadings.ColView(c))
		image.MulVec(rest.T(), &score)
		squares := mat.Dot(&score, &score)
		rest.RankOne(&rest, -1/squares, &score, &image)
		x, gradient := mat.Col(nil, c, r.Loadings), mat.Col(nil, 0, &image)
		if math.Abs(squares/degrees/variance-1) > 1e-8 || math.Abs(floats.Norm(x, 2)-1) > 1e-12 {
			t.Errorf("component %d has the length %v and the variance %v, want %v", c+1, floats.Norm(x, 2), variance, squares/degrees)
		}

		floats.Scale(2/degrees, gradient)
		if model.Penalty != nil {
			concave := make([]float64, len(x))
			model.Penalty.ConcaveGradient(concave, x)
			floats.Add(gradient, concave)
			model.Penalty.Prox(gradient, 1)
		} else {
			weakest := math.Inf(1)
			for _, j := range nonzerosOf(r.Loadings, c) {
				weakest = min(weakest, math.Abs(gradient[j]))
			}
			for j, g := range gradient {
				if x[j] == 0 && math.Abs(g) <= 1.0001*weakest {
					gradient[j] = 0
				}
			}
		}
		floats.AddScaled(gradient, -floats.Dot(gradient, x), x)
		if residual := floats.Norm(gradient, 2) / (2 * variance); !(residual <= 2e-7+1e-13*r.Variances[0]/variance) {
			t.Errorf("component %d is %g from stationary", c+1, residual)
		}
	}
	return r
}

func TestSparsePCAFindsPlantedFactors(t *testing.T) {
	data := planted(100, 60)
	models := []sonata.PCAModel{{Nonzeros: 5}, {Penalty: prox.L1(25)}, {Penalty: prox.Log(15, 2)}, {Penalty: prox.SCAD(25, 2, 3.7)}}
	for i, model := range models {
		model.Components = 3
		eachRoute(t, strconv.Itoa(i), func(t *testing.T, settings *sonata.Settings) {
			r := sparsePCA(t, data, model, settings)
			for c := range 3 {
				if got, want := nonzerosOf(r.Loadings, c), []int{5 * c, 5*c + 1, 5*c + 2, 5*c + 3, 5*c + 4}; !reflect.DeepEqual(got, want) {
					t.Errorf("component %d has the features %v", c+1, got)
				}
			}
		})
	}
}

func TestSparsePCAOnHardData(t *testing.T) {
	base := planted(40, 30)
	for name, data := range map[string]mat.Matrix{
		"noise":       gaussian(3, 30, 200),
		"tall":        planted(600, 16),
		"mixed units": altered(base, func(j int, v float64) float64 { return v * math.Pow(100, float64(j%3)) }),
		"huge mean":   altered(base, func(_ int, v float64) float64 { return v + 1e8 }),
		"constants":   altered(base, func(j int, v float64) float64 { return []float64{v, 0.1, 0}[j%3] }),
		"duplicates":  entrywise(base, func(i, j int, _ float64) float64 { return base.At(i, j/3) }),
		"sparse":      toCSR(t, altered(base, func(_ int, v float64) float64 { return max(v-1, 0) })),
	} {
		eachRoute(t, name, func(t *testing.T, settings *sonata.Settings) {
			for _, model := range []sonata.PCAModel{{Nonzeros: 1}, {Nonzeros: 4, Scale: true}, {Nonzeros: 9}, {Penalty: prox.L1(0.2)}} {
				model.Components = 3
				r := sparsePCA(t, data, model, settings)
				if got := len(nonzerosOf(r.Loadings, 2)); model.Nonzeros != 0 && got != model.Nonzeros {
					t.Errorf("there are %d nonzeros, want %d", got, model.Nonzeros)
				}
			}
		})
	}
}

func TestSparsePCAIsTheSameOnEveryRoute(t *testing.T) {
	data := planted(40, 300)
	for _, model := range []sonata.PCAModel{{Components: 3, Nonzeros: 7}, {Components: 3, Penalty: prox.L1(2)}} {
		want := sparsePCA(t, data, model, nil)
		for _, settings := range []sonata.Settings{{Agents: 1}, {Agents: 40}, {Network: graph(t, "ring", 12)}, {Agents: 6, Rounds: 2}, {Agents: 3, Alpha: 0.5, Tau: 100}} {
			settings.Threads = 1
			one := sparsePCA(t, data, model, &settings)
			if !mat.EqualApprox(one.Loadings, want.Loadings, 1e-5) {
				t.Errorf("%+v gives the variances %v, but pooled they are %v", settings, one.Variances, want.Variances)
			}
			if settings.Threads = 3; !mat.Equal(one.Loadings, sparsePCA(t, data, model, &settings).Loadings) {
				t.Errorf("%+v gives other bits than one thread", settings)
			}
		}
	}
}

func TestSparsePCAShrinksToTheRank(t *testing.T) {
	data := withSpectrum(20, 12, []float64{5, 3, 2})
	eachRoute(t, "rank 3", func(t *testing.T, settings *sonata.Settings) {
		r := sparsePCA(t, data, sonata.PCAModel{Nonzeros: 2}, settings)
		if len(r.Variances) != 3 || floats.Sum(r.Variances) > r.TotalVariance {
			t.Errorf("the variances are %v of %v", r.Variances, r.TotalVariance)
		}
		_, err := sonata.PCA(t.Context(), data, sonata.PCAModel{Nonzeros: 2, Components: 4}, settings)
		wantError(t, err, "at most 3")
	})
}

func TestZeroLoadingsAreAnErrorWithALambdaThatWorks(t *testing.T) {
	data := planted(50, 20)
	for _, penalty := range append(everyPenalty(1e4), prox.L1(30)) {
		eachRoute(t, penalty.Name(), func(t *testing.T, settings *sonata.Settings) {
			_, err := sonata.PCA(t.Context(), data, sonata.PCAModel{Components: 5, Penalty: penalty}, settings)
			advice := regexp.MustCompile(`zero: .* such as ([^,]+),`).FindStringSubmatch(fmt.Sprint(err))
			if advice == nil {
				t.Fatalf("got the error %v", err)
			}
			lambda := must(strconv.ParseFloat(advice[1], 64))(t)
			if r := sparsePCA(t, data, sonata.PCAModel{Components: 5, Penalty: penalty.WithLambda(lambda)}, settings); lambda < 0.1 || len(r.Variances) != 5 {
				t.Errorf("λ = %v gives the variances %v", lambda, r.Variances)
			}
		})
	}
}

func TestSparsePCAStops(t *testing.T) {
	data := gaussian(4, 30, 80)
	for _, model := range []sonata.PCAModel{{Components: 2, Nonzeros: 20}, {Components: 2, Penalty: prox.L1(0.3)}} {
		eachRoute(t, "limits", func(t *testing.T, settings *sonata.Settings) {
			for _, limits := range []sonata.Settings{{MaxIterations: 1}, {MaxIterations: 600, Tolerance: -1}} {
				limits.Agents = settings.Agents
				r := must(sonata.PCA(t.Context(), data, model, &limits))(t)
				if r.Stop != sonata.IterationLimit || r.Iterations < limits.MaxIterations || len(r.Variances) != 2 || !(floats.Min(r.Variances) > 0) {
					t.Errorf("stopped as %q after %d iterations with the variances %v", r.Stop, r.Iterations, r.Variances)
				}
			}
			ctx, cancel := context.WithCancel(t.Context())
			settings.Progress = func(sonata.Measurement) { cancel() }
			if _, err := sonata.PCA(ctx, data, model, settings); !errors.Is(err, context.Canceled) {
				t.Errorf("a cancelled run returned %v", err)
			}
		})
	}
}

// The truncated power method finds a variance of 87.16.
func TestSparsePCALeukemia(t *testing.T) {
	for _, agents := range []int{0, 30} {
		r := sparsePCA(t, leukemia(t), sonata.PCAModel{Components: 2, Nonzeros: 50}, &sonata.Settings{Agents: agents})
		if nonzeros := len(nonzerosOf(r.Loadings, 0)); nonzeros != 50 || r.Variances[0] < 87.16 {
			t.Errorf("with %d agents, %d nonzeros have the variance %v", agents, nonzeros, r.Variances[0])
		}
	}
}

func BenchmarkSparsePCALeukemia(b *testing.B) {
	data := leukemia(b)
	for name, model := range map[string]sonata.PCAModel{"nonzeros": {Nonzeros: 50}, "l1": {Penalty: prox.L1(3)}} {
		for _, agents := range []int{0, 30} {
			b.Run(fmt.Sprintf("%s/agents=%d", name, agents), func(b *testing.B) {
				for b.Loop() {
					r := must(sonata.PCA(b.Context(), data, model, &sonata.Settings{Agents: agents}))(b)
					b.ReportMetric(float64(r.Iterations), "iterations")
				}
			})
		}
	}
}
