// Package golden checks a backend against iterates from an independent NumPy reading of the paper.
// trajectories.json has φ, x and y after iterations 1 and 12 of 18 runs with 4 agents and 19 variables.
package golden

import (
	_ "embed"
	"encoding/json"
	"math"
	"slices"
	"strconv"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/network"
	"github.com/sonata-go/sonata/prox"
)

//go:embed trajectories.json
var trajectories []byte

type file struct {
	A      [][][]float64
	B, X0  [][]float64
	Graphs map[string][][][2]int
	Cases  []record
}

type record struct {
	Name, Loss, Surrogate, Graph, Weights, Order, Tracking string

	Tau    float64
	Rounds int
	Step   struct {
		Kind     string
		Alpha    json.RawMessage
		Mu, Beta float64
	}
	Constraint struct {
		Kind                 string
		Radius, Lower, Upper float64
	}
	Penalty struct {
		Kind                         string
		Lambda, Theta, Epsilon, P, A float64
	}
	After map[string]struct {
		Phi  []float64
		X, Y [][]float64
	}
}

// Case is one run.
type Case struct {
	Name    string
	Data    *mat.Dense
	Problem sonata.Problem
	Method  sonata.Method

	record  record
	target  []float64
	shares  []int
	network *network.Network
}

// Cases returns all the runs.
func Cases(t testing.TB) []Case {
	var f file
	if err := json.Unmarshal(trajectories, &f); err != nil {
		t.Fatal(err)
	}
	var cases []Case
	for _, r := range f.Cases {
		c := Case{Name: r.Name, record: r, Data: stack(slices.Concat(f.A...)), target: slices.Concat(f.B...), network: r.network(t, f)}
		for _, rows := range f.A {
			c.shares = append(c.shares, len(rows))
		}
		c.Problem = sonata.Problem{Loss: c.LossOn(c.Data), Penalty: r.penalty(), Set: r.set(), Start: stack(f.X0)}
		c.Method = sonata.Method{Tau: []float64{r.Tau}, Step: r.step(t), CombineFirst: r.Order == "caa", AddFirst: r.Tracking == "add-then-mix"}
		if r.Surrogate == "partial" {
			c.Method.Surrogate, c.Method.InnerTolerance = sonata.PartialLinear, 1e-12
		}
		cases = append(cases, c)
	}
	return cases
}

// LossOn returns the case's built-in loss on another form of its Data.
func (c Case) LossOn(data mat.Matrix) sonata.Loss {
	if c.record.Loss == "pca" {
		return sonata.NegativeVariance(data)
	}
	return sonata.LeastSquares(data, c.target)
}

// LossAsFunc returns the case's loss as a user would write it.
func (c Case) LossAsFunc() sonata.Loss {
	f := func(agent int, grad, x []float64) (value float64) {
		first := 0
		for _, share := range c.shares[:agent] {
			first += share
		}
		for j := first; j < first+c.shares[agent]; j++ {
			sign, residual := -1.0, floats.Dot(c.Data.RawRowView(j), x)
			if c.record.Loss != "pca" {
				sign, residual = 1, residual-c.target[j]
			}
			value += sign * residual * residual
			floats.AddScaled(grad, 2*sign*residual, c.Data.RawRowView(j))
		}
		return value
	}
	return sonata.Loss{Dim: c.Data.RawMatrix().Cols, Func: f, ConvexPart: f}
}

// Check runs the case's method on problem, and compares the states to 1e-10, or 1e-8 with an inner solver.
func (c Case) Check(t *testing.T, problem sonata.Problem, settings sonata.Settings) {
	t.Helper()
	tolerance := 1e-10
	if c.Method.Surrogate != sonata.Linear {
		tolerance = 1e-8
	}
	settings.Shares, settings.Network, settings.Rounds, settings.Tolerance = c.shares, c.network, c.record.Rounds, -1
	for key, want := range c.record.After {
		var err error
		if settings.MaxIterations, err = strconv.Atoi(key); err != nil {
			t.Fatal(err)
		}
		got, err := sonata.Minimize(t.Context(), problem, c.Method, &settings)
		if err != nil {
			t.Fatal(err)
		}
		for name, pair := range map[string][2]mat.Matrix{
			"φ": {stack([][]float64{got.Phi}), stack([][]float64{want.Phi})},
			"x": {got.Estimates, stack(want.X)},
			"y": {got.Trackers, stack(want.Y)},
		} {
			var difference mat.Dense
			difference.Sub(pair[0], pair[1])
			data := difference.RawMatrix().Data
			if off := floats.Norm(data, math.Inf(1)); !(off <= tolerance) || floats.HasNaN(data) {
				t.Errorf("after %s iterations %s is off by %g", key, name, off)
			}
		}
	}
}

func stack(rows [][]float64) *mat.Dense {
	return mat.NewDense(len(rows), len(rows[0]), slices.Concat(rows...))
}

func (r record) network(t testing.TB, f file) *network.Network {
	var slots [][]network.Edge
	for _, pairs := range f.Graphs[r.Graph] {
		var edges []network.Edge
		for _, pair := range pairs {
			edges = append(edges, network.Edge{From: pair[0], To: pair[1]})
		}
		if r.Graph == "undirected" {
			edges = network.Undirected(edges)
		}
		slots = append(slots, edges)
	}
	net, err := network.Schedule(len(f.A), slots...)
	if err == nil && r.Weights == "metropolis" {
		net, err = net.Metropolis()
	}
	if err != nil {
		t.Fatal(err)
	}
	return net
}

func (r record) step(t testing.TB) sonata.StepRule {
	alpha := make([]float64, 1)
	if json.Unmarshal(r.Step.Alpha, &alpha[0]) != nil {
		if err := json.Unmarshal(r.Step.Alpha, &alpha); err != nil {
			t.Fatal(err)
		}
	}
	switch r.Step.Kind {
	case "power":
		return sonata.PowerStep(alpha[0], r.Step.Beta)
	case "decay":
		return sonata.DecayingStep(alpha[0], r.Step.Mu)
	}
	return sonata.ConstantStep(alpha...)
}

func (r record) penalty() prox.Penalty {
	p := r.Penalty
	return map[string]prox.Penalty{
		"l1": prox.L1(p.Lambda), "log": prox.Log(p.Lambda, p.Theta), "exp": prox.Exp(p.Lambda, p.Theta),
		"tl1": prox.TL1(p.Lambda, p.Theta), "scad": prox.SCAD(p.Lambda, p.Theta, p.A),
		"lp+": prox.LpPlus(p.Lambda, p.Theta, p.Epsilon), "lp-": prox.LpMinus(p.Lambda, p.Theta, p.P),
	}[p.Kind]
}

func (r record) set() prox.Set {
	c := r.Constraint
	return map[string]prox.Set{"ball": prox.Ball{Radius: c.Radius}, "box": prox.Box{Lower: c.Lower, Upper: c.Upper}}[c.Kind]
}
