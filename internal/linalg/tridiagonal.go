package linalg

import (
	"context"
	"math"
	"slices"
)

// turn is a rotation in the plane of a row and the next.
type turn struct {
	row  int
	c, s float64
}

// diagonalize runs implicit QL steps with Wilkinson's shift on a tridiagonal matrix of norm near 1 or more,
// until d starts with eigenvalues that include the k largest. It returns the rotations,
// and how many had been made when each of those values settled.
func diagonalize(ctx context.Context, d, e []float64, k int) (turns []turn, settled []int) {
	const maxSteps = 100 // for one eigenvalue; two is usual
	n := len(d)
	turns = make([]turn, 0, n*min(n, 4*k+16))
	for first := 0; first < n && ctx.Err() == nil && !leads(d, e, first, k); first++ {
		for step := range maxSteps {
			last := first
			for last < n-1 && math.Abs(e[last]) > Epsilon/4*max(math.Abs(d[last])+math.Abs(d[last+1]), 1) {
				last++
			}
			if last == first {
				break
			}
			g := (d[first+1] - d[first]) / (2 * e[first])
			g = d[last] - d[first] + e[first]/(g+math.Copysign(math.Sqrt(g*g+1), g))
			if step == 0 && first < k && 4*k <= n { // any shift is stable, and this one settles the wanted values first
				g = d[last] - nearLargest(d[first:last+1], e[first:last])
			}
			c, s, moved := 1.0, 1.0, 0.0
			for i := last - 1; i >= first; i-- {
				bulge, b := s*e[i], c*e[i]
				r := math.Sqrt(bulge*bulge + g*g)
				if r < 1e-150 {
					r = math.Hypot(bulge, g)
				}
				if c, s, e[i+1] = 1, 0, r; r > 0 {
					c, s = g/r, bulge/r
				}
				g = d[i+1] - moved
				r = (d[i]-g)*s + 2*c*b
				moved = s * r
				d[i+1], g = g+moved, c*r-b
				turns = append(turns, turn{i, c, s})
			}
			d[first] -= moved
			e[first], e[last] = g, 0
		}
		settled = append(settled, len(turns))
	}
	return turns, settled
}

// leads tells whether k of the settled values are above all eigenvalues of the rest of the matrix.
func leads(d, e []float64, settled, k int) bool {
	return settled >= k && exceeds(slices.Sorted(slices.Values(d[:settled]))[settled-k], d[settled:], e[settled:])
}

// exceeds tells whether x is above every eigenvalue, which is when x·I less the matrix has only positive pivots.
func exceeds(x float64, d, e []float64) bool {
	pivot := x - d[0]
	for i := 1; i < len(d) && pivot > 0; i++ {
		pivot = x - d[i] - e[i-1]*e[i-1]/pivot
	}
	return pivot > 0
}

// nearLargest estimates the largest eigenvalue by bisection.
func nearLargest(d, e []float64) float64 {
	low := slices.Max(d)
	high := low + 2*max(slices.Max(e), -slices.Min(e))
	for range 12 {
		if middle := (low + high) / 2; exceeds(middle, d, e) {
			high = middle
		} else {
			low = middle
		}
	}
	return high
}
