package network

import (
	"math"
	"reflect"
	"runtime"
	"strings"
	"testing"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/kernel"
)

func checkRefusal(t *testing.T, err error, want string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), want) {
		t.Errorf("got the error %v, want one with %q", err, want)
	}
}

func errorOf(_ *Network, err error) error { return err }

func denseOf(n *Network, slot int) *mat.Dense {
	a, dense := weightsOf(n, slot), mat.NewDense(n.Agents(), n.Agents(), nil)
	for i := range n.Agents() {
		for e, j := range senders(a, i) {
			dense.Set(i, int(j), shares(a, i)[e])
		}
	}
	return dense
}

func TestWeightRules(t *testing.T) {
	fork := Undirected([]Edge{{0, 1}, {0, 2}, {0, 3}, {3, 4}})
	for _, n := range []*Network{must(Schedule(5, fork)), must(Func(5, func(int) []Edge { return fork }))} {
		for name, c := range map[string]struct {
			net  *Network
			want []float64 // the row of agent 3
		}{
			"push-sum":          {n, []float64{1. / 4, 0, 0, 1. / 3, 1. / 2}},
			"Metropolis":        {must(n.Metropolis()), []float64{1. / 4, 0, 0, 5. / 12, 1. / 3}},
			"maximum degree":    {must(n.MaxDegree()), []float64{1. / 4, 0, 0, 1. / 2, 1. / 4}},
			"Laplacian":         {must(n.Laplacian(0.3)), []float64{0.3, 0, 0, 0.4, 0.3}},
			"default Laplacian": {must(n.Laplacian(0)), []float64{1. / 6, 0, 0, 2. / 3, 1. / 6}},
		} {
			checkWeights(t, c.net, 2)
			if got := denseOf(c.net, 2).RowView(3); !mat.EqualApprox(got, mat.NewVecDense(5, c.want), 1e-15) {
				t.Errorf("%s: got %v, want %v", name, mat.Formatted(got.T()), c.want)
			}
			if c.net.DoublyStochastic() != (c.net != n) || c.net.Period() != n.Period() {
				t.Errorf("%s: doubly stochastic %v, period %d", name, c.net.DoublyStochastic(), c.net.Period())
			}
		}
	}
}

func TestRulesOnSlotsWithoutEdges(t *testing.T) {
	n := must(Schedule(2, nil, Undirected([]Edge{{0, 1}})))
	for _, weighted := range []*Network{n, must(n.Metropolis()), must(n.MaxDegree()), must(n.Laplacian(0))} {
		if got := denseOf(weighted, 4); !mat.Equal(got, mat.NewDiagDense(2, []float64{1, 1})) {
			t.Errorf("got %v", mat.Formatted(got))
		}
	}
}

func TestLoopsAndRepeatsAreHarmless(t *testing.T) {
	plain := must(Schedule(3, []Edge{{0, 1}, {1, 2}, {2, 0}}))
	untidy := must(Schedule(3, []Edge{{2, 0}, {1, 1}, {0, 1}, {1, 2}, {0, 1}, {2, 2}}))
	if got, want := weightsOf(untidy, 0), weightsOf(plain, 0); !reflect.DeepEqual(got, want) {
		t.Errorf("got %v, want %v", got, want)
	}
}

func TestMatricesKeepTheirWeights(t *testing.T) {
	slots := []mat.Matrix{mat.NewDense(2, 2, []float64{0.9, 0, 0.1, 1}), mat.NewDense(2, 2, []float64{1, 0.3333333333, 0, 0.6666666666})}
	n := must(Matrices(slots...))
	for slot := range 4 {
		checkWeights(t, n, slot)
		if got := denseOf(n, slot); !mat.EqualApprox(got, slots[slot%2], 1e-9) {
			t.Errorf("slot %d: got %v", slot, mat.Formatted(got))
		}
	}
}

func TestRefusals(t *testing.T) {
	ring := must(Named("ring", 5, 0))
	pair := func(entries ...float64) error { return errorOf(Matrices(mat.NewDense(2, 2, entries))) }
	turnsBad := must(Func(2, func(slot int) []Edge { return [][]Edge{{{0, 1}, {1, 0}}, {{0, 1}}, {{0, 2}}}[slot%3] }))
	var a kernel.Sparse
	for want, err := range map[string]error{
		`unknown graph "mesh"`:                      errorOf(Named("mesh", 4, 0)),
		"agents, not 0":                             errorOf(Named("ring", 0, 0)),
		"slot 1: the edge from 1 to 3 is out":       errorOf(Schedule(3, nil, []Edge{{1, 3}})),
		"the edge from -1 to 0 is out":              errorOf(Schedule(3, []Edge{{-1, 0}})),
		"slot 2: the edge from 0 to 2 is out":       turnsBad.Weights(&a, 2),
		"never strongly connected":                  errorOf(Schedule(2)),
		"from agent 1 to agent 0 in any slot":       errorOf(Schedule(3, []Edge{{0, 1}}, []Edge{{1, 2}})),
		"from agent 0 to agent 1 in the first":      errorOf(Func(2, func(int) []Edge { return []Edge{{1, 0}} })),
		"function is nil":                           errorOf(Func(2, nil)),
		"but ring+random is directed":               errorOf(must(Named("ring+random", 9, 0)).Metropolis()),
		"but exponential is directed":               errorOf(must(Named("exponential", 9, 0)).Laplacian(0)),
		"slot 1: maximum-degree weights need an":    must(turnsBad.MaxDegree()).Weights(&a, 1),
		"0.5 must be below 1/2":                     errorOf(ring.Laplacian(0.5)),
		"constant must be positive":                 errorOf(ring.Laplacian(math.NaN())),
		"not column-stochastic: column 0":           pair(0.9, 0.1, 0.5, 0.5),
		"not column-stochastic: entry (1, 0) is -1": pair(2, 0.5, -1, 0.5),
		"zero on the diagonal":                      pair(0, 1, 1, 0),
		"the weights is never strongly connected":   pair(1, 0, 0, 1),
		"are 2 × 3":                                 errorOf(Matrices(mat.NewDense(2, 3, nil))),
		"at least one slot":                         errorOf(Matrices()),
		"slot -1 is negative":                       ring.Weights(&a, -1),
		"network is empty":                          new(Network).Weights(&a, 0),
	} {
		checkRefusal(t, err, want)
	}
}

func TestWarmWeightsAllocateNothing(t *testing.T) {
	edges := star(30)
	own := must(Func(30, func(int) []Edge { return edges }))
	for _, n := range []*Network{must(Named("ring+random", 30, 0)), must(Named("grid", 30, 0)), own, must(own.Metropolis())} {
		var a kernel.Sparse
		if count := testing.AllocsPerRun(5, func() { must(0, n.Weights(&a, 3)) }); count > 0 {
			t.Errorf("%s: %v allocations", n.name, count)
		}
	}
}

func TestGraphThatCannotFitIsRefused(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the memory limits are known only on Linux")
	}
	checkRefusal(t, errorOf(Named("complete", 10_000_000, 0)), "of memory")
}
