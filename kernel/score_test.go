package kernel

import (
	"fmt"
	"math"
	"slices"
	"testing"
)

func TestScore(t *testing.T) {
	start := []int{0, 1, 3, 6, 10, 15, 21, 32}
	groups, rows := len(start)-1, start[len(start)-1]
	eachBackend(t, func(f *fixture) {
		for _, cols := range append(upTo(35)[1:], 47, 48, 49, 56, 57, 63, 64, 65, 130) {
			for _, mixing := range []bool{false, true} {
				f.run(fmt.Sprint(cols, " columns, mixing ", mixing), func() {
					s := Scoring{
						A: f.matrix(rows, cols), XY: f.matrix(2*groups, cols), NextShift: 1 << 20,
						Start: placeCopy(f, start), Gain: f.vector(groups), Sums: f.vector(2 * rows), Squares: f.vector(groups),
					}
					if mixing {
						s.Mix = Sparse{placeCopy(f, []int{0, 1, 1, 4, 6, 7, 8, 10}), placeCopy(f, []int32{6, 0, 2, 5, 3, 3, 1, 0, 6, 4}), f.vector(10)}
						s.Sent = f.base(Matrix{Rows: 2 * groups, Cols: cols}, 2)
					}
					xy, sums, squares := naiveScore(&s)
					f.Score(&s)
					for i, row := range xy {
						f.near(s.XY.Row(i), row, 0)
					}
					f.near(s.Sums, sums, 0)
					f.near(s.Squares, squares, 0)
				})
			}
		}
	})
}

func naiveScore(s *Scoring) (xy [][]float64, sums, squares []float64) {
	groups := s.XY.Rows / 2
	for i := range s.XY.Rows {
		row := slices.Clone(s.XY.Row(i))
		if s.Mix.Start != nil {
			clear(row)
			for e := s.Mix.Start[i%groups]; e < s.Mix.Start[i%groups+1]; e++ {
				for l, v := range s.Sent.Row(i/groups*groups + int(s.Mix.Index[e])) {
					row[l] += s.Mix.Value[e] * v
				}
			}
		}
		xy = append(xy, row)
	}
	sums, squares = slices.Clone(s.Sums), slices.Clone(s.Squares)
	for i := range groups {
		for l, x := range xy[i] {
			u := x - s.Gain[i]*xy[groups+i][l]
			squares[i] += u * u
			for j := s.Start[i]; j < s.Start[i+1]; j++ {
				sums[2*j] += s.A.Row(j)[l] * x
				sums[2*j+1] += s.A.Row(j)[l] * u
			}
		}
	}
	return xy, sums, squares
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

func TestGatherProx(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		for _, cols := range append(upTo(35)[1:], 56, 57, 63, 64, 65, 130) {
			f.run(fmt.Sprint(cols, " columns"), func() {
				a := Sparse{placeCopy(f, []int{0, 3, 3, 4}), placeCopy(f, []int32{4, 0, 2, 1}), f.vector(4)}
				steps := []Prox{{Gain: 3, Keep: 0.5, Take: 2}, {Gain: -1, Take: 1}, {Gain: 0.25, Keep: -4, Take: 4}}
				x, base, b := f.base(Matrix{Rows: 3, Cols: cols}, 2), f.matrix(3, cols), f.matrix(5, cols)
				dst, y, wantDst, wantY := f.matrix(3, cols), f.matrix(3, cols), f.matrix(3, cols), f.matrix(3, cols)
				f.Gather(wantY, base, a, b)
				f.ProxRows(wantDst, x, wantY, steps, 0, make([]float64, 3))
				f.GatherProx(dst, x, y, base, a, b, steps)
				for i := range steps {
					f.near(y.Row(i), wantY.Row(i), 0)
					f.near(dst.Row(i), wantDst.Row(i), 0)
				}
			})
		}
	})
}

func BenchmarkGatherProx(b *testing.B) {
	const groups, height, cols = 30, 4, 64
	a := Sparse{Start: []int{0}, Value: packed(1, groups*height).Data}
	for e := range groups * height {
		if a.Index = append(a.Index, int32(e)); e%height == height-1 {
			a.Start = append(a.Start, e+1)
		}
	}
	dst, x, y, base, data := packed(groups, cols), packed(groups, cols), packed(groups, cols), packed(groups, cols), packed(groups*height, cols)
	steps := slices.Repeat([]Prox{{Gain: 1, Keep: 0.5, Take: 0.5}}, groups)
	measure(b, "30x4x64", groups*(2*height+5)*cols, 8*groups*(height+4)*cols, func(k *Backend) { k.GatherProx(dst, x, y, base, a, data, steps) })
}

func BenchmarkScore(b *testing.B) {
	const groups, height, cols = 30, 4, 64
	s := &Scoring{
		A: packed(groups*height, cols), XY: packed(2*groups, cols),
		Gain: packed(1, groups).Data, Sums: make([]float64, 2*groups*height), Squares: make([]float64, groups),
	}
	for i := range groups + 1 {
		s.Start = append(s.Start, i*height)
	}
	s.NextA = s.A.Data
	measure(b, "30x4x64", 4*groups*(height+1)*cols, 8*groups*(height+2)*cols, func(k *Backend) { k.Score(s) })
}
