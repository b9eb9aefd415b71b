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
	step    *seam.BlockStep
	turning bool // the step's Rotation is not the identity
	shift   float64

	kept          kernel.Matrix // Keep·R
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
		kept:         kernel.NewMatrix(p, p),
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
	b.step, b.turning, b.shift = &seam.BlockStep{Mix: mix}, false, shift
	row, track := kernel.Shape(x.Data, 1, b.Dim*b.width), b.trackTile
	if b.data.fused() { // all agents have the one x, so its scores need no pass over the state
		b.sweep(func(t *tile) { b.data.addProduct(b.partialScores, t, x) })
		track = func(t *tile) { b.reset(t, row); b.track(t) }
	} else {
		b.sweep(func(t *tile) { b.reset(t, row) })
	}
	b.collectScores()
	clear(b.data.slopes.Data)
	b.data.takeSlopes(b.own(mix.Before))
	return b.finish(track)
}

func (b *blocks) Step(step *seam.BlockStep) (*seam.BlockReport, error) {
	b.step, b.turning = step, !isIdentity(step.Rotation)
	for j := range b.width {
		b.crew.Axpby(b.kept.Row(j), step.Keep, step.Rotation.Row(j), 0, step.Rotation.Row(j))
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
	return b.finish(b.trackTile)
}

func isIdentity(m kernel.Matrix) bool {
	for i := range m.Rows {
		for j, v := range m.Row(i) {
			if i == j && v != 1 || i != j && v != 0 {
				return false
			}
		}
	}
	return true
}

// direction returns the tile's part of agent i's z. One scratch block for all agents stays in the L1 cache.
func (b *blocks) direction(t *tile, i int) kernel.Matrix {
	z := b.block(t.v, 0)
	b.crew.Axpby(z.Data, b.shift, t.x.Row(i), -1, t.y.Row(i))
	return z
}

// move sets the tile's x = W(Keep·x·R + z·T).
func (b *blocks) move(t *tile) {
	nextX, nextY := b.upcoming(t)
	for i := range b.Local {
		u := b.block(t.u, i)
		b.crew.ApplyAhead(u, kernel.Matrix{}, b.direction(t, i), b.step.Transforms[i], nextY.Slice(i, i+1, 0, nextY.Cols))
		if b.step.Keep != 0 {
			b.crew.Apply(u, u, b.block(t.x, i), b.kept)
		}
	}
	b.mixAhead(t, t.x, nextX)
	if b.data.fused() {
		b.score(t)
	}
}

// upcoming returns the next tile. Fetching it during the products hides the wait for memory.
func (b *blocks) upcoming(t *tile) (x, y kernel.Matrix) { return halves(b.tileOf(t.next)) }

// mixAhead sets dst = W·t.u, and fetches next meanwhile if W is dense.
func (b *blocks) mixAhead(t *tile, dst, next kernel.Matrix) {
	if plan := b.step.Mix; b.Link == nil && len(plan.Stages) == 0 {
		b.crew.ApplyAhead(dst, kernel.Matrix{}, plan.Dense, t.u, next)
	} else {
		b.mix(plan, t, dst, t.u)
	}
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
func (b *blocks) finish(track func(t *tile)) (*seam.BlockReport, error) {
	if !b.data.fused() {
		b.data.eachAgent(b.data.expand)
	}
	b.backward = !b.backward
	b.sweep(track)
	addRows(b.crew.Backend, b.grams, b.partialGrams)
	return &b.report, b.linkErr
}

// track sets the tile's y = W((y + Dᵀ·change)·R), and adds its part of zᵀz.
func (b *blocks) track(t *tile) {
	for i := range b.Local {
		y, u := b.block(t.y, i), b.block(t.u, i)
		sum := u
		if b.turning {
			sum = y
		}
		if d := b.data; d.fused() {
			b.crew.ApplyT(sum, y, d.of(i, d.packed[t.index]), d.of(i, d.change))
		} else if !b.turning {
			copy(u.Data, y.Data)
		}
		if b.turning {
			b.crew.Apply(u, kernel.Matrix{}, y, b.step.Rotation)
		}
	}
	nextX, nextY := b.upcoming(t)
	b.mixAhead(t, t.y, nextY)
	for i := range b.Local {
		z, gram := b.direction(t, i), b.square(b.partialGrams.Row(t.span), i)
		b.crew.ApplyTAhead(gram, gram, z, z, nextX.Slice(i, i+1, 0, nextX.Cols))
	}
}
