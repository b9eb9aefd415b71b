package network

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/kernel"
)

// pushSum sets a to the weights with which each agent splits its value evenly between itself and those it sends to.
func pushSum(a *kernel.Sparse, agents int, edges []Edge) error {
	a.Start = resize(a.Start, agents+1)
	clear(a.Start)
	for _, e := range edges {
		if min(e.From, e.To) < 0 || max(e.From, e.To) >= agents {
			return fmt.Errorf("the edge from %d to %d is out of range: the agents are numbered 0 to %d", e.From, e.To, agents-1)
		}
		a.Start[e.To]++
	}
	openRows(a, 1)
	for i := range agents {
		prepend(a, i, i)
	}
	for _, e := range edges {
		prepend(a, e.To, e.From)
	}

	kept := 0
	for i := range agents {
		row := senders(*a, i)
		slices.Sort(row)
		a.Start[i] = kept
		kept += copy(a.Index[kept:], slices.Compact(row))
	}
	a.Start[agents], a.Index = kept, a.Index[:kept]

	a.Value = resize(a.Value, kept+agents)
	audience := a.Value[kept:] // borrowed, so that a warm call allocates nothing
	a.Value = a.Value[:kept]
	clear(audience)
	for _, j := range a.Index {
		audience[j]++
	}
	for e, j := range a.Index {
		a.Value[e] = 1 / audience[j]
	}
	return nil
}

// openRows makes room in each row i for Start[i] + extra entries, and points Start[i] at the row's end.
// Once prepend has filled the rows, Start is as it should be.
func openRows(a *kernel.Sparse, extra int) {
	total := 0
	for i := range a.Rows() {
		total += a.Start[i] + extra
		a.Start[i] = total
	}
	a.Start[a.Rows()] = total
	a.Index = resize(a.Index, total)
}

func prepend(a *kernel.Sparse, row, sender int) {
	a.Start[row]--
	a.Index[a.Start[row]] = int32(sender)
}

// Metropolis returns the same undirected graphs with the weight 1/(1 + max(dᵢ, dⱼ)) on each edge,
// d counting an agent's neighbours in that slot.
func (n *Network) Metropolis() (*Network, error) {
	return n.symmetric("Metropolis", func(degree, _ int) float64 { return 1 / float64(1+degree) })
}

// MaxDegree returns the same undirected graphs with the weight 1/(1 + d) on each edge,
// d being the largest degree in that slot.
func (n *Network) MaxDegree() (*Network, error) {
	return n.symmetric("maximum-degree", func(_, largest int) float64 { return 1 / float64(1+largest) })
}

// Laplacian returns the same undirected graphs with one constant on each edge, which must be
// below 1/d for the largest degree d. A constant of 0 stands for 1/(2d) in each slot.
func (n *Network) Laplacian(constant float64) (*Network, error) {
	if !(constant >= 0) {
		return nil, fmt.Errorf("the Laplacian constant must be positive, not %g", constant)
	}
	return n.symmetric("Laplacian", func(_, largest int) float64 {
		if constant == 0 {
			return 0.5 / float64(largest)
		}
		return constant
	})
}

// An edgeRule weighs an edge by the larger degree of its ends and the largest of its slot.
type edgeRule func(degree, largest int) float64

// symmetric returns n's graphs under the rule. Of a network that never repeats it checks the first slot; Weights checks the rest.
func (n *Network) symmetric(ruleName string, rule edgeRule) (*Network, error) {
	draw := func(dst *kernel.Sparse, slot int) error {
		if err := n.unwrappedWeights(dst, slot); err != nil {
			return err
		}
		if e, found := oneWayEdge(*dst); found {
			return fmt.Errorf("%s weights need an undirected graph, but %s is directed: agent %d sends to agent %d and does not hear from it; use push-sum weights or an undirected graph",
				ruleName, n.name, e.From, e.To)
		}
		return rule.apply(*dst)
	}
	endless := &Network{name: n.name, agents: n.agents, doubly: true, draw: draw}
	cycle := make([]kernel.Sparse, max(n.Period(), 1))
	for slot := range cycle {
		if err := endless.Weights(&cycle[slot], slot); err != nil {
			return nil, err
		}
	}
	if n.Period() == 0 {
		return endless, nil
	}
	return &Network{name: n.name, agents: n.agents, doubly: true, cycle: cycle}, nil
}

// unwrappedWeights is Weights for a caller that names the slot in its own errors.
func (n *Network) unwrappedWeights(dst *kernel.Sparse, slot int) error {
	if n.draw != nil {
		return n.draw(dst, slot)
	}
	return n.Weights(dst, slot)
}

func oneWayEdge(a kernel.Sparse) (e Edge, found bool) {
	for i := range a.Rows() {
		for _, j := range senders(a, i) {
			if _, mutual := slices.BinarySearch(senders(a, int(j)), int32(i)); !mutual {
				return Edge{From: int(j), To: i}, true
			}
		}
	}
	return Edge{}, false
}

// apply weighs the edges of an undirected graph and leaves the rest of each row on the diagonal.
func (rule edgeRule) apply(a kernel.Sparse) error {
	degree := func(i int) int { return len(senders(a, i)) - 1 }
	largest := 0
	for i := range a.Rows() {
		largest = max(largest, degree(i))
	}
	if weight := rule(largest, largest); largest > 0 && weight*float64(largest) >= 1 {
		return fmt.Errorf("the edge weight %g must be below 1/%d, one over the largest degree", weight, largest)
	}
	for i := range a.Rows() {
		row, self, rest := shares(a, i), 0, 1.0
		for e, j := range senders(a, i) {
			if int(j) == i {
				self = e
				continue
			}
			row[e] = rule(max(degree(i), degree(int(j))), largest)
			rest -= row[e]
		}
		if row[self] = rest; rest <= 0 {
			return fmt.Errorf("the edge weights leave agent %d no share of its own value; lower them", i)
		}
	}
	return nil
}

// Matrices returns the network that goes through the given weights again and again.
// Entry (i, j) is the share of its value that agent j sends to agent i. No entry may be negative,
// the diagonal must be positive, and each column must sum to 1 within 1e-9. The matrices are copied.
func Matrices(slots ...mat.Matrix) (*Network, error) {
	if len(slots) == 0 || slices.Contains(slots, nil) {
		return nil, errors.New("a network needs a weight matrix for each slot, and at least one slot")
	}
	agents, _ := slots[0].Dims()
	if err := checkAgents(agents); err != nil {
		return nil, err
	}
	cycle := make([]kernel.Sparse, len(slots))
	for slot, weights := range slots {
		if err := compress(&cycle[slot], agents, weights); err != nil {
			return nil, fmt.Errorf("slot %d: %w", slot, err)
		}
	}
	return repeating("the graph of the weights", agents, cycle)
}

func compress(a *kernel.Sparse, agents int, weights mat.Matrix) error {
	if rows, cols := weights.Dims(); rows != agents || cols != agents {
		return fmt.Errorf("the weights are %d × %d, but %d agents need %[3]d × %[3]d", rows, cols, agents)
	}
	sums := make([]float64, agents)
	a.Start = []int{0}
	for i := range agents {
		for j := range agents {
			switch w := weights.At(i, j); {
			case !(w >= 0):
				return fmt.Errorf("the weights are not column-stochastic: entry (%d, %d) is %g", i, j, w)
			case w > 0:
				a.Index, a.Value = append(a.Index, int32(j)), append(a.Value, w)
				sums[j] += w
			case i == j:
				return fmt.Errorf("the weights have a zero on the diagonal: agent %d must keep a share of its own value", i)
			}
		}
		a.Start = append(a.Start, len(a.Index))
	}
	for j, sum := range sums {
		if math.Abs(sum-1) > 1e-9 {
			return fmt.Errorf("the weights are not column-stochastic: column %d, all that agent %[1]d sends and keeps, sums to %.12g instead of 1", j, sum)
		}
	}
	for e, j := range a.Index {
		a.Value[e] /= sums[j] // what a column loses in one slot would add up over many
	}
	return nil
}

func rowsSumToOne(a kernel.Sparse) bool {
	for i := range a.Rows() {
		if math.Abs(floats.SumCompensated(shares(a, i))-1) > 1e-12 {
			return false
		}
	}
	return true
}
