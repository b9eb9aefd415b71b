//go:build cuda

package cuda_test

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/batch"
	"github.com/sonata-go/sonata/cuda"
	"github.com/sonata-go/sonata/cuda/internal/emulator"
	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

func check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// must stops the test at an error, as in must(f())(t).
func must[T any](value T, err error) func(testing.TB) T {
	return func(t testing.TB) T {
		t.Helper()
		check(t, err)
		return value
	}
}

// open returns the GPU. Under the emulator, the test fails if it leaves any memory for Close to free.
func open(t testing.TB) *cuda.Device {
	device := must(cuda.Open())(t)
	t.Cleanup(func() {
		if state := emulator.Find(); state != nil && state.Allocations != 0 {
			t.Errorf("%d allocations were not freed", state.Allocations)
		}
		check(t, device.Close())
	})
	return device
}

// near compares to a tolerance relative to want's largest entry.
func near(t testing.TB, what string, got, want []float64, tolerance float64) {
	t.Helper()
	off, size := floats.Distance(got, want, math.Inf(1)), floats.Norm(want, math.Inf(1))
	if !(off <= tolerance*size) || floats.HasNaN(got) || floats.HasNaN(want) {
		t.Errorf("%s is off by %g in %g", what, off, size)
	}
}

func values(m mat.Matrix) []float64 { return mat.DenseCopyOf(m).RawMatrix().Data }

func random(rows, cols int, seed uint64) *mat.Dense {
	return mat.NewDense(rows, cols, linalg.Random(rows, cols, seed).Data)
}

// thinned returns random data of which about a third is stored.
func thinned(rows, cols int, seed uint64) *matrix.Sparse {
	m, mask := random(rows, cols, seed), linalg.Random(rows, cols, seed+1)
	m.Apply(func(i, j int, v float64) float64 {
		if math.Float64bits(mask.Row(i)[j])>>36%3 != 0 {
			return 0
		}
		return v
	}, m)
	return toCSR(m)
}

func toCSR(m mat.Matrix) *matrix.Sparse {
	s := &matrix.Sparse{Start: []int{0}}
	s.Rows, s.Cols = m.Dims()
	for i := range s.Rows {
		for j, v := range mat.Row(nil, i, m) {
			if v != 0 {
				s.Index, s.F64 = append(s.Index, int32(j)), append(s.F64, v)
			}
		}
		s.Start = append(s.Start, len(s.Index))
	}
	return s
}

// forms returns views of one shape in each way that data is held, most of them standardized and deflated.
func forms(t testing.TB, rows, cols int) map[string]*matrix.View {
	view := func(parts ...mat.Matrix) *matrix.View { return must(matrix.NewView(parts...))(t) }
	vector := func(n int, seed uint64) []float64 { return linalg.Random(1, n, seed).Data }
	dressed := func(v *matrix.View) *matrix.View {
		return v.Standardize(vector(cols, 4), vector(cols, 5)).Deflate(vector(rows, 6), vector(cols, 7))
	}
	narrow := &matrix.Dense{Rows: rows, Cols: cols, Stride: rows, ColMajor: true}
	for _, v := range vector(rows*cols, 1) {
		narrow.F32 = append(narrow.F32, float32(v))
	}
	return map[string]*matrix.View{
		"dense":           view(random(rows, cols, 1)),
		"float32 columns": dressed(view(narrow)),
		"sparse":          view(thinned(rows, cols, 1)),
		"sparse columns":  dressed(view(thinned(cols, rows, 1).T())),
		"rows of a stack": dressed(view(thinned(rows/2+2, cols, 1), narrow).Rows(2, rows+2)),
	}
}

// rig is agents with uneven shares of some data on a device.
type rig struct {
	testing.TB
	data  seam.Data
	spec  seam.Spec
	mixer *mixing.Mixer
}

func newRig(t testing.TB, device seam.Device, view *matrix.View, agents int, kind seam.LossKind) *rig {
	crew := team.New(must(kernel.Select(""))(t), 0)
	t.Cleanup(crew.Close)
	rows, cols := view.Dims()
	r := &rig{TB: t, data: must(device.Load(crew, view))(t), mixer: mixing.New(must(network.Named("ring+random", agents, 1))(t), false)}
	t.Cleanup(func() { check(t, r.data.Close()) })
	r.spec = seam.Spec{Local: agents, Dim: cols, Loss: seam.Loss{Kind: kind, Scale: 1 / float64(rows+cols), Target: linalg.Random(1, rows, 2).Data}}
	for i := range agents + 1 {
		r.spec.Start = append(r.spec.Start, i+i*i*(rows-agents)/(agents*agents))
	}
	return r
}

// bothRigs returns the same rig on the GPU and on the CPU.
func bothRigs(t testing.TB, view *matrix.View, agents int, kind seam.LossKind) (gpu, cpu *rig) {
	return newRig(t, open(t), view, agents, kind), newRig(t, batch.CPU(), view, agents, kind)
}

func (r *rig) plan(rounds int) *mixing.Plan { return must(r.mixer.Next(rounds))(r) }

// vectors starts a state, and returns it with a function that takes the step.
func (r *rig) vectors(step seam.Step, rounds int) (seam.Vectors, func()) {
	for i := range r.spec.Local {
		step.Alpha, step.Tau = append(step.Alpha, 0.2+0.1*float64(i%3)), append(step.Tau, float64(r.spec.Local+i%2))
	}
	state := must(r.data.NewVectors(r.spec))(r)
	r.Cleanup(func() { check(r, state.Close()) })
	check(r, state.Start(linalg.Random(r.spec.Local, r.spec.Dim, 3), r.mixer.Phi()))
	return state, func() {
		step.Mix = r.plan(rounds)
		check(r, state.Step(&step))
	}
}

func (r *rig) penalty(fade kernel.Fade, shape float64) kernel.Prox {
	p := kernel.Prox{Fade: fade, Rate: 2, Shape: shape, Lower: math.Inf(-1), Upper: math.Inf(1)}
	for j := range r.spec.Dim {
		p.Metric, p.Weight = append(p.Metric, 1-0.1*float64(j%4)), append(p.Weight, 0.3*float64(j%3))
	}
	return p
}

// blocks starts a state, and returns it with a function that takes a step in a randomly turned basis.
func (r *rig) blocks(width, rounds int, keep float64) (seam.Blocks, func() *seam.BlockReport) {
	state := must(r.data.NewBlocks(r.spec, width))(r)
	r.Cleanup(func() { check(r, state.Close()) })
	must(state.Start(linalg.Random(r.spec.Dim, width, 3), r.plan(rounds), 0.1))(r)
	var turn mat.QR
	var rotation mat.Dense
	turn.Factorize(random(width, width, 4))
	turn.QTo(&rotation)
	step := &seam.BlockStep{Rotation: kernel.Matrix(rotation.RawMatrix()), Keep: keep}
	for i := range r.spec.Local {
		transform := linalg.Random(width, width+1, uint64(i))
		floats.Scale(1/float64(width), transform.Data)
		step.Transforms = append(step.Transforms, transform.Slice(0, width, 0, width))
	}
	return state, func() *seam.BlockReport {
		step.Mix, step.Shift = r.plan(rounds), -0.2-step.Shift
		return must(state.Step(step))(r)
	}
}

// measure returns the estimates' sum and then their spread about a fixed point.
func (r *rig) measure(state seam.Estimates, width, columns int) []float64 {
	sum := make([]float64, r.spec.Dim*width)
	check(r, state.Sum(sum))
	return append(sum, must(state.Spread(linalg.Random(r.spec.Dim, width, 9).Data, columns))(r))
}

// read returns x and y, through matrices with gaps between their rows.
func (r *rig) read(state seam.Vectors) (x, y []float64) {
	agents, dim := r.spec.Local, r.spec.Dim
	both := kernel.NewMatrix(agents, 2*dim)
	check(r, state.Read(both.Slice(0, agents, 0, dim), both.Slice(0, agents, dim, 2*dim)))
	for row := range slices.Chunk(both.Data, 2*dim) {
		x, y = append(x, row[:dim]...), append(y, row[dim:]...)
	}
	return x, y
}
