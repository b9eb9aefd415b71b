package mixing

import (
	"math/bits"

	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

const (
	// keptEntries bounds the memory of the products that are remembered.
	keptEntries = 4 << 20
	// negligible shares are dropped before they become subnormal, which is slow. It is far below leastPhi.
	negligible = 1e-150
)

// products multiplies the column-stochastic weights of consecutive slots into dense matrices.
type products struct {
	net     *network.Network
	kernels *kernel.Backend

	entries       float64
	weights       kernel.Sparse
	result, spare kernel.Matrix
	sums          []float64
	kept          map[span]kernel.Matrix // of a periodic network
}

type span struct{ phase, rounds int }

// meanEntries returns the number of nonzero weights in a typical slot.
func (p *products) meanEntries() (float64, error) {
	if p.entries > 0 {
		return p.entries, nil
	}
	slots, total := p.net.Period(), 0
	if slots == 0 {
		slots = 8
	}
	for slot := range slots {
		if err := p.net.Weights(&p.weights, slot); err != nil {
			return 0, err
		}
		total += len(p.weights.Index)
	}
	p.entries = float64(total) / float64(slots)
	return p.entries, nil
}

// over returns the product of that many slots from first on, valid until the next call.
func (p *products) over(first, rounds int) (kernel.Matrix, error) {
	agents, period := p.net.Agents(), p.net.Period()
	if p.sums == nil {
		const matrices = 6 // two here, one to square or keep, another kept, and one in each plan
		if err := requireMemory(8*matrices*float64(agents)*float64(agents), agents, rounds); err != nil {
			return kernel.Matrix{}, err
		}
		p.result, p.spare = kernel.NewMatrix(agents, agents), kernel.NewMatrix(agents, agents)
		p.sums, p.kept = make([]float64, agents), map[span]kernel.Matrix{}
	}
	if period == 0 {
		err := p.multiply(first, rounds)
		return p.result, err
	}
	key := span{first % period, rounds}
	if product, ok := p.kept[key]; ok {
		return product, nil
	}
	if err := p.multiply(first, rounds); err != nil {
		return kernel.Matrix{}, err
	}
	if len(p.kept) > 1 && len(p.kept)*agents*agents > keptEntries {
		clear(p.kept)
	}
	p.kept[key] = clone(p.result)
	return p.result, nil
}

// multiply sets p.result to the product, squaring whole periods where that is cheaper than taking each slot.
func (p *products) multiply(first, rounds int) error {
	clear(p.result.Data)
	for i := range p.result.Rows {
		p.result.Row(i)[i] = 1
	}
	if period := p.net.Period(); period > 0 && rounds >= 2*period {
		repeats, agents := uint(rounds/period), float64(p.net.Agents())
		denseProducts := bits.Len(repeats) + bits.OnesCount(repeats) - 2
		if float64(denseProducts)*agents*agents < sparseCost*p.entries*float64(rounds-period) {
			if err := p.advance(first, period); err != nil {
				return err
			}
			p.raise(repeats)
			rounds %= period
		}
	}
	return p.advance(first, rounds)
}

// advance multiplies p.result by each slot in turn.
func (p *products) advance(first, rounds int) error {
	for round := range rounds {
		if err := p.net.Weights(&p.weights, first+round); err != nil {
			return err
		}
		p.kernels.Gather(p.spare, kernel.Matrix{}, p.weights, p.result)
		p.result, p.spare = p.spare, p.result
		if round%64 == 63 || round == rounds-1 {
			p.restoreColumns()
		}
	}
	return nil
}

// raise takes p.result to a power.
func (p *products) raise(power uint) {
	base := clone(p.result)
	times := func(a kernel.Matrix) {
		p.kernels.Apply(p.spare, kernel.Matrix{}, a, p.result)
		p.result, p.spare = p.spare, p.result
		p.restoreColumns()
	}
	for bit := bits.Len(power) - 2; bit >= 0; bit-- {
		times(p.result)
		if power>>bit&1 == 1 {
			times(base)
		}
	}
}

// restoreColumns makes the columns of p.result sum to 1 again. Each squaring would double their error.
func (p *products) restoreColumns() {
	clear(p.sums)
	for i := range p.result.Rows {
		p.kernels.Axpby(p.sums, 1, p.sums, 1, p.result.Row(i))
	}
	for j, sum := range p.sums {
		p.sums[j] = 1 / sum
	}
	for i := range p.result.Rows {
		row := p.result.Row(i)
		for j, scale := range p.sums {
			if row[j] *= scale; row[j] < negligible {
				row[j] = 0
			}
		}
	}
}

func clone(a kernel.Matrix) kernel.Matrix {
	c := kernel.NewMatrix(a.Rows, a.Cols)
	copy(c.Data, a.Data)
	return c
}
