package kernel

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

func TestScore(t *testing.T) {
	start := []int{0, 1, 3, 6, 10, 15, 21, 32} // every height of band, and groups of several
	groups, rows := len(start)-1, start[len(start)-1]
	eachBackend(t, func(f *fixture) {
		for _, cols := range upTo(35, 64) {
			f.run(fmt.Sprint(cols, " columns"), func() {
				s := Scoring{
					A: f.matrix(rows, cols), X: f.matrix(groups, cols), Y: f.base(Matrix{Rows: groups, Cols: cols}, 2),
					Start: placeCopy(f, start), Gain: f.vector(groups), Sums: f.vector(2 * rows), Squares: f.vector(groups),
					NextShift: 1 << 20,
				}
				sums, squares := slices.Clone(s.Sums), slices.Clone(s.Squares)
				for i := range groups {
					for l := range cols {
						x := s.X.Row(i)[l]
						u := x - s.Gain[i]*s.Y.Row(i)[l]
						squares[i] += u * u
						for j := start[i]; j < start[i+1]; j++ {
							sums[2*j] += s.A.Row(j)[l] * x
							sums[2*j+1] += s.A.Row(j)[l] * u
						}
					}
				}
				f.Score(&s)
				f.near(s.Sums, sums, 0)
				f.near(s.Squares, squares, 0)
			})
		}
	})
}

func TestProxRows(t *testing.T) {
	const first = 3
	eachBackend(t, func(f *fixture) {
		for _, cols := range upTo(40)[1:] {
			f.run(fmt.Sprint(cols, " columns"), func() {
				steps := []Prox{*f.step(first+cols, FadeNone, 0), {Gain: 3, Keep: 0.5, Take: 2}, *f.step(first+cols, FadeRidge, 0)}
				dst, x, y, squares := f.matrix(3, cols), f.matrix(3, cols), f.base(Matrix{Rows: 3, Cols: cols}, 2), f.vector(3)
				before := slices.Clone(squares)
				f.ProxRows(dst, x, y, steps, first, squares)
				for i, p := range steps {
					if p.Weight == nil {
						p.Metric, p.Weight = slices.Repeat([]float64{1}, first+cols), make([]float64, first+cols)
						p.Lower, p.Upper = math.Inf(-1), math.Inf(1)
					}
					p.Metric, p.Weight = p.Metric[first:], p.Weight[first:]
					want, sum := naiveProx(x.Row(i), y.Row(i), &p, fades[0].at)
					f.near(dst.Row(i), want, 1e-12)
					f.near(squares[i:], []float64{before[i] + sum}, 1e-14*(100+sum))
				}
			})
		}
	})
}

func BenchmarkScore(b *testing.B) {
	const groups, height, cols = 30, 4, 256
	s := &Scoring{
		A: packed(groups*height, cols), X: packed(groups, cols), Y: packed(groups, cols),
		Gain: packed(1, groups).Data, Sums: make([]float64, 2*groups*height), Squares: make([]float64, groups),
	}
	for i := range groups + 1 {
		s.Start = append(s.Start, i*height)
	}
	s.NextA = s.A.Data
	measure(b, "30x4x256", 4*groups*(height+1)*cols, 8*groups*(height+2)*cols, func(k *Backend) { k.Score(s) })
}
