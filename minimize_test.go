package sonata_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/network"
	"github.com/sonata-go/sonata/prox"
)

// distances is f_i(x) = (scale/2)‖x − row i‖², whose sum is least at the rows' mean.
func distances(targets *mat.Dense, scale float64) sonata.Loss {
	f := func(agent int, grad, x []float64) float64 {
		floats.SubTo(grad, x, targets.RawRowView(agent))
		value := scale / 2 * floats.Dot(grad, grad)
		floats.Scale(scale, grad)
		return value
	}
	return sonata.Loss{Dim: targets.RawMatrix().Cols, Func: f, ConvexPart: f}
}

func columnMeans(m *mat.Dense) []float64 {
	rows, cols := m.Dims()
	mean := make([]float64, cols)
	for i := range rows {
		floats.AddScaled(mean, 1/float64(rows), m.RawRowView(i))
	}
	return mean
}

func wantMinimum(t *testing.T, got *sonata.Result, want []float64, tolerance float64) {
	t.Helper()
	if off := floats.Distance(got.X, want, math.Inf(1)); got.Stop != sonata.Converged || !(off <= tolerance) {
		t.Errorf("%s after %d iterations, off by %g", got.Stop, got.Iterations, off)
	}
}

func TestMinimizeTunesItselfOnEverySetAndSurrogate(t *testing.T) {
	const agents, dim = 6, 9
	targets := gaussian(1, agents, dim)
	sets := []prox.Set{
		nil, prox.Ball{Radius: 0.4}, prox.Box{Lower: -0.1, Upper: 0.3}, prox.Nonnegative(), prox.Simplex{Sum: 1},
		prox.Projection(func(x []float64) { floats.AddConst(-floats.Sum(x)/dim, x) }),
	}
	for _, set := range sets {
		for _, lambda := range []float64{0, 0.5} {
			want := columnMeans(targets)
			if err := must(prox.NewOperator(prox.L1(lambda), set, dim))(t).Apply(want, 1.0/agents); err != nil {
				t.Fatal(err)
			}
			for _, scale := range []float64{1e-9, 1, 1e9} {
				for _, surrogate := range []sonata.Surrogate{sonata.Linear, sonata.PartialLinear} {
					t.Run(fmt.Sprintf("%T/λ=%v/scale=%v/surrogate=%d", set, lambda, scale, surrogate), func(t *testing.T) {
						problem := sonata.Problem{Loss: distances(targets, scale), Set: set}
						if lambda > 0 {
							problem.Penalty = prox.L1(lambda * scale)
						}
						got := must(sonata.Minimize(t.Context(), problem, sonata.Method{Surrogate: surrogate}, &sonata.Settings{Agents: agents}))(t)
						wantMinimum(t, got, want, 1e-6)
					})
				}
			}
		}
	}
}

func TestMinimizeOnEveryGraph(t *testing.T) {
	a, b := gaussian(2, 60, 5), gaussian(3, 60, 1)
	var want mat.Dense
	if err := want.Solve(a, b); err != nil {
		t.Fatal(err)
	}
	problem := sonata.Problem{Loss: sonata.LeastSquares(a, b.RawMatrix().Data)}
	oneEdgeASlot := must(network.Schedule(3, []network.Edge{{From: 0, To: 1}}, []network.Edge{{From: 1, To: 2}}, nil, []network.Edge{{From: 2, To: 0}}))(t)
	networks := map[string]*network.Network{"B-connected": oneEdgeASlot}
	for _, name := range network.Names() {
		for _, agents := range []int{1, 2, 4, 13} {
			networks[fmt.Sprint(name, agents)] = graph(t, name, agents)
		}
	}
	for name, net := range networks {
		for _, rounds := range []int{0, 1} {
			t.Run(fmt.Sprint(name, "/rounds=", rounds), func(t *testing.T) {
				got := must(sonata.Minimize(t.Context(), problem, sonata.Method{}, &sonata.Settings{Network: net, Rounds: rounds}))(t)
				wantMinimum(t, got, want.RawMatrix().Data, 1e-6)
			})
		}
	}
}

func TestLogisticLossEndsStationary(t *testing.T) {
	a, labels := gaussian(4, 80, 4), make([]float64, 80)
	for i := range labels {
		if a.At(i, 0)+a.At((i+1)%80, 1) > 0 {
			labels[i] = 1
		}
	}
	for _, surrogate := range []sonata.Surrogate{sonata.Linear, sonata.PartialLinear} {
		problem := sonata.Problem{Loss: sonata.Logistic(a, labels)}
		got := must(sonata.Minimize(t.Context(), problem, sonata.Method{Surrogate: surrogate}, &sonata.Settings{Agents: 5}))(t)
		grad := make([]float64, 4)
		for i, label := range labels {
			floats.AddScaled(grad, 1/(1+math.Exp(-floats.Dot(a.RawRowView(i), got.X)))-label, a.RawRowView(i))
		}
		if size := floats.Norm(grad, math.Inf(1)); got.Stop != sonata.Converged || size > 1e-5 {
			t.Errorf("surrogate %d: %s with a gradient of %g", surrogate, got.Stop, size)
		}
	}
}

// The factorisation M_i ≈ u·vᵀ is convex in u or in v but in no term of both. With v large, the curvature
// in u is far above a τ that suits v: the linear surrogate diverges, and keeping f_i in u does not.
func TestPartialConvexificationFactorises(t *testing.T) {
	const agents, rows, cols = 4, 5, 3
	u, v, noise := []float64{0.1, -0.2, 0.05, 0.15, 0.1}, []float64{8, -6, 5}, gaussian(5, agents, rows*cols)
	mean := columnMeans(noise)
	loss := sonata.Loss{Dim: rows + cols, ConvexBlock: []int{0, 1, 2, 3, 4}, Func: func(agent int, grad, x []float64) (value float64) {
		for i := range rows {
			for j := range cols {
				miss := x[i]*x[rows+j] - u[i]*v[j] - 0.1*(noise.At(agent, i*cols+j)-mean[i*cols+j])
				value += miss * miss / 2
				grad[i] += miss * x[rows+j]
				grad[rows+j] += miss * x[i]
			}
		}
		return value
	}}
	problem := sonata.Problem{Loss: loss, Start: mat.NewVecDense(rows+cols, []float64{0, 0, 0, 0, 0, 7, -7, 4})}
	settings := &sonata.Settings{Network: graph(t, "complete", agents)}
	method := sonata.Method{Tau: []float64{2}, Step: sonata.ConstantStep(0.1), AddFirst: true}

	if got := must(sonata.Minimize(t.Context(), problem, method, settings))(t); got.Stop != sonata.Diverged {
		t.Errorf("the linear surrogate ended %s", got.Stop)
	}
	method.Surrogate = sonata.PartialConvex
	got := must(sonata.Minimize(t.Context(), problem, method, settings))(t)
	if off := got.X[1]*got.X[rows+2] - u[1]*v[2]; got.Stop != sonata.Converged || math.Abs(off) > 1e-4 {
		t.Errorf("%s, with a product off by %g", got.Stop, off)
	}
}

func TestTauZeroOnABoundedSet(t *testing.T) {
	costs := gaussian(6, 3, 5)
	linear := sonata.Loss{Dim: 5, Func: func(agent int, grad, x []float64) float64 {
		copy(grad, costs.RawRowView(agent))
		return floats.Dot(grad, x)
	}}
	mean, vertex := columnMeans(costs), make([]float64, 5)
	vertex[floats.MinIdx(mean)] = 1
	floats.Scale(-2/floats.Norm(mean, 2), mean)
	for set, want := range map[prox.Set][]float64{prox.Simplex{Sum: 1}: vertex, prox.Ball{Radius: 2}: mean} {
		got := must(sonata.Minimize(t.Context(), sonata.Problem{Loss: linear, Set: set}, sonata.Method{Tau: []float64{0}}, &sonata.Settings{Agents: 3}))(t)
		wantMinimum(t, got, want, 1e-6)
	}
}

func TestGrowingCurvatureIsRetuned(t *testing.T) {
	// Nearly flat at the start, and steep at the minimum x = ln 1000.
	loss := sonata.Loss{Dim: 1, Func: func(_ int, grad, x []float64) float64 {
		grad[0] = math.Exp(x[0]) - 1000
		return math.Exp(x[0]) - 1000*x[0]
	}}
	got := must(sonata.Minimize(t.Context(), sonata.Problem{Loss: loss}, sonata.Method{}, &sonata.Settings{Agents: 3}))(t)
	wantMinimum(t, got, []float64{math.Log(1000)}, 1e-6)
}

func TestDivergenceStopsEarlyWithAdvice(t *testing.T) {
	problem := sonata.Problem{Loss: distances(gaussian(1, 4, 3), 1)}
	got := must(sonata.Minimize(t.Context(), problem, sonata.Method{Tau: []float64{0.1}, Step: sonata.ConstantStep(1)}, &sonata.Settings{Agents: 4}))(t)
	if got.Stop != sonata.Diverged || got.Iterations > 100 || got.Advice == "" {
		t.Errorf("%s after %d iterations: %q", got.Stop, got.Iterations, got.Advice)
	}
}

// Σφ = I, Σφy = Σg and x ∈ K, on random problems that span several tiles.
func TestInvariants(t *testing.T) {
	for seed := range uint64(40) {
		random := rand.New(rand.NewPCG(seed, 1))
		pick := random.IntN
		agents, share, dim := 1+pick(12), 1+pick(3), 1+pick(3000)
		if testing.Short() {
			dim = 1 + dim/10
		}
		a, b := gaussian(seed, agents*share, dim), gaussian(seed+1, agents*share, 1).RawMatrix().Data
		sets := []prox.Set{prox.Ball{Radius: 0.01}, prox.Box{Lower: -1e-4, Upper: 2e-4}, prox.Simplex{Sum: 2}, nil}
		problem := sonata.Problem{Loss: sonata.LeastSquares(a, b), Set: sets[pick(4)], Start: gaussian(seed+2, agents, dim)}
		if pick(2) == 0 {
			problem.Penalty = prox.Log(0.1, 2)
		}
		method := sonata.Method{Step: sonata.DecayingStep(0.5, 0.1), AddFirst: pick(2) == 0, CombineFirst: problem.Set == nil && pick(2) == 0}
		for range agents {
			method.Tau = append(method.Tau, float64(agents*dim*(5+pick(5))))
		}
		net := graph(t, network.Names()[pick(len(network.Names()))], agents)
		got := must(sonata.Minimize(t.Context(), problem, method, &sonata.Settings{Network: net, Rounds: 1 + pick(3), MaxIterations: 1 + pick(8), Tolerance: -1}))(t)

		if sum := floats.Sum(got.Phi); math.Abs(sum-float64(agents)) > 1e-12 {
			t.Errorf("seed %d: Σφ = %v for %d agents", seed, sum, agents)
		}
		balance, size := make([]float64, dim), 0.0
		for i, phi := range got.Phi {
			x := got.Estimates.RawRowView(i)
			floats.AddScaled(balance, phi, got.Trackers.RawRowView(i))
			for j := i * share; j < (i+1)*share; j++ {
				slope := 2 * (floats.Dot(a.RawRowView(j), x) - b[j])
				floats.AddScaled(balance, -slope, a.RawRowView(j))
				size += math.Abs(slope)
			}
			if inside := slices.Clone(x); problem.Set != nil {
				if problem.Set.Project(inside); !floats.EqualApprox(inside, x, 1e-15*float64(dim+10)) {
					t.Errorf("seed %d: agent %d left the %T", seed, i, problem.Set)
				}
			}
		}
		if off := floats.Norm(balance, math.Inf(1)); !(off <= 1e-11*(1+size)) {
			t.Errorf("seed %d: Σφy − Σg = %g", seed, off)
		}
	}
}

func TestMinimizeRefusesByName(t *testing.T) {
	loss, ball := distances(gaussian(1, 3, 2), 1), prox.Ball{Radius: 1}
	plain, data := sonata.Problem{Loss: loss}, gaussian(1, 3, 2)
	broken := sonata.Loss{Dim: 2, Func: func(int, []float64, []float64) float64 { return math.NaN() }}
	for want, c := range map[string]struct {
		problem sonata.Problem
		method  sonata.Method
	}{
		"CAA":                   {sonata.Problem{Loss: loss, Set: ball}, sonata.Method{CombineFirst: true}},
		"bounded":               {sonata.Problem{Loss: loss, Set: prox.Nonnegative()}, sonata.Method{Tau: []float64{0}}},
		"2 values of τ":         {plain, sonata.Method{Tau: []float64{1, 2}}},
		"(0, 1]":                {plain, sonata.Method{Step: sonata.ConstantStep(1.5)}},
		"power β":               {plain, sonata.Method{Step: sonata.PowerStep(1, 0.5)}},
		"decay μ":               {plain, sonata.Method{Step: sonata.DecayingStep(1, 1)}},
		"ConvexBlock":           {plain, sonata.Method{Surrogate: sonata.PartialConvex}},
		"ConvexPart":            {sonata.Problem{Loss: broken}, sonata.Method{Surrogate: sonata.PartialLinear}},
		"doubly stochastic":     {plain, sonata.DIGing(0.1)},
		"static":                {plain, sonata.AddOpt(0.1)},
		"without a constraint":  {sonata.Problem{Loss: loss, Set: ball}, sonata.PushDIGing(0.1)},
		"without a penalty":     {sonata.Problem{Loss: loss, Penalty: prox.L1(1)}, sonata.ProjectedGradient(sonata.ConstantStep(1))},
		"needs a Func":          {sonata.Problem{}, sonata.Method{}},
		"not finite":            {sonata.Problem{Loss: broken}, sonata.Method{}},
		"needs a Start":         {sonata.Problem{Loss: sonata.NegativeVariance(data), Set: ball}, sonata.Method{}},
		"2 responses for 3":     {sonata.Problem{Loss: sonata.LeastSquares(data, []float64{1, 2})}, sonata.Method{}},
		"needs 0 or 1":          {sonata.Problem{Loss: sonata.Logistic(data, []float64{1, -1, 1})}, sonata.Method{}},
		"2 rows for 3 agents":   {sonata.Problem{Loss: loss, Start: gaussian(1, 2, 2)}, sonata.Method{}},
		"problem's 2 variables": {sonata.Problem{Loss: loss, Start: gaussian(1, 1, 5)}, sonata.Method{}},
	} {
		net := must(network.Schedule(3, []network.Edge{{From: 0, To: 1}, {From: 1, To: 2}}, []network.Edge{{From: 2, To: 0}}))(t)
		_, err := sonata.Minimize(t.Context(), c.problem, c.method, &sonata.Settings{Network: net})
		wantError(t, err, want)
	}
}

func TestStepperFollowsMinimize(t *testing.T) {
	const agents, dim, steps = 5, 7, 9
	loss, start := distances(gaussian(1, agents, dim), 1), gaussian(2, agents, dim)
	penalty, set := prox.L1(0.3), prox.Ball{Radius: 0.5}
	for _, addFirst := range []bool{false, true} {
		method := sonata.Method{Tau: []float64{8}, Step: sonata.DecayingStep(0.9, 0.1), AddFirst: addFirst}
		settings := &sonata.Settings{Agents: agents, MaxIterations: steps, Tolerance: -1}
		want := must(sonata.Minimize(t.Context(), sonata.Problem{Loss: loss, Penalty: penalty, Set: set, Start: start}, method, settings))(t)

		stepper := must(sonata.NewStepper(t.Context(), start, penalty, set, method, settings))(t)
		gradients := mat.NewDense(agents, dim, nil)
		for range steps {
			gradients.Set(0, 0, math.NaN())
			wantError(t, stepper.Step(gradients), "NaN")
			for i := range agents {
				loss.Func(i, gradients.RawRowView(i), stepper.Estimates().RawRowView(i))
			}
			if err := stepper.Step(gradients); err != nil {
				t.Fatal(err)
			}
		}
		if !mat.Equal(stepper.Estimates(), want.Estimates) {
			t.Errorf("AddFirst %v: the stepper's estimates differ", addFirst)
		}
		if err := stepper.Close(); err != nil {
			t.Fatal(err)
		}
		wantError(t, stepper.Step(gradients), "closed")
	}
	_, err := sonata.NewStepper(t.Context(), start, nil, nil, sonata.Method{}, &sonata.Settings{Agents: agents})
	wantError(t, err, "τ must be given")
}
