package mixing

import (
	"fmt"
	"math"
	"math/rand/v2"
	"runtime"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

var fastest = must(kernel.Select("auto"))

func directedRing(agents int) (edges []network.Edge) {
	for i := range agents {
		edges = append(edges, network.Edge{From: i, To: (i + 1) % agents})
	}
	return edges
}

// funnel is a directed ring whose agents all send to agent 0 as well, so that φ halves along it.
func funnel(agents int) *network.Network {
	edges := directedRing(agents)
	for i := range agents {
		edges = append(edges, network.Edge{From: i, To: 0})
	}
	return must(network.Schedule(agents, edges))
}

// networks returns the named graphs and some that mix badly.
func networks(agents int) map[string]*network.Network {
	ring := directedRing(agents)
	var thirds [3][]network.Edge
	for i, e := range ring {
		thirds[i%3] = append(thirds[i%3], e)
	}
	all := map[string]*network.Network{
		"directed ring":  must(network.Schedule(agents, ring)),
		"ring in thirds": must(network.Schedule(agents, thirds[:]...)),
		"funnel":         funnel(agents),
		"mostly silent": must(network.Func(agents, func(slot int) []network.Edge {
			if slot%5 != 4 {
				return nil
			}
			return append(directedRing(agents), network.Edge{From: 0, To: slot % agents})
		})),
	}
	for _, name := range network.Names() {
		all[name] = must(network.Named(name, agents, 1))
	}
	return all
}

// pushSum is the textbook recursion on masses.
func pushSum(net *network.Network, mass []float64, first, rounds int) []float64 {
	var a kernel.Sparse
	for slot := first; slot < first+rounds; slot++ {
		must(0, net.Weights(&a, slot))
		next := make([]float64, len(mass))
		for i := range next {
			for e := a.Start[i]; e < a.Start[i+1]; e++ {
				next[i] += a.Value[e] * mass[a.Index[e]]
			}
		}
		mass = next
	}
	return mass
}

func applied(p *Plan, src kernel.Matrix) kernel.Matrix {
	dst := kernel.NewMatrix(src.Rows, src.Cols)
	p.Apply(fastest, dst, src, kernel.NewMatrix(src.Rows, src.Cols))
	return dst
}

func matrixOf(p *Plan) kernel.Matrix {
	identity := kernel.NewMatrix(len(p.After), len(p.After))
	for i := range identity.Rows {
		identity.Row(i)[i] = 1
	}
	return applied(p, identity)
}

func TestPlansMatchPushSum(t *testing.T) {
	for _, agents := range []int{1, 2, 7, 40} {
		for name, net := range networks(agents) {
			for _, sparseOnly := range []bool{false, true} {
				m, rng := New(net, sparseOnly).Use(fastest), rand.New(rand.NewPCG(1, 1))
				phi, slot := slices.Clone(m.Phi()), 0
				for _, rounds := range []int{1, 1, 2, 3, 4, 4, 4, 4, 101, 1, 101} {
					x := kernel.NewMatrix(agents, 1)
					for i := range x.Data {
						x.Data[i] = rng.NormFloat64()
					}
					want := pushSum(net, floats.MulTo(make([]float64, agents), phi, x.Data), slot, rounds)
					before := phi
					phi = pushSum(net, phi, slot, rounds)
					floats.Div(want, phi)
					slot += rounds

					p := must(m.Next(rounds))
					if got := applied(p, x); !floats.EqualApprox(got.Data, want, 1e-12) {
						t.Fatalf("%s of %d, up to slot %d: mixed to %v, want %v", name, agents, slot, got.Data, want)
					}
					if !floats.EqualApprox(p.Before, before, 1e-12) || !floats.EqualApprox(m.Phi(), phi, 1e-12) {
						t.Fatalf("%s of %d, up to slot %d: φ = %v, want %v", name, agents, slot, m.Phi(), phi)
					}
					if p.Rounds() != rounds || sparseOnly && len(p.Stages) != rounds {
						t.Fatalf("%s: %d stages and %d rounds, want %d", name, len(p.Stages), p.Rounds(), rounds)
					}
				}
			}
		}
	}
}

func TestInvariantsSurviveManyRounds(t *testing.T) {
	const agents = 40
	for name, net := range networks(agents) {
		rounds := 100_001
		if net.Period() == 0 {
			rounds = 2001
		}
		m := New(net, false).Use(fastest)
		for range 3 {
			p := must(m.Next(rounds))
			if sum := floats.SumCompensated(p.After); math.Abs(sum/agents-1) > 2e-15 {
				t.Errorf("%s: Σφ = %v", name, sum)
			}
			kept := make([]float64, agents)
			for i, phi := range p.After {
				if sum := floats.SumCompensated(p.Dense.Row(i)); math.Abs(sum-1) > 2e-15 {
					t.Errorf("%s: row %d sums to %v", name, i, sum)
				}
				floats.AddScaled(kept, phi, p.Dense.Row(i))
			}
			for j, phi := range p.Before {
				if math.Abs(kept[j]/phi-1) > 4e-15 {
					t.Errorf("%s: agent %d had the mass %v and passed on %v", name, j, phi, kept[j])
				}
			}
		}
	}
}

func TestPlanOutlivesTheNext(t *testing.T) {
	for _, rounds := range []int{1, 5} {
		m := New(must(network.Named("ring+random", 30, 0)), false)
		p := must(m.Next(rounds))
		w, after := matrixOf(p), slices.Clone(p.After)
		must(m.Next(rounds))
		if !slices.Equal(matrixOf(p).Data, w.Data) || !slices.Equal(p.After, after) {
			t.Errorf("a plan of %d rounds changed", rounds)
		}
	}
}

func TestLargeNetworksStaySparse(t *testing.T) {
	m := New(must(network.Named("ring+random", 3000, 0)), false)
	if p := must(m.Next(40)); len(p.Stages) != 40 || m.products.result.Data != nil {
		t.Error("40 rounds among 3,000 agents were collapsed")
	}
	m = New(must(network.Named("ring", 100, 0)), true)
	if p := must(m.Next(10_000)); len(p.stageStorage) > 2 {
		t.Errorf("a ring stored %d stages", len(p.stageStorage))
	}
}

func TestNextAllocatesNothing(t *testing.T) {
	for _, name := range []string{"ring+random", "star"} {
		for _, rounds := range []int{1, 12} {
			m := New(must(network.Named(name, 30, 0)), false)
			must(m.Next(rounds))
			if n := testing.AllocsPerRun(10, func() { must(m.Next(rounds)) }); n > 0 {
				t.Errorf("%s, %d rounds: %v allocations", name, rounds, n)
			}
		}
	}
}

func TestStarvedAgentIsNamed(t *testing.T) {
	net := funnel(400)
	_, staged := New(net, true).Next(1000)
	_, surveyed := Rounds(net, 1e-9)
	for _, err := range []error{staged, surveyed} {
		if err == nil || !strings.Contains(err.Error(), "push-sum weight of agent 3") {
			t.Errorf("got %v", err)
		}
	}
}

func BenchmarkNext(b *testing.B) {
	for _, agents := range []int{30, 3000} {
		for _, rounds := range []int{1, 12} {
			b.Run(fmt.Sprintf("agents=%d/rounds=%d", agents, rounds), func(b *testing.B) {
				m := New(must(network.Named("ring+random", agents, 0)), false).Use(fastest)
				for b.Loop() {
					must(m.Next(rounds))
				}
			})
		}
	}
}

func TestPlanThatCannotFitIsRefused(t *testing.T) {
	if runtime.GOOS != "linux" {
		t.Skip("the memory limits are known only on Linux")
	}
	net := must(network.Named("ring+random", 300_000, 0))
	for _, sparseOnly := range []bool{false, true} {
		if _, err := New(net, sparseOnly).Next(1 << 30); err == nil || !strings.Contains(err.Error(), "of memory") {
			t.Errorf("got %v", err)
		}
	}
}
