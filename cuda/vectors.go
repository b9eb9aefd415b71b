package cuda

import (
	"slices"

	"github.com/sonata-go/sonata/cuda/internal/driver"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// Set and Motion of kernels/vectors.cuh.
const (
	inBox = iota
	inBall
	inSimplex
)

const (
	plain = iota
	combineFirst
	firstAccelerated
	accelerated
)

// maxFusedSamples bounds an agent's samples when one thread of propose sums over them all.
const maxFusedSamples = 128

// vectors iterates on one column per agent.
type vectors struct {
	*stack
	// owed says that y still lacks D_iᵀ·change, which the next propose adds as it passes.
	owed   bool
	motion int // of the last step

	held, squares  driver.Buffer
	metric, weight mirror
}

func (r *resident) NewVectors(spec seam.Spec) (seam.Vectors, error) {
	v := &vectors{}
	if err := r.newStack(spec, 1, func(s *stack) { v.stack = s }); err != nil {
		return nil, err
	}
	return v, nil
}

func (v *vectors) Start(x kernel.Matrix, phi []float64) error {
	return v.Do(func() {
		place := v.parcel.floats(phi...)
		v.parcel.send(v.Arena)
		v.restart(x, place)
		v.owed, v.motion = false, plain
	})
}

func (v *vectors) Step(step *seam.Step) error {
	if step.Solve != nil && step.Simplex == 0 {
		return errSolver
	}
	return v.Do(func() {
		phi := step.Mix.After
		if step.AddFirst {
			phi = step.Mix.Before
		}
		set, scalars, agents := v.describe(step)
		phiPlace := v.parcel.floats(phi...)
		v.pack(step.Mix)
		v.parcel.send(v.Arena)

		v.propose(&step.Prox, set, v.parcel.at(scalars), v.parcel.at(agents))
		move, before := null, v.slopes.now
		if step.CombineFirst {
			move = v.held.Pointer
		}
		if step.Untracked {
			before = null
		}
		mixedWithX := !step.AddFirst && !step.Untracked
		if mixedWithX {
			v.mix(&v.x, &v.y, move)
		} else {
			v.mix(&v.x, nil, move)
		}
		v.takeSlopes(before, null, phiPlace)
		if v.owed = mixedWithX && v.data.dense != null && v.samples.longest <= maxFusedSamples; !v.owed {
			v.transposed(v.y.now, !step.Untracked, v.change, 1)
		}
		if step.AddFirst {
			v.mix(&v.y, nil, null)
		}
	})
}

// describe packs the Step and the Agents of kernels/vectors.cuh.
func (v *vectors) describe(step *seam.Step) (set, scalars, agents int) {
	size := step.Radius
	if size > 0 {
		set = inBall
	} else if size = step.Simplex; size > 0 {
		set = inSimplex
	}
	switch {
	case step.CombineFirst:
		v.motion = combineFirst
	case !step.Accelerated:
		v.motion = plain
	case v.motion == plain:
		v.motion = firstAccelerated
	default:
		v.motion = accelerated
	}
	p, prox := &v.parcel, &step.Prox
	scalars = integers(p, int(prox.Fade), set, v.motion)
	p.floats(prox.Rate, prox.Shape, prox.Lower, prox.Upper, size, step.Momentum)
	agents = p.floats()
	for i := range v.Local {
		keep, take := 1-step.Alpha[i], step.Alpha[i]
		if step.CombineFirst {
			take *= step.Mix.Before[i] / step.Mix.After[i]
			keep = -take
		}
		p.floats(float64(v.Local)/step.Tau[i], 1/step.Tau[i], keep, take)
	}
	return set, scalars, agents
}

// propose turns each x into what its agent sends.
func (v *vectors) propose(prox *kernel.Prox, set int, scalars, agents driver.Pointer) {
	grid := linear(v.Dim, v.Local)
	held, squares, data, metric, weight := null, null, null, null, null
	if v.motion != plain {
		held = v.Reserve(&v.held, v.Local*v.Dim)
	}
	if set == inBall {
		grid.X = min(grid.X, threads)
		squares = v.Reserve(&v.squares, grid.X*grid.Y)
	}
	if v.owed {
		data = v.data.dense
	}
	if prox.Weight != nil {
		metric, weight = v.metric.show(v.Arena, prox.Metric), v.weight.show(v.Arena, prox.Weight)
	}
	x, point := v.x.now, v.x.next
	v.Launch("propose", grid, x, v.y.now, held, point, squares, data, v.change, v.samples.start, metric, weight, scalars, agents, v.Dim)
	switch set {
	case inBall:
		v.Launch("project_ball", grid, x, held, point, squares, scalars, agents, v.Dim)
	case inSimplex:
		v.Launch("project_simplex", linear(threads, v.Local), x, held, point, scalars, agents, v.Dim)
	}
}

func (v *vectors) Read(x, y kernel.Matrix) error {
	return v.Do(func() {
		if x.Data != nil {
			v.data.get(x, kernel.Matrix{}, v.x.now)
		}
		if y.Data == nil {
			return
		}
		if v.owed {
			v.transposed(v.y.now, true, v.change, 1)
			v.owed = false
		}
		v.data.get(y, kernel.Matrix{}, v.y.now)
	})
}

// mirror is a device copy of a vector that its owner may change between steps, but seldom does.
type mirror struct {
	buffer driver.Buffer
	shown  []float64
}

// show returns the address of values, and copies them only if they have changed.
func (m *mirror) show(a *driver.Arena, values []float64) driver.Pointer {
	if !slices.Equal(m.shown, values) {
		driver.Upload(a, a.Reserve(&m.buffer, len(values)), values)
		if m.shown = m.shown[:0]; !a.Failed() {
			m.shown = append(m.shown, values...)
		}
	}
	return m.buffer.Pointer
}
