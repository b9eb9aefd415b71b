//go:build cuda

package cuda_test

import (
	"fmt"
	"testing"

	"github.com/sonata-go/sonata/batch"
	"github.com/sonata-go/sonata/cuda/internal/emulator"
	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
)

// onBoth runs a benchmark on the CPU and on the GPU, with dense and with sparse data.
// Under the emulator it only shows that it runs, so the data is small.
func onBoth(b *testing.B, kind seam.LossKind, run func(b *testing.B, r *rig)) {
	rows, cols := 2000, 20_000
	if emulator.Find() != nil {
		rows, cols = 40, 50
	}
	for _, view := range []*matrix.View{must(matrix.NewView(random(rows, cols, 1)))(b), must(matrix.NewView(thinned(rows, cols, 1)))(b)} {
		for _, device := range []seam.Device{batch.CPU(), open(b)} {
			b.Run(fmt.Sprintf("sparse=%v/device=%s", view.IsSparse(), device.Name()), func(b *testing.B) {
				run(b, newRig(b, device, view, 30, kind))
			})
		}
	}
}

func BenchmarkVectorStep(b *testing.B) {
	onBoth(b, seam.Variance, func(b *testing.B, r *rig) {
		state, advance := r.vectors(seam.Step{Radius: 1}, 1)
		sum := make([]float64, r.spec.Dim)
		b.ResetTimer()
		for range b.N {
			advance()
		}
		check(b, state.Sum(sum)) // waits for the launches
		b.StopTimer()
	})
}

func BenchmarkBlockStep(b *testing.B) {
	onBoth(b, seam.Variance, func(b *testing.B, r *rig) {
		_, advance := r.blocks(16, 12, 1)
		for b.Loop() {
			advance()
		}
	})
}

func BenchmarkPooledProducts(b *testing.B) {
	onBoth(b, seam.Variance, func(b *testing.B, r *rig) {
		const width = 8
		operator := must(r.data.Operator(width))(b)
		rows, cols := operator.Dims()
		x, scores, image := linalg.Random(cols, width, 1), linalg.Random(rows, width, 2), linalg.Random(cols, width, 3)
		for b.Loop() {
			check(b, operator.Mul(scores, x))
			check(b, operator.TMul(image, x, scores))
		}
	})
}
