//go:build cuda

package cuda_test

import (
	"fmt"
	"slices"
	"sync"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/cuda/internal/emulator"
	"github.com/sonata-go/sonata/internal/golden"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/prox"
)

func TestGoldenTrajectories(t *testing.T) {
	for _, c := range golden.Cases(t) {
		if c.Method.Surrogate != sonata.Linear {
			continue
		}
		for form, data := range map[string]mat.Matrix{"dense": c.Data, "sparse": toCSR(c.Data)} {
			t.Run(form+"/"+c.Name, func(t *testing.T) {
				problem := c.Problem
				problem.Loss = c.LossOn(data)
				c.Check(t, problem, sonata.Settings{Device: open(t)})
			})
		}
	}
}

// structured returns data with a few strong components, so that runs are short.
func structured(rows, cols int) *mat.Dense {
	left := random(rows, 5, 1)
	left.Apply(func(_, j int, v float64) float64 { return v * float64(int(64)>>j) }, left)
	var data mat.Dense
	data.Mul(left, random(5, cols, 2))
	data.Add(&data, random(rows, cols, 3))
	return &data
}

func comparePCA(t *testing.T, data mat.Matrix, model sonata.PCAModel, settings sonata.Settings) {
	t.Helper()
	settings.Tolerance = 1e-10
	want := must(sonata.PCA(t.Context(), data, model, &settings))(t)
	settings.Device = open(t)
	got := must(sonata.PCA(t.Context(), data, model, &settings))(t)
	if got.Stop != sonata.Converged || got.Backend != "cuda" {
		t.Fatalf("stopped by %q on %s", got.Stop, got.Backend)
	}
	near(t, "the variances", got.Variances, want.Variances, 1e-10)
	near(t, "the loadings", values(got.Loadings), values(want.Loadings), 1e-7)
	near(t, "the scores", values(got.Scores), values(want.Scores), 1e-7)
}

func TestPCAMatchesTheCPU(t *testing.T) {
	for form, data := range map[string]mat.Matrix{"wide": structured(23, 270), "tall": structured(270, 23), "sparse": toCSR(structured(31, 45))} {
		for name, c := range map[string]struct {
			model  sonata.PCAModel
			agents int
		}{
			"block":         {sonata.PCAModel{Components: 3}, 5},
			"scaled block":  {sonata.PCAModel{Components: 2, Block: 5, Scale: true}, 3},
			"one column":    {sonata.PCAModel{Components: 1, Block: 1}, 5},
			"pooled":        {sonata.PCAModel{Components: 3}, 0},
			"pooled, broad": {sonata.PCAModel{Components: 20, Block: 21, NoCenter: true}, 0},
			"nonzeros":      {sonata.PCAModel{Components: 2, Nonzeros: 5}, 3},
			"pooled sparse": {sonata.PCAModel{Components: 2, Nonzeros: 5}, 0},
			"penalised":     {sonata.PCAModel{Components: 2, Penalty: prox.Log(20, 2)}, 3},
		} {
			t.Run(form+"/"+name, func(t *testing.T) { comparePCA(t, data, c.model, sonata.Settings{Agents: c.agents}) })
		}
	}
}

// A column 10⁴ times the others is what breaks a careless block iteration.
func TestBlockPCAInMixedUnits(t *testing.T) {
	data := structured(40, 12)
	for i := range 40 {
		data.Set(i, 3, 1e4*data.At(i, 3))
	}
	comparePCA(t, data, sonata.PCAModel{Components: 4}, sonata.Settings{Agents: 4})
}

func TestPooledPCAMultipliesOnTheGPU(t *testing.T) {
	state := emulator.Need(t)
	const rows, cols = 40, 300
	before := state.Traffic
	result := must(sonata.PCA(t.Context(), structured(rows, cols), sonata.PCAModel{Components: 3}, &sonata.Settings{Device: open(t)}))(t)
	if launches := state.Launches - before.Launches; launches < 2*result.Iterations || result.Iterations == 0 {
		t.Errorf("%d launches in %d iterations", launches, result.Iterations)
	}
}

func TestEverySetMatchesTheCPU(t *testing.T) {
	data, labels := random(12, 301, 1), slices.Repeat([]float64{0, 1, 1}, 4)
	for _, set := range []prox.Set{prox.Simplex{Sum: 2}, prox.Simplex{Sum: 100}, prox.Nonnegative(), prox.Ball{Radius: 0.5}} {
		for name, penalty := range map[string]prox.Penalty{"none": nil, "l1": prox.L1(0.3), "log": prox.Log(0.3, 20), "ridge": prox.Ridge(5)} {
			t.Run(fmt.Sprintf("%T%[1]v/%s", set, name), func(t *testing.T) {
				problem := sonata.Problem{Loss: sonata.Logistic(data, labels), Penalty: penalty, Set: set, Start: random(3, 301, 2)}
				settings := sonata.Settings{Agents: 3, Tau: 30, Alpha: 0.5, Rounds: 1, Tolerance: -1, MaxIterations: 5}
				want := must(sonata.Minimize(t.Context(), problem, sonata.Method{}, &settings))(t)
				settings.Device = open(t)
				got := must(sonata.Minimize(t.Context(), problem, sonata.Method{}, &settings))(t)
				near(t, "x", values(got.Estimates), values(want.Estimates), 1e-11)
				near(t, "y", values(got.Trackers), values(want.Trackers), 1e-11)
			})
		}
	}
}

func TestRunsAtOnceGiveTheSameBits(t *testing.T) {
	data, settings := structured(23, 70), sonata.Settings{Agents: 3, Device: open(t)}
	results := make([][]float64, 3)
	var runs sync.WaitGroup
	for i := range results {
		runs.Go(func() {
			own := settings
			own.Threads = i + 1
			result, err := sonata.PCA(t.Context(), data, sonata.PCAModel{Components: 2}, &own)
			if err != nil {
				t.Error(err)
				return
			}
			results[i] = values(result.Loadings)
		})
	}
	runs.Wait()
	if !slices.Equal(results[0], results[1]) || !slices.Equal(results[0], results[2]) {
		t.Error("the loadings differ")
	}
}

func TestWhatStaysOnTheCPUIsRefusedByName(t *testing.T) {
	device, c := open(t), golden.Cases(t)[0]
	builtin := sonata.Problem{Loss: sonata.LeastSquares(random(8, 5, 1), make([]float64, 8))}
	ownSet := builtin
	ownSet.Set = prox.Projection(func([]float64) {})
	for name, r := range map[string]struct {
		problem sonata.Problem
		method  sonata.Method
	}{
		"Loss.Func":        {sonata.Problem{Loss: c.LossAsFunc()}, sonata.Method{}},
		"PartialLinear":    {builtin, sonata.Method{Surrogate: sonata.PartialLinear}},
		"subgradient-push": {builtin, sonata.SubgradientPush(sonata.ConstantStep(0.1))},
		"Set of your own":  {ownSet, sonata.Method{}},
	} {
		_, err := sonata.Minimize(t.Context(), r.problem, r.method, &sonata.Settings{Agents: 4, Device: device})
		wantError(t, err, name)
	}

	r := newRig(t, device, forms(t, 4, 4)["dense"], 1, seam.Variance)
	r.spec.Link = struct{ seam.Link }{}
	_, err := r.data.NewBlocks(r.spec, 2)
	wantError(t, err, "cluster")
	_, err = r.data.NewVectors(seam.Spec{Local: 70_000})
	wantError(t, err, "at most 65534 agents")
}

// Regression makes a small state for each working set; open's cleanup finds any that is not freed.
func TestRegressionMatchesTheCPU(t *testing.T) {
	sparse := thinned(45, 33, 1)
	response, labels := make([]float64, 45), make([]float64, 45)
	for i, noise := range random(1, 45, 5).RawRowView(0) {
		if response[i] = 1 + 3*sparse.At(i, 0) - 2*sparse.At(i, 7) + noise/2; response[i] > 1 {
			labels[i] = 1
		}
	}
	for form, data := range map[string]mat.Matrix{"dense": mat.DenseCopyOf(sparse), "sparse": sparse} {
		for name, model := range map[string]sonata.RegressionModel{
			"lasso":           {Penalty: prox.L1(0.05)},
			"scaled scad":     {Penalty: prox.SCAD(0.3, 2, 3.7), Scale: true},
			"ridge":           {Penalty: prox.Ridge(0.5), NoIntercept: true},
			"logistic":        {Penalty: prox.L1(0.02), Logistic: true},
			"cross-validated": {Folds: 2},
		} {
			for _, agents := range []int{0, 3} {
				if agents > 0 && model.Penalty == nil && form == "sparse" {
					continue // one whole path with agents is slow enough under the emulator
				}
				t.Run(fmt.Sprint(form, "/", name, "/agents ", agents), func(t *testing.T) {
					settings, response := sonata.Settings{Agents: agents, Tolerance: 1e-9}, response
					if model.Logistic {
						response = labels
					}
					want := must(sonata.Regress(t.Context(), data, response, model, &settings))(t)
					settings.Device = open(t)
					got := must(sonata.Regress(t.Context(), data, response, model, &settings))(t)
					if got.Stop != sonata.Converged || got.Backend != "cuda" {
						t.Fatalf("stopped by %q on %s", got.Stop, got.Backend)
					}
					near(t, "the model", append(got.Coefficients, got.Intercept, got.Lambda), append(want.Coefficients, want.Intercept, want.Lambda), 1e-7)
				})
			}
		}
	}
}
