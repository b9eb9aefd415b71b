package remote

import (
	"cmp"
	"slices"

	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

// leastWindow is how many slots of a graph that never repeats lend their edges to the trees. More make them shallower.
const leastWindow = 16

// routes is one agent's part in finite-time consensus along the graph's own edges.
type routes struct {
	// complete means that every agent has an edge to every other.
	complete bool
	// up leads to agent 0 and down from it. They differ where edges go one way.
	up, down branch
}

// branch is an agent's place in a tree of shortest paths.
type branch struct {
	height, depth int
	parent        []int // none for agent 0
	children      []int
}

func findRoutes(net *network.Network, self int) (r routes, err error) {
	agents := net.Agents()
	hears, tells := make([][]int, agents), make([][]int, agents)
	known := map[network.Edge]bool{}
	var a kernel.Sparse
	// A Network is strongly connected over some window, so doubling finds one.
	for slot, window := 0, cmp.Or(net.Period(), leastWindow); ; window *= 2 {
		for ; slot < window; slot++ {
			if err := net.Weights(&a, slot); err != nil {
				return r, err
			}
			for to := range agents {
				for _, sender := range a.Index[a.Start[to]:a.Start[to+1]] {
					if from := int(sender); from != to && !known[network.Edge{From: from, To: to}] {
						known[network.Edge{From: from, To: to}] = true
						hears[to], tells[from] = append(hears[to], from), append(tells[from], to)
					}
				}
			}
		}
		up, allHeard := grow(hears, self)
		down, allTold := grow(tells, self)
		if allHeard && allTold {
			return routes{complete: len(known) == agents*(agents-1), up: up, down: down}, nil
		}
	}
}

// grow searches breadth first from agent 0, and reports whether it reached all.
func grow(next [][]int, self int) (b branch, spans bool) {
	depths := slices.Repeat([]int{-1}, len(next))
	depths[0] = 0
	for queue := []int{0}; len(queue) > 0; queue = queue[1:] {
		parent := queue[0]
		for _, child := range next[parent] {
			if depths[child] >= 0 {
				continue
			}
			depths[child], queue = depths[parent]+1, append(queue, child)
			switch self {
			case parent:
				b.children = append(b.children, child)
			case child:
				b.parent = []int{parent}
			}
		}
	}
	b.height, b.depth = slices.Max(depths), depths[self]
	return b, slices.Min(depths) >= 0
}

// at returns whom the agent deals with in the round that joins a depth of the tree to the one above.
func (b branch) at(depth int) (parent, children []int) {
	switch depth {
	case b.depth:
		return b.parent, nil
	case b.depth + 1:
		return nil, b.children
	}
	return nil, nil
}
