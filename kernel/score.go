package kernel

import (
	"fmt"
	"unsafe"
)

// Scoring describes the products of groups of rows of A, each group with its own x and y.
// For group i, which is rows Start[i] to Start[i+1] and is not empty,
//
//	u = x_i − Gain[i]·y_i
//	Squares[i] += u·u
//	Sums[2j], Sums[2j+1] += a_j·x_i, a_j·u    for each row j of the group
type Scoring struct {
	// XY holds every x_i, and below them every y_i.
	A, XY         Matrix
	Start         []int
	Gain          []float64
	Sums, Squares []float64

	// Unless Mix is zero, each half of XY is first set to Mix times that half of Sent.
	Mix  Sparse
	Sent Matrix

	// The kernel prefetches the next call's operands: as much of NextA as
	// there is of A, and XY moved by NextShift columns. They are only hints.
	NextA     []float64
	NextShift int
}

// scoreArgs begins with the mixing of x. The distances are in bytes.
type scoreArgs struct {
	sparseProduct
	scoring             *Scoring
	toY, toV, toNextRow int
	toNextA, toNextXY   int
}

// Score does what s describes.
func (k *Backend) Score(s *Scoring) {
	groups, cols, mixing := s.XY.Rows/2, s.A.Cols, len(s.Mix.Start) > 0
	if !s.A.is(s.A.Rows, cols) || !s.XY.is(2*groups, cols) || mixing && (!s.Sent.is(2*groups, cols) || s.Mix.Rows() != groups) {
		panic(misfit("Score", &s.A, &s.XY, &s.Sent))
	}
	sound := len(s.Start) == groups+1 && s.Start[0] == 0 && s.Start[groups] == s.A.Rows &&
		min(len(s.Gain), len(s.Squares)) >= groups && len(s.Sums) >= 2*s.A.Rows
	for i := 0; sound && i < groups; i++ {
		sound = s.Start[i] < s.Start[i+1]
	}
	if !sound {
		panic(fmt.Sprintf("kernel: Score cannot split %d rows into %d groups with the slices given", s.A.Rows, groups))
	}
	if groups == 0 || cols == 0 {
		return
	}
	var p scoreArgs
	p.scoring, p.c, p.a, p.b, p.start, p.index = s, s.XY.Data, s.Mix.values(), s.Sent.Data, s.Mix.Start, s.Mix.Index
	p.rows, p.cols, p.inner, p.cStride, p.bStride = groups, cols, groups, s.XY.Stride, s.Sent.Stride
	p.toY, p.toV, p.toNextRow, p.toNextXY = 8*groups*p.cStride, 8*groups*p.bStride, 8*s.A.Stride, 8*s.NextShift
	p.toNextA = distance(s.A.Data, s.NextA)
	k.score(onStack(&p))
	p.checkDone()
}

// distance returns the bytes from the start of one slice to that of another, or 0 if that is empty.
func distance(from, to []float64) int {
	if len(to) == 0 {
		return 0
	}
	return int(uintptr(unsafe.Pointer(&to[0])) - uintptr(unsafe.Pointer(&from[0])))
}

func scoreGo(p *scoreArgs) {
	if p.done = 1; len(p.start) > 0 {
		p.done = 0
		lower := p.sparseProduct
		lower.c, lower.b = p.c[p.toY/8:], p.b[p.toV/8:]
		gatherGo(&lower)
		gatherGo(&p.sparseProduct)
	}
	s := p.scoring
	for i := range p.rows {
		x, gain := s.XY.Row(i), s.Gain[i]
		y := s.XY.Row(p.rows + i)[:len(x)]
		for j := s.Start[i]; j < s.Start[i+1]; j += 2 { // an odd last row pairs with itself
			below := min(j+1, s.Start[i+1]-1)
			a, b := s.A.Row(j)[:len(x)], s.A.Row(below)[:len(x)]
			var sums quad
			var squares float64
			for l, v := range x {
				u := v - gain*y[l]
				sums, squares = quad{sums.a + a[l]*v, sums.b + a[l]*u, sums.c + b[l]*v, sums.d + b[l]*u}, squares+u*u
			}
			s.Sums[2*j] += sums.a
			s.Sums[2*j+1] += sums.b
			if below > j {
				s.Sums[2*below] += sums.c
				s.Sums[2*below+1] += sums.d
			}
			if j == s.Start[i] {
				s.Squares[i] += squares
			}
		}
	}
}
