package prox

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
)

// Set is a closed convex set. Project may be called from several goroutines at once.
type Set interface {
	// Project replaces x with the nearest point of the set.
	Project(x []float64)
}

// Ball holds the points whose Euclidean norm is at most Radius.
type Ball struct{ Radius float64 }

// Project implements Set.
func (b Ball) Project(x []float64) {
	norm := math.Sqrt(floats.Dot(x, x))
	if !(1e-140 < norm && norm < 1e140) { // the squares may have left the range
		norm = floats.Norm(x, 2)
	}
	if norm > b.Radius {
		floats.Scale(b.Radius/norm, x)
	}
}

// Box holds the points whose entries all lie between Lower and Upper. Either may be infinite.
type Box struct{ Lower, Upper float64 }

// Nonnegative returns the box from 0 to +Inf.
func Nonnegative() Box { return Box{Lower: 0, Upper: math.Inf(1)} }

// Project implements Set.
func (b Box) Project(x []float64) {
	for j, v := range x {
		x[j] = min(max(v, b.Lower), b.Upper)
	}
}

// Simplex holds the points whose entries are nonnegative and add up to Sum.
type Simplex struct{ Sum float64 }

// Project implements Set. It finds the level to cut the entries at by Newton's method,
// which here rises monotonically and ends on the exact root.
func (s Simplex) Project(x []float64) {
	if len(x) == 0 {
		return
	}
	// Measured from the largest, the entries that stay are within Sum of 0, however large they were.
	floats.AddConst(-slices.Max(x), x)
	level := -s.Sum
	for before := len(x) + 1; ; {
		total, count := 0.0, 0
		for _, v := range x {
			if v > level {
				total += v
				count++
			}
		}
		if count == before || count == 0 {
			break
		}
		level, before = max(level, (total-s.Sum)/float64(count)), count
	}
	for j, v := range x {
		x[j] = max(v-level, 0)
	}
}

// Projection makes a Set of a function that projects x, in place, on a closed convex set.
type Projection func(x []float64)

// Project implements Set.
func (p Projection) Project(x []float64) { p(x) }

func checkSet(s Set) error {
	switch s := s.(type) {
	case Ball:
		if !(s.Radius > 0) {
			return fmt.Errorf("the ball's radius must be above 0, not %g", s.Radius)
		}
	case Box:
		if !(s.Lower <= s.Upper) || math.IsInf(s.Lower, 1) || math.IsInf(s.Upper, -1) {
			return fmt.Errorf("the box is empty: no number lies between the lower bound %g and the upper bound %g", s.Lower, s.Upper)
		}
	case Simplex:
		return above("the simplex's sum", s.Sum, 0)
	case Projection:
		if s == nil {
			return errors.New("the projection is a nil function")
		}
	}
	return nil
}

// byValue turns a pointer to a built-in set into the set, so that it is recognised, and a nil one into no set.
func byValue(s Set) Set {
	switch s := s.(type) {
	case *Ball:
		return pointee(s)
	case *Box:
		return pointee(s)
	case *Simplex:
		return pointee(s)
	}
	return s
}

func pointee[S Set](s *S) Set {
	if s == nil {
		return nil
	}
	return *s
}
