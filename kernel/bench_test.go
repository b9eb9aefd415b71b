package kernel

import (
	"fmt"
	"math"
	"math/rand/v2"
	"slices"
	"testing"
	"time"
)

func randomMatrix(rows, cols, stride int) Matrix {
	m, random := NewMatrix(rows, stride), rand.New(rand.NewPCG(uint64(rows), uint64(cols)))
	for j := range m.Data {
		m.Data[j] = random.Float64() - 0.5
	}
	return m.Slice(0, rows, 0, cols)
}

func packed(rows, cols int) Matrix { return randomMatrix(rows, cols, cols) }

const peakRounds = 1 << 13

// fastest returns the nanoseconds that call takes in the best of some batches,
// which leaves out most of what else the machine is doing.
func fastest(batches, batch int, call func()) float64 {
	best := math.Inf(1)
	for range batches {
		began := time.Now()
		for range batch {
			call()
		}
		best = min(best, float64(time.Since(began))/float64(batch))
	}
	return best
}

// shareOfPeak compares call with k's probe, each at its best, in alternating runs.
func shareOfPeak(k *Backend, flops int, call func(*Backend)) float64 {
	args, probe, kernel := peakArgs{rounds: peakRounds}, math.Inf(1), math.Inf(1)
	for began := time.Now(); time.Since(began) < 50*time.Millisecond; {
		probe = min(probe, fastest(2, 1, func() { k.peak(&args) }))
		kernel = min(kernel, fastest(2, 1+1e6/flops, func() { call(k) }))
	}
	return float64(flops) / kernel / (float64(args.flops) / probe)
}

// measure runs call on each backend. A rate in flops comes with its share of that backend's peak.
func measure(b *testing.B, name string, flops, bytes int, call func(*Backend)) {
	for _, k := range usableBackends() {
		b.Run(name+"/"+k.Name(), func(b *testing.B) {
			for b.Loop() {
				call(k)
			}
			perNanosecond := float64(b.N) / float64(b.Elapsed())
			if flops > 0 {
				b.ReportMetric(float64(flops)*perNanosecond, "GFLOP/s")
				b.ReportMetric(100*shareOfPeak(k, flops, call), "%peak")
			}
			if bytes > 0 {
				b.ReportMetric(float64(bytes)*perNanosecond, "GB/s")
			}
		})
	}
}

func BenchmarkPeak(b *testing.B) {
	for _, k := range usableBackends() {
		b.Run(k.Name(), func(b *testing.B) {
			args := peakArgs{rounds: peakRounds}
			for b.Loop() {
				k.peak(&args)
			}
			b.ReportMetric(float64(args.flops)*float64(b.N)/float64(b.Elapsed()), "GFLOP/s")
		})
	}
}

// measureShapes names each product rows x inner x cols.
func measureShapes(b *testing.B, shapes [][3]int, prepare func(rows, inner, cols int) func(*Backend)) {
	for _, s := range shapes {
		measure(b, fmt.Sprintf("%dx%dx%d", s[0], s[1], s[2]), 2*s[0]*s[1]*s[2], 0, prepare(s[0], s[1], s[2]))
	}
}

func BenchmarkApply(b *testing.B) {
	shapes := [][3]int{
		{64, 16, 16}, {256, 16, 16}, {4, 64, 16}, {128, 8, 8}, {128, 20, 20}, {128, 24, 24}, {96, 64, 64},
		{30, 30, 512}, {30, 30, 2048}, {1, 4, 256}, {1, 128, 512},
	}
	measureShapes(b, shapes, func(rows, inner, cols int) func(*Backend) {
		stride := cols
		if cols > shortRow { // a window of a wider matrix
			stride += 12632
		}
		c, x, y := randomMatrix(rows, cols, stride), packed(rows, inner), randomMatrix(inner, cols, stride)
		return func(k *Backend) { k.Apply(c, Matrix{}, x, y) }
	})
}

func BenchmarkApplyT(b *testing.B) {
	measureShapes(b, [][3]int{{16, 64, 16}, {64, 4, 16}, {256, 128, 32}}, func(rows, inner, cols int) func(*Backend) {
		c, base, x, y := packed(rows, cols), packed(rows, cols), packed(inner, rows), packed(inner, cols)
		return func(k *Backend) { k.ApplyT(c, base, x, y) }
	})
}

func BenchmarkGram(b *testing.B) {
	shapes := [][3]int{{128, 512, 128}, {48, 256, 48}, {4, 256, 1}, {5, 256, 1}, {4, 256, 2}, {5, 256, 2}, {128, 512, 1}}
	measureShapes(b, shapes, func(rows, inner, cols int) func(*Backend) {
		c, x, y := packed(rows, cols), packed(rows, inner), packed(cols, inner)
		return func(k *Backend) { k.Gram(c, x, y) }
	})
}

// BenchmarkStream multiplies a matrix that no cache holds, panel by panel, by a narrow block.
func BenchmarkStream(b *testing.B) {
	const rows, cols, height, width = 2040, 12625, 24, 1024
	data := packed(rows, cols)
	for _, p := range []int{1, 16, 32} {
		short, long := packed(height, p), packed(width, p)
		for _, name := range []string{"Apply", "ApplyT"} {
			const read = rows * (cols / width * width)
			measure(b, fmt.Sprint(name, "/", p), 2*p*read, 8*read, func(k *Backend) {
				for top := 0; top < rows; top += height {
					for left := 0; left+width <= cols; left += width {
						if panel := data.Slice(top, top+height, left, left+width); name == "Apply" {
							k.Apply(short, Matrix{}, panel, long)
						} else {
							k.ApplyT(long, Matrix{}, panel, short)
						}
					}
				}
			})
		}
	}
}

// BenchmarkSparse names each case by its entries in a row and its width.
func BenchmarkSparse(b *testing.B) {
	for _, c := range []struct{ rows, cols, entries, width int }{
		{30, 30, 3, 128}, {30, 30, 4, 512}, {256, 4096, 200, 1}, {256, 4096, 200, 8}, {256, 4096, 200, 20}, {256, 1024, 200, 64},
	} {
		a, random := Sparse{Start: []int{0}, Value: packed(c.rows, c.entries).Data}, rand.New(rand.NewPCG(1, 2))
		for range c.rows {
			for _, l := range slices.Sorted(slices.Values(random.Perm(c.cols)[:c.entries])) {
				a.Index = append(a.Index, int32(l))
			}
			a.Start = append(a.Start, len(a.Index))
		}
		x, y, sums := packed(c.cols, c.width), packed(c.rows, c.width), packed(c.cols, c.width)
		name, flops := fmt.Sprintf("%dx%d", c.entries, c.width), 2*len(a.Value)*c.width
		measure(b, "Gather/"+name, flops, 0, func(k *Backend) { k.Gather(y, Matrix{}, a, x) })
		measure(b, "Scatter/"+name, flops, 0, func(k *Backend) { k.Scatter(sums, a, y) })
	}
}

func BenchmarkElementwise(b *testing.B) {
	const n = 512
	m, narrow := packed(3, n), make([]float32, n)
	dst, x, y, ones := m.Row(0), m.Row(1), m.Row(2), slices.Repeat([]float64{1}, n)
	measure(b, "Axpby", 0, 24*n, func(k *Backend) { k.Axpby(dst, 2, x, 3, y) })
	measure(b, "Standardize", 0, 32*n, func(k *Backend) { k.Standardize(dst, x, y, ones) })
	moments := NewMatrix(4, n/16)
	measure(b, "Tally", 0, 8*n, func(k *Backend) { k.Tally(moments, Shape(x, 16, n/16), y) })
	measure(b, "Widen", 0, 12*n, func(k *Backend) { k.Widen(dst, narrow) })
	for _, c := range fades {
		p := &Prox{
			Gain: 0.5, Reach: 0.1, Metric: ones, Weight: ones, Fade: c.fade, Rate: 5, Shape: c.shape,
			Lower: math.Inf(-1), Upper: math.Inf(1), Keep: 0.5, Take: 0.5,
		}
		measure(b, "Prox/"+c.name, 0, 40*n, func(k *Backend) { k.Prox(dst, x, y, p) })
	}
}
