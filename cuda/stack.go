package cuda

import (
	"errors"
	"fmt"

	"github.com/sonata-go/sonata/cuda/internal/driver"
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// stack is what vectors and blocks share: x and y, their gradients, and mixing.
type stack struct {
	seam.Spec
	*products
	width, length int // each agent's x is Dim × width, which is length values

	x, y twin
	// A row for each sample: the scores, the slopes that y holds or is owed, and what y is to gain.
	scores, change driver.Pointer
	slopes         twin
	target, weight driver.Buffer

	parcel parcel
	plan   packedPlan
}

// twin is a matrix and room for the next, since a kernel that reads across it cannot work in place.
type twin struct{ now, next driver.Pointer }

func (t *twin) swap() { t.now, t.next = t.next, t.now }

// packedPlan is where a mixing.Plan lies in the parcel.
type packedPlan struct {
	stages []struct{ start, sender, weight int }
	dense  int // without stages
}

// newStack allocates the stack, and with it whatever more does.
func (r *resident) newStack(spec seam.Spec, width int, more func(s *stack)) error {
	switch {
	case spec.Gradient != nil:
		return errFunc
	case spec.Link != nil:
		return errCluster
	case spec.Local > maxAgents:
		return fmt.Errorf("a GPU runs at most %d agents, not %d: use the CPU", maxAgents, spec.Local)
	}
	a := r.gpu.NewArena(fmt.Sprintf("%d agents with %d × %d variables each", spec.Local, spec.Dim, width))
	err := a.Do(func() {
		s := &stack{Spec: spec, products: r.newProducts(a, spec.Start), width: width, length: spec.Dim * width}
		byAgent, bySample := spec.Local*s.length, s.samples.rows*width
		state, short := a.Alloc(4*byAgent), a.Alloc(4*bySample)
		s.x, s.y = twin{state, state.Plus(byAgent)}, twin{state.Plus(2 * byAgent), state.Plus(3 * byAgent)}
		s.slopes, s.scores, s.change = twin{short, short.Plus(bySample)}, short.Plus(2*bySample), short.Plus(3*bySample)
		more(s)
	})
	if err != nil {
		return errors.Join(err, a.Close())
	}
	return nil
}

// restart sets x from one row for all or a row each, and y = g/φ. The parcel has been sent, with φ at that place.
func (s *stack) restart(x kernel.Matrix, phi int) {
	if x.Rows == s.Local {
		s.data.put(s.x.now, x)
	} else {
		s.data.put(s.x.next, x)
		s.Launch("repeat_row", linear(s.length, s.Local), s.x.now, s.x.next, s.length)
	}
	driver.Upload(s.Arena, s.Reserve(&s.target, len(s.Loss.Target)), s.Loss.Target)
	driver.Upload(s.Arena, s.Reserve(&s.weight, len(s.Loss.Weight)), s.Loss.Weight)
	s.takeSlopes(null, null, phi)
	s.transposed(s.y.now, false, s.change, s.width)
}

// takeSlopes finds the slopes at x, and their change from before·rotation over φ; see take_slopes.
func (s *stack) takeSlopes(before, rotation driver.Pointer, phi int) {
	scores := s.multiply(s.x.now, s.width)
	s.Launch("take_slopes", linear(s.samples.longest*s.width, s.Local), s.scores, s.slopes.next, s.change, scores.parts, scores.count,
		before, rotation, s.parcel.at(phi), int(s.Loss.Kind), s.Loss.Scale, s.target.Pointer, s.weight.Pointer, s.samples.start, s.width)
	s.slopes.swap()
}

// pack puts a plan in the parcel, for mix.
func (s *stack) pack(plan *mixing.Plan) {
	p := &s.parcel
	s.plan.stages, s.plan.dense = s.plan.stages[:0], s.packMatrix(plan.Dense)
	for _, w := range plan.Stages {
		s.plan.stages = append(s.plan.stages, struct{ start, sender, weight int }{
			integers(p, w.Start...), integers(p, w.Index...), p.floats(w.Value...),
		})
	}
}

func (s *stack) packMatrix(m kernel.Matrix) (place int) {
	place = s.parcel.floats()
	for i := range m.Rows {
		s.parcel.floats(m.Row(i)...)
	}
	return place
}

// mix sets first = W·first + move, and in the same launches second = W·second. Either of the last two may be absent.
func (s *stack) mix(first, second *twin, move driver.Pointer) {
	p, stages, depth := &s.parcel, s.plan.stages, 2
	if second == nil {
		second, depth = &twin{}, 1
	}
	if len(stages) == 0 {
		grid := tiled(s.Local, s.length, 1)
		grid.Z = depth
		s.Launch("mix_dense", grid, first.next, first.now, move, second.next, second.now, s.length, p.at(s.plan.dense), s.Local)
		first.swap()
		second.swap()
	}
	for i, w := range stages {
		grid, added := linear(s.length, s.Local), null
		if grid.Z = depth; i == len(stages)-1 {
			added = move
		}
		s.Launch("mix_sparse", grid, first.next, first.now, added, second.next, second.now, s.length, p.at(w.start), p.at(w.sender), p.at(w.weight))
		first.swap()
		second.swap()
	}
}

func (s *stack) Sum(dst []float64) error {
	return s.Do(func() {
		s.addUp(s.x.next, false, slabs{s.x.now, s.Local, s.length})
		driver.Download(s.Arena, dst[:s.length], s.x.next)
	})
}

func (s *stack) Spread(center []float64, columns int) (largest float64, err error) {
	grid := linear(min(s.length, enoughBlocks*threads), 1)
	parts := make([]float64, grid.X)
	err = s.Do(func() {
		driver.Upload(s.Arena, s.x.next, center[:s.length])
		s.Launch("spread", grid, s.y.next, s.x.now, s.x.next, s.Local, s.length, s.width, columns)
		driver.Download(s.Arena, parts, s.y.next)
	})
	for _, part := range parts {
		largest = max(largest, part)
	}
	return largest, err
}
