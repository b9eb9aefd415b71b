package batch

import (
	"math"
	"slices"
	"testing"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

// rig is agents with random samples on the default network.
type rig struct {
	testing.TB
	data  seam.Data
	spec  seam.Spec
	mixer *mixing.Mixer
}

func newRig(t testing.TB, backend string, agents, samples, dim int, kind seam.LossKind) *rig {
	r := &rig{TB: t}
	kernels, err := kernel.Select(backend)
	if err != nil {
		t.Skip(err)
	}
	crew := team.New(kernels, 0)
	t.Cleanup(crew.Close)
	view, err := matrix.NewView(&matrix.Dense{Rows: samples, Cols: dim, Stride: dim, F64: linalg.Random(samples, dim, 1).Data})
	r.check(err)
	r.data, err = CPU().Load(crew, view)
	r.check(err)
	net, err := network.Named("ring+random", agents, 1)
	r.check(err)
	r.mixer = mixing.New(net, false)
	r.spec = seam.Spec{Local: agents, Dim: dim, Loss: seam.Loss{Kind: kind, Scale: 1 / float64(dim), Target: linalg.Random(1, samples, 2).Data}}
	for i := range agents + 1 {
		r.spec.Start = append(r.spec.Start, i*samples/agents)
	}
	return r
}

func (r *rig) check(err error) {
	if err != nil {
		r.Helper()
		r.Fatal(err)
	}
}

func (r *rig) plan(rounds int) *mixing.Plan {
	plan, err := r.mixer.Next(rounds)
	r.check(err)
	return plan
}

// vectors starts a state, and returns it with a function that takes the step.
func (r *rig) vectors(step *seam.Step) (seam.Vectors, func()) {
	step.Alpha, step.Tau = slices.Repeat([]float64{0.2}, r.spec.Local), slices.Repeat([]float64{float64(r.spec.Local)}, r.spec.Local)
	state, err := r.data.NewVectors(r.spec)
	r.check(err)
	r.check(state.Start(linalg.Random(1, r.spec.Dim, 3), r.mixer.Phi()))
	return state, func() {
		step.Mix = r.plan(1)
		r.check(state.Step(step))
	}
}

func (r *rig) penalty(fade kernel.Fade) kernel.Prox {
	return kernel.Prox{
		Metric: slices.Repeat([]float64{1}, r.spec.Dim), Weight: slices.Repeat([]float64{1e-4}, r.spec.Dim),
		Fade: fade, Rate: 2, Lower: math.Inf(-1), Upper: math.Inf(1),
	}
}

// blocks starts a state, and returns a function that takes a step in a basis whose columns shift by one.
func (r *rig) blocks(width int) (seam.Blocks, func() *seam.BlockReport) {
	state, err := r.data.NewBlocks(r.spec, width)
	r.check(err)
	_, err = state.Start(linalg.Random(r.spec.Dim, width, 3), r.plan(12), 0.1)
	r.check(err)
	step := &seam.BlockStep{Rotation: kernel.NewMatrix(width, width), Keep: 0.5, Shift: 0.1}
	for i := range width {
		step.Rotation.Row(i)[(i+1)%width] = 1
	}
	step.Transforms = slices.Repeat([]kernel.Matrix{step.Rotation}, r.spec.Local)
	return state, func() *seam.BlockReport {
		step.Mix = r.plan(12)
		report, err := state.Step(step)
		r.check(err)
		return report
	}
}

func TestAnIterationAllocatesNothing(t *testing.T) {
	for name, samples := range map[string]int{"packed": 12, "in place": maxPackedSamples + 1} {
		r := newRig(t, "auto", 5, samples, 40_000/samples, seam.Squared)
		_, ball := r.vectors(&seam.Step{Radius: 1})
		_, lasso := r.vectors(&seam.Step{Prox: r.penalty(kernel.FadeReciprocal), Accelerated: true, Momentum: 0.5})
		_, block := r.blocks(8)
		for kind, step := range map[string]func(){"ball": ball, "lasso": lasso, "block": func() { block() }} {
			for range 4 {
				step()
			}
			if got := testing.AllocsPerRun(5, step); got != 0 {
				t.Errorf("%s, %s: %v allocations", name, kind, got)
			}
		}
	}
}

func TestPackedProductsMatchThoseInPlace(t *testing.T) {
	const samples, dim = 20, 9001
	r := newRig(t, "auto", 6, samples, dim, seam.Variance)
	operator, err := r.data.Operator(3)
	r.check(err)
	multiply := func() (all []float64) {
		for _, width := range []int{1, 3} {
			scores, image := kernel.NewMatrix(samples, width), linalg.Random(dim, width, 4)
			r.check(operator.Mul(scores, linalg.Random(dim, 3, 5).Slice(0, dim, 0, width)))
			r.check(operator.TMul(image, image, scores))
			all = slices.Concat(all, scores.Data, image.Data)
			r.check(operator.TMul(image, kernel.Matrix{}, scores))
			all = append(all, image.Data...)
		}
		return all
	}
	want := multiply()
	r.vectors(&seam.Step{})
	if packed := r.data.(*resident).latest.fused(); !packed || !floats.EqualApprox(multiply(), want, 1e-10) {
		t.Errorf("packed: %v, and the products should agree", packed)
	}
}

// Reading y settles it, so that the next step must measure the lengths that it would have foreseen.
func TestForeseenLengthsMatchMeasuredOnes(t *testing.T) {
	const agents, dim = 6, 5000
	var x [2]kernel.Matrix
	for run := range x {
		state, step := newRig(t, "auto", agents, 20, dim, seam.Variance).vectors(&seam.Step{Radius: 1})
		x[run] = kernel.NewMatrix(agents, dim)
		y := []kernel.Matrix{{}, kernel.NewMatrix(agents, dim)}[run]
		for range 10 {
			step()
			if err := state.Read(x[run], y); err != nil {
				t.Fatal(err)
			}
		}
	}
	if !floats.EqualApprox(x[0].Data, x[1].Data, 1e-12) {
		t.Error("the estimates differ")
	}
}

func TestMomentumExtrapolates(t *testing.T) {
	const dim, momentum = 30, 0.7
	r := newRig(t, "auto", 1, 4, dim, seam.Squared)
	accelerated := &seam.Step{Accelerated: true, Momentum: momentum}
	state, step := r.vectors(accelerated)
	x, y, got := kernel.NewMatrix(1, dim), kernel.NewMatrix(1, dim), kernel.NewMatrix(1, dim)
	r.check(state.Read(x, y))
	previous := slices.Clone(x.Data)
	for range 3 {
		r.check(state.Read(x, y))
		z := floats.AddScaledTo(make([]float64, dim), x.Data, -accelerated.Alpha[0], y.Data)
		step()
		r.check(state.Read(got, kernel.Matrix{}))
		for j := range z {
			if want := z[j] + momentum*(z[j]-previous[j]); math.Abs(got.Data[j]-want) > 1e-13 {
				t.Fatalf("entry %d is %v, want %v", j, got.Data[j], want)
			}
		}
		previous = z
	}
}

// Σφy = Σg must survive the rotations.
func TestBlocksTrackTheGradient(t *testing.T) {
	const agents, width = 4, 3
	for _, samples := range []int{9, maxPackedSamples + 1} {
		r := newRig(t, "auto", agents, samples, 60_000/samples, seam.Variance)
		state, step := r.blocks(width)
		for range 3 {
			step()
		}
		b, view := state.(*blocks), r.data.(*resident).view
		balance, size := make([]float64, r.spec.Dim*width), 0.0
		for i, phi := range r.mixer.Phi() {
			own := view.Rows(r.spec.Start[i], r.spec.Start[i+1]).Products(b.crew, width)
			scores, image := kernel.NewMatrix(r.spec.Start[i+1]-r.spec.Start[i], width), kernel.NewMatrix(r.spec.Dim, width)
			x, y := kernel.NewMatrix(r.spec.Dim, width), make([]float64, len(balance))
			b.copyRow(x.Data, i)
			b.copyRow(y, agents+i)
			r.check(own.Mul(scores, x))
			r.check(own.TMul(image, kernel.Matrix{}, scores))
			floats.AddScaled(balance, phi, y)
			floats.AddScaled(balance, 2*r.spec.Loss.Scale, image.Data)
			size += floats.Norm(y, 2)
		}
		if off := floats.Norm(balance, 2); !(off <= 1e-12*size) {
			t.Errorf("%d samples: Σφy − Σg is %g of Σ‖y‖", samples, off/size)
		}
	}
}

// The sizes are those of the leukemia data. The bytes are one read of the data, and one read and write of x and y.
func BenchmarkIteration(b *testing.B) {
	const agents, samples, dim = 30, 128, 12625
	for _, backend := range kernel.Names() {
		run := func(name string, kind seam.LossKind, width int, start func(r *rig) func()) {
			b.Run(backend+"/"+name, func(b *testing.B) {
				step := start(newRig(b, backend, agents, samples, dim, kind))
				b.SetBytes(int64(8 * dim * (samples + 4*agents*width)))
				b.ReportAllocs()
				for b.Loop() {
					step()
				}
			})
		}
		run("pca", seam.Variance, 1, func(r *rig) func() { _, step := r.vectors(&seam.Step{Radius: 1}); return step })
		for name, fade := range map[string]kernel.Fade{"l1": kernel.FadeNone, "log": kernel.FadeReciprocal} {
			run(name, seam.Squared, 1, func(r *rig) func() { _, step := r.vectors(&seam.Step{Prox: r.penalty(fade)}); return step })
		}
		run("block", seam.Variance, 16, func(r *rig) func() { _, step := r.blocks(16); return func() { step() } })
	}
}
