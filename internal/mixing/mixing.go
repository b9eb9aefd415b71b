// Package mixing turns a network's slots into the row-stochastic W of each iteration.
// The push-sum weights φ depend on the graph alone, so every process can follow all of them.
package mixing

import (
	"fmt"
	"slices"

	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

const (
	// sparseCost is the time of a multiply-add in a sparse product, one in a dense product being 1.
	sparseCost = 5
	// leastPhi leaves room to divide by φ and square the result without overflow.
	leastPhi = 1e-100
)

// Plan is the mixing of one iteration.
type Plan struct {
	// Stages holds W = diag(φ⁺)⁻¹ A diag(φ) of each round, in order. They may share memory.
	Stages []kernel.Sparse
	// Dense is their product, where that is cheaper to apply; then Stages is empty.
	Dense kernel.Matrix
	// Before and After are φ.
	Before, After []float64

	rounds       int
	stageStorage []kernel.Sparse
	denseStorage kernel.Matrix
}

// Rounds returns the number of slots that the plan covers.
func (p *Plan) Rounds() int { return p.rounds }

// Apply sets dst = W·src, one row for each agent. The operands are distinct and of one shape;
// spare is used only if there are several stages.
func (p *Plan) Apply(k *kernel.Backend, dst, src, spare kernel.Matrix) {
	if len(p.Stages) == 0 {
		k.Apply(dst, kernel.Matrix{}, p.Dense, src)
		return
	}
	if len(p.Stages)%2 == 0 {
		dst, spare = spare, dst
	}
	for _, stage := range p.Stages {
		k.Gather(dst, kernel.Matrix{}, stage, src)
		src, dst, spare = dst, spare, dst
	}
}

// Mixer walks through a network's slots. One goroutine uses it at a time.
type Mixer struct {
	net        *network.Network
	sparseOnly bool
	products   products

	slot           int
	current, other *Plan
	phi, periodAgo []float64 // scratch
}

// New returns a mixer at slot 0, with φ = 1. With sparseOnly every round is a stage of its own.
func New(net *network.Network, sparseOnly bool) *Mixer {
	ones := func() []float64 { return slices.Repeat([]float64{1}, net.Agents()) }
	fastest, _ := kernel.Select("auto") // there always is one
	return &Mixer{
		net: net, sparseOnly: sparseOnly, products: products{net: net, kernels: fastest},
		current: &Plan{Before: ones(), After: ones()}, other: &Plan{Before: ones(), After: ones()},
		phi: ones(), periodAgo: ones(),
	}
}

// Use has m multiply rounds together with the run's kernels, and not the fastest here,
// so that the run's bits depend on its backend alone. It returns m.
func (m *Mixer) Use(k *kernel.Backend) *Mixer {
	m.products.kernels = k
	return m
}

// Phi returns the current φ, which is the last plan's After.
func (m *Mixer) Phi() []float64 { return m.current.After }

// Next consumes that many slots. The plan stays valid until the second call after this one.
func (m *Mixer) Next(rounds int) (*Plan, error) {
	if rounds < 1 {
		return nil, fmt.Errorf("an iteration needs at least one mixing round, not %d", rounds)
	}
	entries, err := m.products.meanEntries()
	if err != nil {
		return nil, err
	}
	p := m.other
	p.rounds, p.Stages, p.Dense = rounds, p.Stages[:0], kernel.Matrix{}
	copy(p.Before, m.Phi())
	if agents := float64(m.net.Agents()); m.sparseOnly || sparseCost*entries*float64(rounds) < agents*agents {
		err = m.stage(p)
	} else {
		err = m.collapse(p)
	}
	if err != nil {
		return nil, err
	}
	m.slot += rounds
	m.current, m.other = p, m.current
	return p, nil
}

// stage fills in p round by round. Once a period leaves φ as it was, its stages are repeated and not stored again.
func (m *Mixer) stage(p *Plan) error {
	copy(p.After, p.Before)
	copy(m.periodAgo, p.Before)
	period := m.net.Period()
	for stored := 0; len(p.Stages) < p.rounds; stored++ {
		if stored == len(p.stageStorage) {
			if err := m.requireStages(stored, p.rounds); err != nil {
				return err
			}
			p.stageStorage = append(p.stageStorage, kernel.Sparse{})
		}
		w := &p.stageStorage[stored]
		if err := m.net.Weights(w, m.slot+len(p.Stages)); err != nil {
			return err
		}
		copy(m.phi, p.After)
		for i := range p.After {
			row := w.Value[w.Start[i]:w.Start[i+1]]
			for e, j := range w.Index[w.Start[i]:w.Start[i+1]] {
				row[e] *= m.phi[j]
			}
			p.After[i] = normalize(row, 1)
		}
		if err := rescalePhi(p.After); err != nil {
			return err
		}
		p.Stages = append(p.Stages, *w)

		if period > 0 && len(p.Stages)%period == 0 {
			for settled := slices.Equal(p.After, m.periodAgo); settled && len(p.Stages)+period <= p.rounds; {
				p.Stages = append(p.Stages, p.Stages[len(p.Stages)-period:]...)
			}
			copy(m.periodAgo, p.After)
		}
	}
	return nil
}

// requireStages checks the memory for the rest of a plan's stages once it is clear that they do not repeat.
func (m *Mixer) requireStages(stored, rounds int) error {
	if stored != 2*m.net.Period()+1 {
		return nil
	}
	agents := m.net.Agents()
	return requireMemory(float64(rounds-stored)*(12*m.products.entries+8*float64(agents)), agents, rounds)
}

func requireMemory(bytes float64, agents, rounds int) error {
	return memory.Require(int64(min(bytes, 1<<62)), fmt.Sprintf("mixing %d agents for %d rounds at a time", agents, rounds))
}

// collapse fills in p from the product of its slots' weights.
func (m *Mixer) collapse(p *Plan) error {
	a, err := m.products.over(m.slot, p.rounds)
	if err != nil {
		return err
	}
	if p.denseStorage.Data == nil {
		p.denseStorage = kernel.NewMatrix(a.Rows, a.Cols)
	}
	p.Dense = p.denseStorage
	for i := range p.After {
		row := p.Dense.Row(i)
		for j, share := range a.Row(i) {
			row[j] = share * p.Before[j]
		}
		p.After[i] = normalize(row, 1)
	}
	return rescalePhi(p.After)
}

// normalize scales x to the given sum and returns the sum it had.
func normalize(x []float64, want float64) (sum float64) {
	for _, v := range x {
		sum += v
	}
	scale := want / sum
	for j := range x {
		x[j] *= scale
	}
	return sum
}

// rescalePhi restores Σφ = I, which rounding would otherwise let drift.
func rescalePhi(phi []float64) error {
	normalize(phi, float64(len(phi)))
	for i, weight := range phi {
		if !(weight >= leastPhi) {
			return starved(i)
		}
	}
	return nil
}

func starved(agent int) error {
	return fmt.Errorf("the push-sum weight of agent %d has fallen below %g: it sends far more than it receives; add edges that lead to it", agent, leastPhi)
}
