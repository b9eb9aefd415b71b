package network

import (
	"fmt"
	"math"
	"math/bits"
	"math/rand/v2"
	"slices"
	"strings"

	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/kernel"
)

// Names lists the graphs that Named knows, the usual choice first.
func Names() []string {
	return []string{"ring+random", "ring", "complete", "star", "grid", "torus", "exponential", "random", "geometric"}
}

// Named returns one of these graphs, with push-sum weights. Each is strongly connected
// at any number of agents, and the seed fixes whatever is random in it.
//
//	ring+random  directed: each agent sends to the next, and to one other drawn anew in each slot
//	ring         each agent is linked to the one before and the one after
//	complete     every pair is linked
//	star         agent 0 is linked to all others
//	grid         rows of ⌈√agents⌉, the last maybe short, linked across and down
//	torus        the grid with each row and column closed into a ring
//	exponential  directed: each agent sends to those 1, 2, 4, … places ahead
//	random       a random tree plus random links, for a mean degree near log₂(agents) + 2
//	geometric    random points of a square, linked when they are near
//
// All but the first are static, and links go both ways unless the graph is called directed.
func Named(name string, agents int, seed uint64) (*Network, error) {
	if err := checkAgents(agents); err != nil {
		return nil, err
	}
	if err := requireMemory(name, agents); err != nil {
		return nil, err
	}
	var edges []Edge
	switch name {
	case "ring+random":
		if agents > 3 {
			return ringPlusRandom(agents, seed), nil
		}
		edges = complete(agents) // there is no other agent to draw
	case "ring":
		edges = Undirected(line(0, 1, agents, true))
	case "complete":
		edges = complete(agents)
	case "star":
		edges = star(agents)
	case "grid", "torus":
		edges = lattice(agents, name == "torus")
	case "exponential":
		edges = exponential(agents)
	case "random":
		edges = random(agents, newRand(seed))
	case "geometric":
		edges = geometric(agents, newRand(seed))
	default:
		return nil, fmt.Errorf("unknown graph %q: choose from %s", name, strings.Join(Names(), ", "))
	}
	n, err := Schedule(agents, edges)
	if err != nil {
		return nil, err
	}
	n.name = name
	return n, nil
}

func requireMemory(name string, agents int) error {
	const bytesPerEdge = 48 // listed, weighed and checked
	degree := float64(bits.Len(uint(agents)))
	if name == "complete" {
		degree = float64(agents)
	}
	return memory.Require(int64(min(bytesPerEdge*degree*float64(agents), 1<<62)), fmt.Sprintf("the graph %s of %d agents", name, agents))
}

// ringPlusRandom draws by hashing, so that any slot can be had at once, and writes its rows in order without a sort.
func ringPlusRandom(agents int, seed uint64) *Network {
	wrap := func(i int) int {
		if i >= agents {
			return i - agents
		}
		return i
	}
	draw := func(a *kernel.Sparse, slot int) error {
		key := scramble(scramble(seed, 0), slot)
		other := func(i int) int { // neither i nor the next
			offset, _ := bits.Mul64(scramble(key, i), uint64(agents-2))
			return wrap(i + 2 + int(offset))
		}
		a.Start = resize(a.Start, agents+1)
		clear(a.Start)
		for i := range agents {
			a.Start[other(i)]++
		}
		openRows(a, 2)
		for i := agents - 1; i >= 0; i-- {
			prepend(a, i, i)
			prepend(a, wrap(i+1), i)
			prepend(a, other(i), i)
		}
		a.Value = resize(a.Value, len(a.Index))
		for e := range a.Value {
			a.Value[e] = 1.0 / 3
		}
		return nil
	}
	return &Network{name: "ring+random", agents: agents, draw: draw}
}

// scramble returns the nth output of the SplitMix64 generator.
func scramble(seed uint64, n int) uint64 {
	z := seed + uint64(n+1)*0x9e3779b97f4a7c15
	z = (z ^ z>>30) * 0xbf58476d1ce4e5b9
	z = (z ^ z>>27) * 0x94d049bb133111eb
	return z ^ z>>31
}

func newRand(seed uint64) *rand.Rand {
	return rand.New(rand.NewPCG(scramble(seed, 0), scramble(seed, 1)))
}

// line joins first, first+step, … below end, and the last of them to the first if it is closed.
func line(first, step, end int, closed bool) (edges []Edge) {
	last := first
	for ; last+step < end; last += step {
		edges = append(edges, Edge{From: last, To: last + step})
	}
	if closed {
		edges = append(edges, Edge{From: last, To: first})
	}
	return edges
}

func complete(agents int) []Edge {
	edges := make([]Edge, agents*agents)
	for e := range edges {
		edges[e] = Edge{From: e % agents, To: e / agents}
	}
	return edges
}

func star(agents int) (edges []Edge) {
	for i := range agents {
		edges = append(edges, Edge{From: 0, To: i})
	}
	return Undirected(edges)
}

func lattice(agents int, closed bool) (edges []Edge) {
	width := int(math.Ceil(math.Sqrt(float64(agents))))
	for first := 0; first < agents; first += width {
		edges = append(edges, line(first, 1, min(first+width, agents), closed)...)
	}
	for first := range width {
		edges = append(edges, line(first, width, agents, closed)...)
	}
	return Undirected(edges)
}

func exponential(agents int) (edges []Edge) {
	for i := range agents {
		for hop := 1; hop < agents; hop *= 2 {
			edges = append(edges, Edge{From: i, To: (i + hop) % agents})
		}
	}
	return edges
}

func random(agents int, rng *rand.Rand) (edges []Edge) {
	order := rng.Perm(agents)
	for i := 1; i < agents; i++ {
		edges = append(edges, Edge{From: order[i], To: order[rng.IntN(i)]})
	}
	for range agents * bits.Len(uint(agents)) / 2 {
		edges = append(edges, Edge{From: rng.IntN(agents), To: rng.IntN(agents)})
	}
	return Undirected(edges)
}

// geometric starts from the radius at which a point has about 1.5·log₂(agents) neighbours and widens it
// until the graph connects. Its coordinates are integers, so that every CPU draws the same graph.
func geometric(agents int, rng *rand.Rand) []Edge {
	const side = 1 << 24
	type point struct{ x, y int64 }
	points := make([]point, agents)
	for i := range points {
		points[i] = point{rng.Int64N(side), rng.Int64N(side)}
	}
	slices.SortStableFunc(points, func(p, q point) int { return int(p.x - q.x) })
	for squaredRadius := side * side / int64(2*agents) * int64(bits.Len(uint(agents))); ; squaredRadius += squaredRadius / 4 {
		var edges []Edge
		near := make([][]int32, agents)
		for i, p := range points {
			for j := i + 1; j < agents; j++ {
				dx, dy := points[j].x-p.x, points[j].y-p.y
				if dx*dx > squaredRadius {
					break
				}
				if dx*dx+dy*dy <= squaredRadius {
					edges = append(edges, Edge{From: i, To: j})
					near[i], near[j] = append(near[i], int32(j)), append(near[j], int32(i))
				}
			}
		}
		if firstUnreached(near) < 0 {
			return Undirected(edges)
		}
	}
}
