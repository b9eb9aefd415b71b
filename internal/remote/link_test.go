package remote

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"
	"testing"

	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

// linked runs a function on each agent's link.
func linked(t *testing.T, net *network.Network, run func(l seam.Link) error) (*board, error) {
	return together(t, net.Agents(), func(ctx context.Context, d *desk) error {
		l, err := newAgent(ctx, d.self, net.Agents(), d, nil).Open(ctx, net, nil)
		if err != nil {
			return err
		}
		return run(l)
	})
}

func TestConsensusIsExactAndKeepsToTheGraph(t *testing.T) {
	var oneEdgeAtATime [][]network.Edge
	for i := range 5 {
		oneEdgeAtATime = append(oneEdgeAtATime, []network.Edge{{From: i, To: (i + 1) % 5}})
	}
	slow, err := network.Func(5, func(slot int) []network.Edge { return oneEdgeAtATime[slot/10%5] })
	check(t, err)
	nets := map[string]*network.Network{"slowly turning": slow}
	for _, name := range network.Names() {
		for _, agents := range []int{1, 2, 7, 20} {
			nets[fmt.Sprint(name, agents)] = graph(t, name, agents)
		}
	}
	for name, net := range nets {
		n := net.Agents()
		got := make([][]float64, n)
		b, err := linked(t, net, func(l seam.Link) error {
			i := float64(l.Agent())
			sums, maxima, agreed := []float64{i, 1 / (i + 3)}, []float64{i, -i, 0}, []float64{i + 7}
			if l.Agent() == n/2 {
				maxima[2] = math.NaN()
			}
			if err := cmp.Or(l.Sum(sums), l.Max(maxima), l.Agree(agreed, seam.Scalar(&i))); err != nil {
				return err
			}
			got[l.Agent()] = slices.Concat(sums[:1], maxima[:2], agreed, []float64{i}, sums[1:], maxima[2:])
			return nil
		})
		check(t, err)
		for i, v := range got {
			if !slices.Equal(v[:6], []float64{float64(n * (n - 1) / 2), float64(n - 1), 0, 7, 0, got[0][5]}) || !math.IsNaN(v[6]) {
				t.Errorf("%s: agent %d got %v, and agent 0 %v", name, i, v, got[0])
			}
		}

		edges := map[network.Edge]bool{}
		var a kernel.Sparse
		for slot := range 64 {
			check(t, net.Weights(&a, slot))
			for to := range n {
				for _, from := range a.Index[a.Start[to]:a.Start[to+1]] {
					edges[network.Edge{From: int(from), To: to}] = true
				}
			}
		}
		for used := range b.slots {
			if comparingTerms := used.step == 1; !comparingTerms && !edges[used.Edge] {
				t.Errorf("%s has no edge %v", name, used.Edge)
			}
		}
	}
}

func TestSumsTakeOneRoundUnlessTheyAreLarge(t *testing.T) {
	for size, rounds := range map[int]uint64{10: 1, floodBytes / 8: 2} {
		_, err := linked(t, graph(t, "complete", 3), func(l seam.Link) error {
			v, before := slices.Repeat([]float64{float64(l.Agent())}, size), l.(*link).at.Step
			err := l.Sum(v)
			if took := l.(*link).at.Step - before; took != rounds || slices.Min(v) != 3 || slices.Max(v) != 3 {
				t.Errorf("a sum of %d numbers took %d rounds and gave %v", size, took, v[0])
			}
			return err
		})
		check(t, err)
	}
}

func TestDifferentCallsAreAnError(t *testing.T) {
	for name, stray := range map[string]func(seam.Link) error{
		"another call":   func(l seam.Link) error { return l.Max(make([]float64, 2)) },
		"another length": func(l seam.Link) error { return l.Sum(make([]float64, 3)) },
	} {
		t.Run(name, func(t *testing.T) {
			_, err := linked(t, graph(t, "ring", 6), func(l seam.Link) error {
				if l.Agent() == 3 {
					return stray(l)
				}
				return l.Sum(make([]float64, 2))
			})
			wantError(t, err, "agent 3 is out of step")
		})
	}
}

func TestDifferentTermsAreNamed(t *testing.T) {
	ring, star := graph(t, "ring", 4), graph(t, "star", 4)
	faults := make([]error, 4)
	_, err := together(t, 4, func(ctx context.Context, d *desk) error {
		net, terms := ring, map[string]string{"seed": "1", "components": "10"}
		switch d.self {
		case 1:
			net = star
		case 2:
			terms["components"], terms["top"] = "5", "100"
		}
		_, faults[d.self] = newAgent(ctx, d.self, 4, d, nil).Open(ctx, net, terms)
		return nil
	})
	check(t, err)
	for _, err := range faults {
		wantError(t, err, "differ: components is 10 at agents 0, 1 and 3, but 5 at agent 2; graph is ")
		wantError(t, err, " at agent 1; top is not set at agents 0, 1 and 3, but 100 at agent 2")
	}
}
