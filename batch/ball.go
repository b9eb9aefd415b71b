package batch

import (
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// maxForeseenSamples bounds an agent's samples, since D_i·D_iᵀ costs as much as that many iterations.
const maxForeseenSamples = 32

// ball finds the length of each agent's x − c·y, c = I/τ, which projecting on a ball needs before
// the sweep. Measuring it takes a second sweep. But when y is owed only D_iᵀδ, the previous sweep
// can foresee it from u = x − c·y:
//
//	‖u − c·D_iᵀδ‖² = ‖u‖² − 2c·δᵀ(D_i u) + c²·δᵀ(D_i D_iᵀ)δ
type ball struct {
	*stack
	measuring, foreseeing bool

	partial kernel.Matrix // by span
	squares []float64     // by agent

	gains    []float64       // the c that squares was foreseen for
	products []float64       // each sample's products with x and with u
	grams    []kernel.Matrix // D_i·D_iᵀ
}

func newBall(s *stack) ball {
	return ball{stack: s, partial: newRows(s.spans, s.Local), squares: make([]float64, s.Local), gains: make([]float64, s.Local)}
}

// gain is agent i's c.
func gain(step *seam.Step, i int) float64 { return float64(len(step.Mix.After)) / step.Tau[i] }

func (b *ball) foreseeable(step *seam.Step) bool {
	return b.data.fused() && b.data.scores.Rows <= maxForeseenSamples*b.Local &&
		step.Radius > 0 && step.Solve == nil && step.Prox.Weight == nil && !step.AddFirst && !step.Untracked
}

// prepare decides whether the coming sweep gathers what predict needs.
func (b *ball) prepare(step *seam.Step) {
	if b.foreseeing = b.foreseeable(step); !b.foreseeing {
		return
	}
	for i := range b.gains {
		b.gains[i] = gain(step, i)
	}
	if b.grams == nil {
		b.makeGrams()
	}
}

func (b *ball) makeGrams() {
	b.grams = make([]kernel.Matrix, b.Local)
	b.crew.For(b.Local, func(_, i int) {
		count := b.Start[i+1] - b.Start[i]
		b.grams[i] = kernel.NewMatrix(count, count)
		for _, data := range b.data.packed {
			b.crew.Gram(b.grams[i], b.data.of(i, data), b.data.of(i, data))
		}
	})
}

// predict completes squares, or reports that they must be measured.
func (b *ball) predict(step *seam.Step) bool {
	if !b.foreseeing || !b.foreseeable(step) {
		return false
	}
	for i, c := range b.gains {
		first := b.Start[i]
		delta := b.data.change.Data[first:b.Start[i+1]]
		var cross, own float64
		for j, d := range delta {
			cross += d * b.products[2*(first+j)+1]
			for l, g := range b.grams[i].Row(j) {
				own += d * g * delta[l]
			}
		}
		terms := b.squares[i] + c*c*own
		b.squares[i] = terms - 2*c*cross
		if cancelled := b.squares[i] < terms/16; cancelled || c != gain(step, i) {
			return false
		}
	}
	return true
}
