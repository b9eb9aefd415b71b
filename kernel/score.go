package kernel

import "fmt"

// Scoring describes the products of groups of rows of A, each group with its own row of X and of Y.
// For group i, which is rows Start[i] to Start[i+1] and is not empty,
//
//	u = x_i − Gain[i]·y_i
//	Squares[i] += u·u
//	Sums[2j], Sums[2j+1] += a_j·x_i, a_j·u    for each row j of the group
type Scoring struct {
	A, X, Y       Matrix
	Start         []int
	Gain          []float64
	Sums, Squares []float64

	// The kernel prefetches the next call's operands: as much of NextA as
	// there is of A, and X and Y moved by NextShift columns. They are only hints.
	NextA     []float64
	NextShift int
}

// Score adds the products that s describes.
func (k *Backend) Score(s *Scoring) {
	groups := s.X.Rows
	if !s.A.is(s.A.Rows, s.X.Cols) || !s.X.is(groups, s.A.Cols) || !s.Y.is(groups, s.A.Cols) {
		panic(misfit("Score", &s.A, &s.X, &s.Y))
	}
	sound := len(s.Start) == groups+1 && s.Start[0] == 0 && s.Start[groups] == s.A.Rows &&
		min(len(s.Gain), len(s.Squares)) >= groups && len(s.Sums) >= 2*s.A.Rows
	for i := 0; sound && i < groups; i++ {
		sound = s.Start[i] < s.Start[i+1]
	}
	if !sound {
		panic(fmt.Sprintf("kernel: Score cannot split %d rows into %d groups with the slices given", s.A.Rows, groups))
	}
	if groups > 0 && s.A.Cols > 0 {
		k.score(onStack(&scoreArgs{scoring: s}))
	}
}

type scoreArgs struct {
	scoring *Scoring
	height  int // the assembly's count of the group's rows
}

func scoreGo(args *scoreArgs) {
	s := args.scoring
	for i := range s.X.Rows {
		x, gain := s.X.Row(i), s.Gain[i]
		y := s.Y.Row(i)[:len(x)]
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
