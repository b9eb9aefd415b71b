//go:build cuda

package cuda_test

import (
	"fmt"
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// The shapes are no multiple of a block, a warp or a tile. The long ones are summed in slabs.
var shapes = [][2]int{{3, 1}, {7, 5}, {67, 259}, {5, 2311}, {2311, 9}}

func TestProductsMatchTheCPU(t *testing.T) {
	for _, shape := range shapes {
		rows, cols := shape[0], shape[1]
		for name, view := range forms(t, rows, cols) {
			t.Run(fmt.Sprintf("%d×%d/%s", rows, cols, name), func(t *testing.T) {
				products := func(r *rig, width int) (scores, image []float64) {
					operator := must(r.data.Operator(width))(t)
					bySample, byFeature := linalg.Random(rows, width, 1), linalg.Random(cols, width+1, 2)
					gapped := byFeature.Slice(0, cols, 1, width+1)
					check(t, operator.Mul(bySample, gapped))
					check(t, operator.TMul(gapped, gapped, bySample))
					return bySample.Data, byFeature.Data
				}
				gpu, cpu := bothRigs(t, view, 1, seam.Variance)
				for _, width := range []int{1, 3, 35} {
					scores, image := products(gpu, width)
					wantScores, wantImage := products(cpu, width)
					near(t, fmt.Sprint("D·x of width ", width), scores, wantScores, 1e-12)
					near(t, fmt.Sprint("x + Dᵀ·D·x of width ", width), image, wantImage, 1e-12)
				}
			})
		}
	}
}

func TestCentringCostsNoDigits(t *testing.T) {
	const rows, cols, offset = 20, 7, 1 << 30
	exact, shifted := mat.NewDense(rows, cols, nil), mat.NewDense(rows, cols, nil)
	exact.Apply(func(i, j int, _ float64) float64 { return float64((i*j + i) % 5) }, exact)
	shifted.Apply(func(_, _ int, v float64) float64 { return v + offset }, exact)
	x := linalg.Random(cols, 1, 1)
	var want mat.Dense
	want.Mul(exact, mat.NewVecDense(cols, x.Data))
	device := open(t)
	for _, data := range []mat.Matrix{shifted, toCSR(shifted)} {
		view := must(matrix.NewView(data))(t).Standardize(slices.Repeat([]float64{offset}, cols), nil)
		got := kernel.NewMatrix(rows, 1)
		check(t, must(newRig(t, device, view, 1, seam.Variance).data.Operator(1))(t).Mul(got, x))
		near(t, fmt.Sprintf("the product with a %T", data), got.Data, values(&want), 1e-14)
	}
}

// compareVectors takes the same steps on both, with a look at the state and a new start on the way.
func compareVectors(gpu, cpu *rig, step seam.Step, rounds int) {
	gpu.Helper()
	run := func(r *rig) (results [][]float64) {
		state, advance := r.vectors(step, rounds)
		for _, steps := range []int{0, 1, 2, 2} {
			if len(results) == 9 {
				check(r, state.Start(linalg.Random(1, r.spec.Dim, 8), r.mixer.Phi()))
			}
			for range steps {
				advance()
			}
			measures := r.measure(state, 1, 1)
			x, y := r.read(state)
			results = append(results, x, y, measures)
		}
		return results
	}
	want := run(cpu)
	for i, got := range run(gpu) {
		near(gpu, fmt.Sprint([]string{"x", "y", "the sum or spread"}[i%3], " at look ", i/3), got, want[i], 1e-12)
	}
}

func TestVectorsMatchTheCPUOnEveryShape(t *testing.T) {
	for _, shape := range shapes {
		for name, view := range forms(t, shape[0], shape[1]) {
			t.Run(fmt.Sprintf("%d×%d/%s", shape[0], shape[1], name), func(t *testing.T) {
				gpu, cpu := bothRigs(t, view, 3, seam.Squared)
				compareVectors(gpu, cpu, seam.Step{Radius: 2, Prox: gpu.penalty(kernel.FadeReciprocal, 0)}, 2)
			})
		}
	}
}

func TestVectorsMatchTheCPUInEveryOrder(t *testing.T) {
	steps := map[string]seam.Step{
		"plain":               {},
		"ball":                {Radius: 1},
		"inside the ball":     {Radius: 1e6},
		"CAA":                 {CombineFirst: true},
		"add first":           {AddFirst: true, Radius: 1},
		"CAA and add first":   {CombineFirst: true, AddFirst: true},
		"untracked":           {Untracked: true, Radius: 1},
		"accelerated":         {Accelerated: true, Momentum: 0.7},
		"accelerated on ball": {Accelerated: true, Momentum: 0.7, AddFirst: true, Radius: 1},
	}
	const agents = 67
	views := forms(t, 90, 13)
	for name, step := range steps {
		for rounds, form := range map[int]string{1: "sparse columns", 2: "dense", 9: "dense"} {
			t.Run(fmt.Sprint(name, "/rounds ", rounds), func(t *testing.T) {
				gpu, cpu := bothRigs(t, views[form], agents, seam.Variance)
				if gpu.plan(rounds); (len(cpu.plan(rounds).Stages) == 0) != (rounds == 9) {
					t.Fatal("the rounds no longer cover both sparse and dense mixing")
				}
				compareVectors(gpu, cpu, step, rounds)
			})
		}
	}
}

func TestVectorsMatchTheCPUForEveryPenaltyAndLoss(t *testing.T) {
	view := forms(t, 11, 300)["dense"]
	for fade, shape := range map[kernel.Fade]float64{
		kernel.FadeNone: 0, kernel.FadeReciprocal: 0, kernel.FadeSquare: 0, kernel.FadePower: -1.5,
		kernel.FadeExponential: 0, kernel.FadeLinear: 3.7, kernel.FadeRidge: 0,
	} {
		for _, kind := range []seam.LossKind{seam.Variance, seam.Squared, seam.Logistic} {
			t.Run(fmt.Sprint("fade ", fade, "/loss ", kind), func(t *testing.T) {
				gpu, cpu := bothRigs(t, view, 4, kind)
				weights := []float64{1, 0, 2, 1, 1, 0, 0.5, 1, 1, 3, 1}
				gpu.spec.Loss.Weight, cpu.spec.Loss.Weight = weights, weights
				step := seam.Step{Prox: gpu.penalty(fade, shape)}
				step.Prox.Lower, step.Prox.Upper = -0.4, 0.6
				compareVectors(gpu, cpu, step, 1)
			})
		}
	}
}

// The kernels have their own exp and log. With y = 0, one full step leaves x − pull·fade(Rate·|x|).
func TestFadesAreExactToRoundingOverTheWholeRange(t *testing.T) {
	const dim = 1000
	view := must(matrix.NewView(mat.NewDense(1, dim, nil)))(t)
	device := open(t)
	for fade, want := range map[kernel.Fade]func(float64) float64{
		kernel.FadeExponential: func(t float64) float64 { return math.Exp(-t) },
		kernel.FadePower:       func(t float64) float64 { return math.Pow(1+t, -0.01) },
	} {
		for _, decades := range []float64{3, 300} {
			x, pull := kernel.NewMatrix(1, dim), make([]float64, dim)
			for j := range dim {
				x.Data[j] = math.Pow(10, decades*(2*float64(j)/dim-1))
				pull[j] = x.Data[j] / 2
			}
			r := newRig(t, device, view, 1, seam.Variance)
			state, _ := r.vectors(seam.Step{}, 1)
			check(t, state.Start(x, []float64{1}))
			check(t, state.Step(&seam.Step{Mix: r.plan(1), Alpha: []float64{1}, Tau: []float64{1}, Prox: kernel.Prox{
				Metric: slices.Repeat([]float64{1}, dim), Weight: pull, Fade: fade, Rate: 1, Shape: -0.01, Upper: math.Inf(1),
			}}))
			got, _ := r.read(state)
			for j, v := range x.Data {
				if !(math.Abs(2*(1-got[j]/v)-want(v)) < 2e-15) {
					t.Fatalf("fade %d at %g is %.17g, want %.17g", fade, v, 2*(1-got[j]/v), want(v))
				}
			}
		}
	}
}

func TestPenaltyMayChangeInPlaceBetweenSteps(t *testing.T) {
	gpu, cpu := bothRigs(t, forms(t, 9, 40)["dense"], 3, seam.Squared)
	run := func(r *rig) []float64 {
		step := seam.Step{Prox: r.penalty(kernel.FadeNone, 0)}
		state, advance := r.vectors(step, 1)
		advance()
		step.Prox.Weight[39], step.Prox.Metric[0] = 5, 0.1
		advance()
		x, _ := r.read(state)
		return x
	}
	near(t, "x", run(gpu), run(cpu), 1e-12)
}

func TestNaNReachesTheSpread(t *testing.T) {
	view := forms(t, 9, 300)["dense"]
	device := open(t)
	for _, step := range []seam.Step{{}, {Radius: 1}, {Simplex: 1}} {
		r := newRig(t, device, view, 3, seam.Logistic)
		step.Prox = r.penalty(kernel.FadePower, -0.5)
		state, advance := r.vectors(step, 1)
		x := linalg.Random(3, 300, 1)
		x.Row(1)[277] = math.NaN()
		check(t, state.Start(x, r.mixer.Phi()))
		advance()
		if spread := r.measure(state, 1, 1)[300]; !math.IsNaN(spread) {
			t.Errorf("with radius %v and simplex %v the spread is %v", step.Radius, step.Simplex, spread)
		}
	}
}

func TestBlocksMatchTheCPU(t *testing.T) {
	for _, c := range []struct {
		rows, cols, agents, width, rounds int
		keep                              float64
	}{{7, 5, 3, 1, 1, 0.5}, {70, 67, 2, 35, 3, 0.5}, {9, 601, 3, 5, 1, 0}, {1201, 9, 2, 2, 1, 0}, {60, 11, 47, 3, 2, 0.3}} {
		for name, view := range forms(t, c.rows, c.cols) {
			t.Run(fmt.Sprintf("%v/%s", c, name), func(t *testing.T) {
				run := func(r *rig) (grams, overlap, measures []float64) {
					state, advance := r.blocks(c.width, c.rounds, c.keep)
					advance()
					report := advance()
					for _, gram := range report.Grams {
						grams = append(grams, gram.Data...)
					}
					return grams, report.Overlap.Data, r.measure(state, c.width, (c.width+1)/2)
				}
				gpu, cpu := bothRigs(t, view, c.agents, seam.Variance)
				grams, overlap, measures := run(gpu)
				wantGrams, wantOverlap, wantMeasures := run(cpu)
				near(t, "the Gram matrices", grams, wantGrams, 1e-11)
				near(t, "the overlap", overlap, wantOverlap, 1e-11)
				near(t, "the sum or spread", measures, wantMeasures, 1e-11)
			})
		}
	}
}

// More variables than the ball's grid has threads.
func TestLongVectorsMatchTheCPU(t *testing.T) {
	gpu, cpu := bothRigs(t, must(matrix.NewView(random(2, 66_001, 1)))(t), 1, seam.Squared)
	compareVectors(gpu, cpu, seam.Step{Radius: 3}, 1)
}
