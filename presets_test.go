package sonata_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
	"github.com/sonata-go/sonata/prox"
)

// A few lines of matrix algebra, so that each method can be written as its own paper writes it.

func times(a, b mat.Matrix) *mat.Dense {
	var c mat.Dense
	c.Mul(a, b)
	return &c
}

// plus returns a + scale·b.
func plus(a mat.Matrix, scale float64, b mat.Matrix) *mat.Dense {
	var c mat.Dense
	c.Scale(scale, b)
	c.Add(a, &c)
	return &c
}

func entrywise(m mat.Matrix, f func(i, j int, v float64) float64) *mat.Dense {
	var c mat.Dense
	c.Apply(f, m)
	return &c
}

// over divides each row of m by the entry of the column phi.
func over(m, phi mat.Matrix) *mat.Dense {
	return entrywise(m, func(i, _ int, v float64) float64 { return v / phi.At(i, 0) })
}

func weightsAt(t *testing.T, net *network.Network, slot int) *mat.Dense {
	var sparse kernel.Sparse
	if err := net.Weights(&sparse, slot); err != nil {
		t.Fatal(err)
	}
	a := mat.NewDense(net.Agents(), net.Agents(), nil)
	for i := range net.Agents() {
		for e := sparse.Start[i]; e < sparse.Start[i+1]; e++ {
			a.Set(i, int(sparse.Index[e]), sparse.Value[e])
		}
	}
	return a
}

func TestPresetsFollowTheirOwnRecursions(t *testing.T) {
	const agents, dim, steps, alpha, lambda, tau = 5, 3, 15, 0.1, 0.4, 7.0
	targets, start := gaussian(1, agents, dim), gaussian(2, agents, dim)
	start.Apply(func(_, _ int, v float64) float64 { return math.Tanh(v) / 2 }, start)
	gradient := func(x mat.Matrix) *mat.Dense { return plus(x, -1, targets) }
	change := func(next, x mat.Matrix) *mat.Dense { return plus(gradient(next), -1, gradient(x)) }
	alphas := []float64{0.05, 0.1, 0.15, 0.2, 0.12}

	path := func(order ...int) (edges []network.Edge) {
		for i := range len(order) - 1 {
			edges = append(edges, network.Edge{From: order[i], To: order[i+1]})
		}
		return edges
	}
	metropolis := func(slots ...[]network.Edge) *network.Network {
		for i := range slots {
			slots[i] = network.Undirected(slots[i])
		}
		return must(must(network.Schedule(agents, slots...))(t).Metropolis())(t)
	}
	changing, fixed := graph(t, "ring+random", agents), must(network.Schedule(agents, path(0, 1, 2, 3, 4, 0, 2)))(t)
	changingUndirected, fixedUndirected := metropolis(path(0, 1, 2), path(2, 3, 4, 0)), metropolis(path(0, 1, 2, 3, 4, 1))

	// Every recursion starts from x = u = start, y = ∇f(x) and φ = 1, and is handed A and A·φ.
	type state struct{ x, u, y, phi *mat.Dense }
	pushed := func(s *state, a, phi, u *mat.Dense) {
		x := over(u, phi)
		s.x, s.u, s.y = x, u, plus(times(a, s.y), 1, change(x, s.x))
	}
	for name, c := range map[string]struct {
		method  sonata.Method
		net     *network.Network
		penalty prox.Penalty
		set     prox.Set
		step    func(s *state, a, phi *mat.Dense)
	}{
		"push-DIGing": {sonata.PushDIGing(alpha), changing, nil, nil, func(s *state, a, phi *mat.Dense) {
			pushed(s, a, phi, times(a, plus(s.u, -alpha, s.y)))
		}},
		"ADD-OPT": {sonata.AddOpt(alpha), fixed, nil, nil, func(s *state, a, phi *mat.Dense) {
			pushed(s, a, phi, plus(times(a, s.u), -alpha, s.y))
		}},
		"DIGing": {sonata.DIGing(alpha), changingUndirected, nil, nil, func(s *state, w, _ *mat.Dense) {
			x := plus(times(w, s.x), -alpha, s.y)
			s.x, s.y = x, plus(times(w, s.y), 1, change(x, s.x))
		}},
		"Qu–Li": {sonata.QuLi(alpha), fixedUndirected, nil, nil, func(s *state, w, _ *mat.Dense) {
			x := times(w, plus(s.x, -alpha, s.y))
			s.x, s.y = x, plus(times(w, s.y), 1, change(x, s.x))
		}},
		"Aug-DGM": {sonata.AugDGM(alphas...), fixedUndirected, nil, nil, func(s *state, w, _ *mat.Dense) {
			x := times(w, plus(s.x, -1, times(mat.NewDiagDense(agents, alphas), s.y)))
			s.x, s.y = x, times(w, plus(s.y, 1, change(x, s.x)))
		}},
		"NEXT": {sonata.NEXT(tau, sonata.ConstantStep(alpha)), changingUndirected, prox.L1(lambda), nil, func(s *state, w, _ *mat.Dense) {
			others := plus(times(mat.NewDiagDense(agents, slices.Repeat([]float64{agents}, agents)), s.y), -1, gradient(s.x))
			best := entrywise(plus(s.x, -1/tau, plus(gradient(s.x), 1, others)), func(_, _ int, v float64) float64 {
				return math.Copysign(max(math.Abs(v)-lambda/tau, 0), v)
			})
			x := times(w, plus(s.x, alpha, plus(best, -1, s.x)))
			s.x, s.y = x, plus(times(w, s.y), 1, change(x, s.x))
		}},
		"subgradient-push": {sonata.SubgradientPush(sonata.ConstantStep(alpha)), changing, prox.L1(lambda), nil, func(s *state, a, phi *mat.Dense) {
			w := times(a, s.u)
			s.x = over(w, phi)
			signs := entrywise(s.x, func(_, _ int, v float64) float64 { return math.Copysign(1, v) })
			s.u = plus(w, -alpha, plus(gradient(s.x), lambda/agents, signs))
		}},
		"projected gradient": {sonata.ProjectedGradient(sonata.ConstantStep(1.2)), changing, nil, prox.Box{Lower: -0.5, Upper: 0.5}, func(s *state, a, phi *mat.Dense) {
			weighted := entrywise(plus(s.x, -1.2, over(gradient(s.x), s.phi)), func(i, _ int, v float64) float64 {
				return s.phi.At(i, 0) * min(max(v, -0.5), 0.5)
			})
			s.x = over(times(a, weighted), phi)
		}},
	} {
		want := state{x: start, u: start, y: gradient(start), phi: mat.NewDense(agents, 1, slices.Repeat([]float64{1}, agents))}
		for slot := range steps {
			a := weightsAt(t, c.net, slot)
			phi := times(a, want.phi)
			c.step(&want, a, phi)
			want.phi = phi
		}
		problem := sonata.Problem{Loss: distances(targets, 1), Penalty: c.penalty, Set: c.set, Start: start}
		got := must(sonata.Minimize(t.Context(), problem, c.method, &sonata.Settings{Network: c.net, MaxIterations: steps, Tolerance: -1}))(t)
		if !mat.EqualApprox(got.Estimates, want.x, 1e-12) {
			t.Errorf("%s gives\n%v\nwant\n%v", name, mat.Formatted(got.Estimates), mat.Formatted(want.x))
		}
	}
}
