// Package network describes who talks to whom: directed graphs that may change
// at every slot, the weights that agents put on what they hear, and push-sum
// averaging over them.
//
// No single slot has to be connected. It is enough that every agent can reach
// every other along the edges of any B consecutive slots, for some B.
package network

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sonata-go/sonata/kernel"
)

// Edge lets agent From send to agent To. Agents are numbered from 0.
// Every agent always hears itself, so self-loops and repeated edges change nothing.
type Edge struct{ From, To int }

// Undirected returns the edges together with their reverses.
func Undirected(edges []Edge) []Edge {
	both := make([]Edge, 0, 2*len(edges))
	for _, e := range edges {
		both = append(both, e, Edge{From: e.To, To: e.From})
	}
	return both
}

// Network gives each slot a column-stochastic matrix of weights.
// It never changes, and is safe for concurrent use.
type Network struct {
	name   string // what errors call it
	agents int
	doubly bool
	cycle  []kernel.Sparse                          // the weights of a network that repeats, or
	draw   func(dst *kernel.Sparse, slot int) error // those of one that does not
}

// Schedule returns the network that goes through the given slots again and
// again, with push-sum weights. One slot makes a static graph.
func Schedule(agents int, slots ...[]Edge) (*Network, error) {
	if err := checkAgents(agents); err != nil {
		return nil, err
	}
	cycle := make([]kernel.Sparse, max(len(slots), 1))
	if len(slots) == 0 {
		slots = [][]Edge{nil}
	}
	for slot, edges := range slots {
		if err := pushSum(&cycle[slot], agents, edges); err != nil {
			return nil, fmt.Errorf("slot %d: %w", slot, err)
		}
	}
	return repeating("the graph", agents, cycle)
}

// Func returns the network whose edges in each slot are edges(slot), with push-sum weights.
// The function must give the same edges whenever it is asked for the same slot, and be safe for concurrent use.
// It is refused if its first 100,000 slots together do not connect the agents.
func Func(agents int, edges func(slot int) []Edge) (*Network, error) {
	if err := checkAgents(agents); err != nil {
		return nil, err
	}
	if edges == nil {
		return nil, errors.New("the graph's function is nil")
	}
	n := &Network{name: "the graph", agents: agents}
	n.draw = func(dst *kernel.Sparse, slot int) error { return pushSum(dst, agents, edges(slot)) }
	if err := n.checkConnected(longestSilence); err != nil {
		return nil, err
	}
	return n, nil
}

func repeating(name string, agents int, cycle []kernel.Sparse) (*Network, error) {
	n := &Network{name: name, agents: agents, cycle: cycle}
	if err := n.checkConnected(len(cycle)); err != nil {
		return nil, err
	}
	n.doubly = !slices.ContainsFunc(cycle, func(a kernel.Sparse) bool { return !rowsSumToOne(a) })
	return n, nil
}

func checkAgents(agents int) error {
	if agents < 1 || agents > math.MaxInt32 {
		return fmt.Errorf("a network needs from 1 to %d agents, not %d", math.MaxInt32, agents)
	}
	return nil
}

// Agents returns the number of agents.
func (n *Network) Agents() int { return n.agents }

// Period returns the number of slots after which the weights repeat: 1 for a static graph, 0 if they never do.
func (n *Network) Period() int { return len(n.cycle) }

// DoublyStochastic reports whether the rows of every slot's weights are known to sum to 1, as the columns do.
func (n *Network) DoublyStochastic() bool { return n.doubly }

// Weights sets dst to the matrix A of a slot, counted from 0. Row i lists the agents that i hears,
// itself included and in ascending order, each with the share of its value that it sends to i.
// It reuses dst's memory.
func (n *Network) Weights(dst *kernel.Sparse, slot int) error {
	switch {
	case n.agents == 0:
		return errors.New("the network is empty: make one with Named, Schedule, Func or Matrices")
	case slot < 0:
		return fmt.Errorf("slot %d is negative", slot)
	case n.draw != nil:
		if err := n.draw(dst, slot); err != nil {
			return fmt.Errorf("slot %d: %w", slot, err)
		}
		return nil
	}
	a := n.cycle[slot%len(n.cycle)]
	dst.Start = append(dst.Start[:0], a.Start...)
	dst.Index = append(dst.Index[:0], a.Index...)
	dst.Value = append(dst.Value[:0], a.Value...)
	return nil
}

// senders returns the agents that agent i hears.
func senders(a kernel.Sparse, i int) []int32 { return a.Index[a.Start[i]:a.Start[i+1]] }

// shares returns the weights that go with senders(a, i).
func shares(a kernel.Sparse, i int) []float64 { return a.Value[a.Start[i]:a.Start[i+1]] }

// resize returns n elements of unspecified value, in s's memory if they fit.
func resize[T any](s []T, n int) []T { return slices.Grow(s[:0], n)[:n] }
