package pooled

import (
	"math"
	"math/rand/v2"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/kernel"
)

const genes = 12625

// spreads makes feature j's variance fall as 1/√(j+1), and so the spectrum.
func spreads() []float64 {
	s := make([]float64, genes)
	for j := range s {
		s[j] = slowDecay(j)
	}
	return s
}

func denseData(samples int, mean float64) *mat.Dense {
	d, spread := linalg.Random(samples, genes, 1), spreads()
	for i := range samples {
		floats.Mul(d.Row(i), spread)
		floats.AddConst(mean, d.Row(i))
	}
	return dense(d)
}

func sparseData(samples int, density float64) *matrix.Sparse {
	rng, spread, room := rand.New(rand.NewPCG(1, 1)), spreads(), int(1.01*density*float64(samples)*genes)
	s := &matrix.Sparse{Rows: samples, Cols: genes, Start: []int{0}, Index: make([]int32, 0, room), F64: make([]float64, 0, room)}
	rate := -math.Log1p(-density)
	for range samples {
		for j := int(rng.ExpFloat64() / rate); j < genes; j += 1 + int(rng.ExpFloat64()/rate) {
			s.Index, s.F64 = append(s.Index, int32(j)), append(s.F64, spread[j]*rng.Float64())
		}
		s.Start = append(s.Start, len(s.Index))
	}
	return s
}

var workloads = []struct {
	name string
	k    int
	data func() mat.Matrix
}{
	{"small", 10, func() mat.Matrix { return denseData(128, 6) }},
	{"columns", 10, func() mat.Matrix { return mat.DenseCopyOf(denseData(128, 6).T()).T() }},
	{"dense", 20, func() mat.Matrix { return denseData(5000, 0) }},
	{"offset", 20, func() mat.Matrix { return denseData(5000, 6) }},
	{"sparse", 50, func() mat.Matrix { return sparseData(50000, 0.05) }},
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// BenchmarkPCA includes checking the data and finding its means.
func BenchmarkPCA(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			crew, data := newTeam(b, 0), w.data()
			samples, _ := data.Dims()
			for b.Loop() {
				view := newView(b, data)
				means := must(view.Moments(crew, nil)).Sum
				floats.Scale(1/float64(samples), means)
				r := must(PCA(b.Context(), crew, view.Standardize(means, nil), Options{Components: w.k}))
				if !r.Converged {
					b.Fatalf("the residual is %g", r.Residual)
				}
				b.ReportMetric(float64(r.Iterations), "steps")
			}
		})
	}
}

// BenchmarkPass times each kind of pass over the data.
func BenchmarkPass(b *testing.B) {
	for _, w := range workloads {
		b.Run(w.name, func(b *testing.B) {
			crew, view := newTeam(b, 0), newView(b, w.data())
			samples, _ := view.Dims()
			means := must(view.Moments(crew, nil)).Sum
			floats.Scale(1/float64(samples), means)
			products := view.Standardize(means, nil).Products(crew, defaultBlock)
			x, r := linalg.Random(genes, defaultBlock, 1), linalg.Random(samples, defaultBlock, 2)
			run := func(name string, pass func() error) {
				b.Run(name, func(b *testing.B) {
					b.SetBytes(view.Bytes())
					for b.Loop() {
						if err := pass(); err != nil {
							b.Fatal(err)
						}
					}
				})
			}
			run("Moments", func() error { _, err := view.Moments(crew, nil); return err })
			run("Mul", func() error { return products.Mul(r, x) })
			run("TMul", func() error { return products.TMul(x, kernel.Matrix{}, r) })
		})
	}
}
