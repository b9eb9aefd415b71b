package batch

import (
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/kernel"
)

// Data within both limits is copied into tile order, and its products join the sweep.
const (
	maxPackedBytes   = 32 << 20
	maxPackedSamples = 1024
)

// samples gives the gradients of a built-in loss. Agent i's is D_iᵀ·slopes, with a short
// matrix of slopes that depends on the scores D_i·x_i alone, so no gradient is ever stored.
type samples struct {
	*stack
	// A row for each sample: the scores, the slopes that y already holds, and what y is to gain.
	scores, slopes, change kernel.Matrix

	packed []kernel.Matrix // by tile; nil when the data is read where it lies

	products      []*matrix.Products // by worker
	score, expand func(worker, agent int)
}

func worthPacking(view *matrix.View) bool {
	rows, cols := view.Dims()
	return !view.IsSparse() && rows <= maxPackedSamples && 8*rows*cols <= maxPackedBytes
}

func newSamples(s *stack, view *matrix.View, pack bool) *samples {
	count := s.Start[s.Local]
	d := &samples{
		stack:  s,
		scores: kernel.NewMatrix(count, s.width),
		slopes: kernel.NewMatrix(count, s.width),
		change: kernel.NewMatrix(count, s.width),
	}
	switch {
	case pack:
		d.pack(view)
	case s.Local < s.crew.Size():
		d.products = []*matrix.Products{view.Products(s.crew, s.width)}
	default:
		for range s.crew.Size() {
			d.products = append(d.products, view.Products(s.crew.Solo(), s.width))
		}
	}
	d.score, d.expand = d.scoreAgent, d.expandAgent
	return d
}

func (d *samples) pack(view *matrix.View) {
	count := d.scores.Rows
	all := kernel.NewMatrix(d.tiles*count, roundUp(d.tileDim, 8))
	d.packed = make([]kernel.Matrix, d.tiles)
	d.crew.For(d.tiles, func(_, index int) {
		lo, hi := d.bounds(index)
		d.packed[index] = all.Slice(index*count, (index+1)*count, 0, hi-lo)
		view.Load(d.crew.Backend, d.packed[index], 0, lo)
	})
}

// fused reports whether the sweeps do the products. It is false for a nil d.
func (d *samples) fused() bool { return d != nil && d.packed != nil }

// of returns agent i's rows of a matrix with a row for each sample.
func (d *samples) of(i int, m kernel.Matrix) kernel.Matrix {
	return m.Slice(d.Start[i], d.Start[i+1], 0, m.Cols)
}

// addProduct adds a packed tile's part of D·x to its span's row of partial.
func (d *samples) addProduct(partial kernel.Matrix, t *tile, x kernel.Matrix) {
	sums := kernel.Shape(partial.Row(t.span), d.scores.Rows, x.Cols)
	d.crew.Apply(sums, sums, d.packed[t.index], x.Slice(t.lo, t.hi, 0, x.Cols))
}

// takeSlopes turns the scores into slopes, and their change over φ into what y is to gain.
func (d *samples) takeSlopes(phi []float64) {
	for i, weight := range phi {
		d.takeSlopesOf(i, weight)
	}
}

func (d *samples) takeSlopesOf(i int, phi float64) {
	for j := d.Start[i]; j < d.Start[i+1]; j++ {
		slopes, change := d.slopes.Row(j), d.change.Row(j)
		for c, score := range d.scores.Row(j) {
			slope := d.Loss.Slope(j, score)
			change[c], slopes[c] = (slope-slopes[c])/phi, slope
		}
	}
}

// eachAgent shares out the agents among the threads, or the threads' work on each of a few agents.
func (d *samples) eachAgent(product func(worker, agent int)) {
	if len(d.products) > 1 {
		d.crew.For(d.Local, product)
		return
	}
	for i := range d.Local {
		product(0, i)
	}
}

func (d *samples) scoreAgent(worker, i int) {
	d.products[worker].Aim(d.Start[i], d.Start[i+1])
	_ = d.products[worker].Mul(d.of(i, d.scores), d.block(d.x, i)) // only a GPU's products fail
}

func (d *samples) expandAgent(worker, i int) {
	y := d.block(d.y, i)
	d.products[worker].Aim(d.Start[i], d.Start[i+1])
	_ = d.products[worker].TMul(y, y, d.of(i, d.change))
}
