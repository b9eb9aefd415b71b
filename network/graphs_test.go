package network

import (
	"fmt"
	"math"
	"reflect"
	"slices"
	"testing"

	"github.com/sonata-go/sonata/kernel"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func weightsOf(n *Network, slot int) (a kernel.Sparse) {
	return *must(&a, n.Weights(&a, slot))
}

func checkWeights(t *testing.T, n *Network, slot int) {
	t.Helper()
	a := weightsOf(n, slot)
	if a.Rows() != n.Agents() || len(a.Index) != a.Start[a.Rows()] || len(a.Value) != len(a.Index) {
		t.Fatalf("slot %d is malformed: %v", slot, a)
	}
	sums := make([]float64, n.Agents())
	for i := range n.Agents() {
		row := senders(a, i)
		if !slices.IsSorted(row) || len(slices.Compact(slices.Clone(row))) != len(row) || !slices.Contains(row, int32(i)) {
			t.Fatalf("slot %d: agent %d hears %v", slot, i, row)
		}
		for e, j := range row {
			sums[j] += shares(a, i)[e]
		}
	}
	if slices.Min(a.Value) <= 0 || math.Abs(slices.Min(sums)-1) > 1e-13 || math.Abs(slices.Max(sums)-1) > 1e-13 {
		t.Fatalf("slot %d is not column-stochastic: the columns sum to %v", slot, sums)
	}
	if n.DoublyStochastic() && !rowsSumToOne(a) {
		t.Fatalf("slot %d is not doubly stochastic", slot)
	}
}

func TestEveryGraphAtEverySize(t *testing.T) {
	for _, name := range Names() {
		for _, agents := range []int{1, 2, 3, 4, 5, 6, 7, 8, 9, 13, 16, 30, 31, 97, 200} {
			t.Run(fmt.Sprint(name, "/", agents), func(t *testing.T) {
				for seed := range uint64(4) {
					n := must(Named(name, agents, seed))
					checkWeights(t, n, int(seed))
					if err := n.checkConnected(1); err != nil {
						t.Fatal(err)
					}
				}
			})
		}
	}
}

func TestNeighbours(t *testing.T) {
	for _, c := range []struct {
		name          string
		agents, agent int
		want          []int32
	}{
		{"ring", 2, 0, []int32{0, 1}},
		{"ring", 6, 0, []int32{0, 1, 5}},
		{"complete", 4, 2, []int32{0, 1, 2, 3}},
		{"star", 5, 3, []int32{0, 3}},
		{"grid", 9, 4, []int32{1, 3, 4, 5, 7}},
		{"grid", 7, 6, []int32{3, 6}},
		{"torus", 4, 0, []int32{0, 1, 2}},
		{"torus", 9, 0, []int32{0, 1, 2, 3, 6}},
		{"torus", 7, 6, []int32{0, 3, 6}},
		{"exponential", 9, 8, []int32{0, 4, 6, 7, 8}},
	} {
		if got := senders(weightsOf(must(Named(c.name, c.agents, 0)), 0), c.agent); !slices.Equal(got, c.want) {
			t.Errorf("%s of %d: agent %d hears %v, want %v", c.name, c.agents, c.agent, got, c.want)
		}
	}
}

func TestSeedFixesTheGraph(t *testing.T) {
	for _, name := range []string{"ring+random", "random", "geometric"} {
		draw := func(seed uint64) kernel.Sparse { return weightsOf(must(Named(name, 30, seed)), 7) }
		if first := draw(1); !reflect.DeepEqual(first, draw(1)) || reflect.DeepEqual(first, draw(2)) {
			t.Errorf("%s does not follow its seed", name)
		}
	}
}

func TestRingPlusRandomDrawsUniformly(t *testing.T) {
	const agents, slots = 7, 5000
	n := must(Named("ring+random", agents, 0))
	var heard [agents][agents]float64
	for slot := range slots {
		a := weightsOf(n, slot)
		for i := range agents {
			for _, j := range senders(a, i) {
				heard[j][(i-int(j)+agents)%agents] += 1.0 / slots
			}
		}
	}
	for j, byHop := range heard {
		for hop, want := range []float64{1, 1, 0.2, 0.2, 0.2, 0.2, 0.2} {
			if math.Abs(byHop[hop]-want) > 0.025 {
				t.Errorf("agent %d sends %d ahead in %.3f of the slots, want %g", j, hop, byHop[hop], want)
			}
		}
	}
}

func BenchmarkWeights(b *testing.B) {
	for _, agents := range []int{30, 3000} {
		b.Run(fmt.Sprint("ring+random/", agents), func(b *testing.B) {
			n := must(Named("ring+random", agents, 0))
			var a kernel.Sparse
			for slot := 0; b.Loop(); slot++ {
				must(0, n.Weights(&a, slot))
			}
		})
	}
}
