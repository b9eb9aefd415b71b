package cuda

import (
	"github.com/sonata-go/sonata/cuda/internal/driver"
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// blocks iterates on several columns per agent.
type blocks struct {
	*stack
	shift      float64
	allSamples partition // as one agent's

	// Each agent's Gram matrix and then the overlap, on the device and on the host.
	matrices driver.Pointer
	received []float64
	report   seam.BlockReport
}

func (r *resident) NewBlocks(spec seam.Spec, width int) (seam.Blocks, error) {
	square := width * width
	b := &blocks{}
	if err := r.newStack(spec, width, func(s *stack) {
		b.stack, b.matrices = s, s.Alloc((spec.Local+1)*square)
		b.allSamples = newPartition(s.Arena, []int{0, s.samples.rows})
	}); err != nil {
		return nil, err
	}
	b.received = make([]float64, (spec.Local+1)*square)
	for i := range spec.Local {
		b.report.Grams = append(b.report.Grams, kernel.Shape(b.received[i*square:], width, width))
	}
	b.report.Overlap = kernel.Shape(b.received[spec.Local*square:], width, width)
	return b, nil
}

func (b *blocks) Start(x kernel.Matrix, mix *mixing.Plan, shift float64) (*seam.BlockReport, error) {
	return &b.report, b.Do(func() {
		phi := b.parcel.floats(mix.Before...)
		b.pack(mix)
		b.parcel.send(b.Arena)
		b.restart(kernel.Shape(x.Data, 1, b.length), phi)
		b.finish(shift)
	})
}

func (b *blocks) Step(step *seam.BlockStep) (*seam.BlockReport, error) {
	return &b.report, b.Do(func() {
		p := &b.parcel
		phi, rotation, transforms := p.floats(step.Mix.Before...), b.packMatrix(step.Rotation), p.floats()
		for _, transform := range step.Transforms {
			b.packMatrix(transform)
		}
		b.pack(step.Mix)
		p.send(b.Arena)

		b.Launch("turn", tiled(b.Dim, b.width, b.Local), b.x.next, b.y.next, b.x.now, b.y.now,
			p.at(rotation), p.at(transforms), step.Keep, b.shift, b.Dim, b.width)
		b.x.swap()
		b.y.swap()
		b.mix(&b.x, nil, null)
		b.takeSlopes(b.slopes.now, p.at(rotation), phi)
		b.transposed(b.y.now, true, b.change, b.width)
		b.finish(step.Shift)
	})
}

// finish mixes y, and fetches the report.
func (b *blocks) finish(shift float64) {
	b.shift = shift
	b.mix(&b.y, nil, null)

	size := b.Local * b.width * b.width
	grid := inSlabs(tiled(b.width, b.width, b.Local), b.Dim, blockSharers)
	grams := b.room(grid.Z, size)
	b.Launch("grams", grid, grams.parts, b.x.now, b.y.now, shift, b.Dim, b.width)
	b.addUp(b.matrices, false, grams)
	b.inner(b.matrices.Plus(size), false, factor{b.scores, b.width, false}, b.scores, b.allSamples, b.width)
	driver.Download(b.Arena, b.received, b.matrices)
}
