package batch

import (
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// blocks iterates on several columns per agent, in two sweeps: x must be whole before
// its gradient is known, and z before it can be orthonormalised.
type blocks struct {
	*stack
	step  *seam.BlockStep // without a Rotation during Start
	shift float64

	onX, onY      []float64     // by agent: what x and y are multiplied by to give Keep·x·R + z·T
	turned        kernel.Matrix // scores in the basis before the rotation
	partialScores kernel.Matrix // by span
	partialGrams  kernel.Matrix // by span
	grams         []float64
	report        seam.BlockReport

	// Method values, made once because making one allocates.
	moveTile, trackTile func(t *tile)
}

func newBlocks(s *stack) *blocks {
	p := s.width
	b := &blocks{
		stack:        s,
		onX:          kernel.NewMatrix(s.Local, p*p).Data,
		onY:          kernel.NewMatrix(s.Local, p*p).Data,
		turned:       kernel.NewMatrix(s.data.scores.Rows, p),
		partialGrams: newRows(s.spans, s.Local*p*p),
		grams:        make([]float64, s.Local*p*p),
		report:       seam.BlockReport{Overlap: kernel.NewMatrix(p, p)},
	}
	for i := range s.Local {
		b.report.Grams = append(b.report.Grams, b.square(b.grams, i))
	}
	if s.data.fused() {
		b.partialScores = newRows(s.spans, s.data.scores.Rows*p)
	}
	b.moveTile, b.trackTile = b.move, b.track
	return b
}

func (b *blocks) Start(x kernel.Matrix, mix *mixing.Plan, shift float64) (*seam.BlockReport, error) {
	b.step, b.shift = &seam.BlockStep{Mix: mix}, shift
	b.restart(kernel.Shape(x.Data, 1, b.x.Cols))
	if b.data.fused() {
		b.sweep(b.score)
	}
	b.collectScores()
	b.data.takeSlopes(b.own(mix.Before))
	return b.finish()
}

func (b *blocks) Step(step *seam.BlockStep) (*seam.BlockReport, error) {
	b.step = step
	for i, transform := range step.Transforms {
		for j := range b.width {
			b.crew.Axpby(b.square(b.onX, i).Row(j), b.shift, transform.Row(j), step.Keep, step.Rotation.Row(j))
			b.crew.Axpby(b.square(b.onY, i).Row(j), -1, transform.Row(j), 0, transform.Row(j))
		}
	}
	b.backward = !b.backward
	b.sweep(b.moveTile)
	b.collectScores()

	// y is rotated after it gains the gradient's change, so that change is taken in the old basis.
	d := b.data
	clear(b.turned.Data)
	b.crew.Gram(b.turned, d.scores, step.Rotation)
	d.scores, b.turned = b.turned, d.scores
	d.takeSlopes(b.own(step.Mix.Before))
	b.crew.Apply(b.turned, kernel.Matrix{}, d.slopes, step.Rotation)
	d.slopes, b.turned = b.turned, d.slopes

	b.shift = step.Shift
	return b.finish()
}

// move sets the tile's x = W(x·onX + y·onY).
func (b *blocks) move(t *tile) {
	for i := range b.Local {
		u := b.block(t.u, i)
		b.crew.ApplyAhead(u, kernel.Matrix{}, b.block(t.x, i), b.square(b.onX, i), b.upcoming(t, b.x, i))
		b.crew.ApplyAhead(u, u, b.block(t.y, i), b.square(b.onY, i), b.upcoming(t, b.y, i))
	}
	b.mix(b.step.Mix, t, t.x, t.u)
	if b.data.fused() {
		b.score(t)
	}
}

// upcoming returns agent i's row of m from the next tile on. Fetching it during the products hides the wait for memory.
func (b *blocks) upcoming(t *tile, m kernel.Matrix, i int) []float64 {
	return m.Row(i)[t.next*b.tileDim*b.width:]
}

// square returns agent i's of the width × width matrices in all.
func (b *blocks) square(all []float64, i int) kernel.Matrix {
	return kernel.Shape(all[i*b.width*b.width:], b.width, b.width)
}

func (b *blocks) score(t *tile) {
	all := kernel.Shape(b.partialScores.Row(t.span), b.data.scores.Rows, b.width)
	for i := range b.Local {
		sums := b.data.of(i, all)
		b.crew.Apply(sums, sums, b.data.of(i, b.data.packed[t.index]), b.block(t.x, i))
	}
}

func (b *blocks) collectScores() {
	if b.data.fused() {
		addRows(b.crew.Backend, b.data.scores.Data, b.partialScores)
	} else {
		b.data.eachAgent(b.data.score)
	}
	b.crew.ApplyT(b.report.Overlap, kernel.Matrix{}, b.data.scores, b.data.scores)
}

// finish updates y from the change of slopes, and gathers the Gram matrices.
func (b *blocks) finish() (*seam.BlockReport, error) {
	if !b.data.fused() {
		b.data.eachAgent(b.data.expand)
	}
	b.backward = !b.backward
	b.sweep(b.trackTile)
	addRows(b.crew.Backend, b.grams, b.partialGrams)
	return &b.report, b.linkErr
}

// track sets the tile's y = W((y + Dᵀ·change)·R), and adds its part of zᵀz.
func (b *blocks) track(t *tile) {
	for i := range b.Local {
		y := b.block(t.y, i)
		if d := b.data; d.fused() {
			b.crew.ApplyT(y, y, d.of(i, d.packed[t.index]), d.of(i, d.change))
		}
		if b.step.Rotation.Data == nil {
			copy(t.u.Row(i), y.Data)
		} else {
			b.crew.ApplyAhead(b.block(t.u, i), kernel.Matrix{}, y, b.step.Rotation, b.upcoming(t, b.y, i))
		}
	}
	b.mix(b.step.Mix, t, t.y, t.u)
	for i := range b.Local {
		z, gram := b.block(t.v, 0), b.square(b.partialGrams.Row(t.span), i) // one z for all stays in the L1 cache
		b.crew.Axpby(z.Data, b.shift, t.x.Row(i), -1, t.y.Row(i))
		b.crew.ApplyTAhead(gram, gram, z, z, b.upcoming(t, b.x, i))
	}
}
