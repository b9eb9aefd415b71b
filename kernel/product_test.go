package kernel

import (
	"fmt"
	"testing"
)

type element func(i, j int) float64

func elements(m Matrix) element { return func(i, j int) float64 { return m.Data[i*m.Stride+j] } }

func transposed(m Matrix) element { return func(i, j int) float64 { return m.Data[j*m.Stride+i] } }

// naiveProduct returns base + a·b in the shape of c.
func naiveProduct(c, base Matrix, a, b element, inner int) Matrix {
	want := NewMatrix(c.Rows, c.Cols)
	for i := range c.Rows {
		for j := range c.Cols {
			if base.Data != nil {
				want.Row(i)[j] = base.Row(i)[j]
			}
			for l := range inner {
				want.Row(i)[j] += a(i, l) * b(l, j)
			}
		}
	}
	return want
}

// applyShapes meets every tile with every tail, and then the edges of the blocks.
func applyShapes() [][3]int {
	var shapes [][3]int
	for _, rows := range upTo(11, 15, 17) {
		for _, cols := range upTo(41, 63, 64, 65, 73) {
			shapes = append(shapes, [3]int{rows, cols, 1 + (rows+cols)%4})
		}
	}
	for _, cols := range upTo(137) {
		shapes = append(shapes, [3]int{1, cols, 3}, [3]int{cols, 1, 1 + cols%19})
	}
	return append(shapes, [][3]int{
		{3, 9, 0}, {3, 1, 0}, {1, 70, 0}, {alongRows + 1, 9, 5}, {7, 9, alongInner + 1}, {alongRows + 3, 2, alongInner + 3},
		{acrossRows + 1, 3, acrossInner + 1}, {5, shortRow + 1, 2*acrossInner + 1}, {1, 131, 2 * acrossInner}, {131, 1, 77},
	}...)
}

func TestApply(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		for _, shape := range applyShapes() {
			rows, cols, inner := shape[0], shape[1], shape[2]
			for kind := range baseKinds {
				f.run(fmt.Sprint("Apply ", shape, " base ", kind), func() {
					c, a, b := f.matrix(rows, cols), f.matrix(rows, inner), f.matrix(inner, cols)
					base := f.base(c, kind)
					want := naiveProduct(c, base, elements(a), elements(b), inner)
					f.Apply(c, base, a, b)
					f.equal(c, want)
				})
				f.run(fmt.Sprint("ApplyT ", shape, " base ", kind), func() {
					c, a, b := f.matrix(rows, cols), f.matrix(inner, rows), f.matrix(inner, cols)
					base := f.base(c, kind)
					want := naiveProduct(c, base, transposed(a), elements(b), inner)
					f.ApplyT(c, base, a, b)
					f.equal(c, want)
				})
			}
		}
	})
}

func TestGram(t *testing.T) {
	shapes := [][3]int{{7, alongRows + 1, 9}, {5, 3, 2*alongInner + 1}, {9, 1, alongInner + 3}, {1, 9, alongInner + 3}}
	for rows := range 14 {
		for _, cols := range upTo(7) {
			for _, inner := range upTo(17) {
				shapes = append(shapes, [3]int{rows, cols, inner})
			}
		}
	}
	eachBackend(t, func(f *fixture) {
		for _, shape := range shapes {
			rows, cols, inner := shape[0], shape[1], shape[2]
			f.run(fmt.Sprint(shape), func() {
				c, a, b := f.matrix(rows, cols), f.matrix(rows, inner), f.matrix(cols, inner)
				want := naiveProduct(c, c, elements(a), transposed(b), inner)
				f.Gram(c, a, b)
				f.equal(c, want)
			})
		}
	})
}

// sparse returns a matrix whose rows have from 0 to rows−1 entries, unsorted and with
// repeats, and whose first entry is not at 0; and its dense twin.
func (f *fixture) sparse(rows, cols int) (Sparse, Matrix) {
	start, index := []int{2}, []int32{-1, -1}
	for _, entries := range f.random.Perm(rows) {
		for e := 0; e < entries && cols > 0; e++ {
			index = append(index, f.random.Int32N(int32(cols)))
		}
		start = append(start, len(index))
	}
	s := Sparse{placeCopy(f, start), placeCopy(f, index), f.vector(len(index))}
	dense := NewMatrix(rows, cols)
	for i := range rows {
		for e := start[i]; e < start[i+1]; e++ {
			dense.Row(i)[index[e]] += s.Value[e]
		}
	}
	return s, dense
}

func TestSparse(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		for _, width := range upTo(73, 127, 128, 129) {
			for _, shape := range [][2]int{{11, 6}, {1, 1}, {0, 3}, {3, 0}} {
				rows, cols := shape[0], shape[1]
				for kind := range baseKinds {
					f.run(fmt.Sprint("Gather ", shape, width, " base ", kind), func() {
						a, dense := f.sparse(rows, cols)
						c, b := f.matrix(rows, width), f.matrix(cols, width)
						base := f.base(c, kind)
						want := naiveProduct(c, base, elements(dense), elements(b), cols)
						f.Gather(c, base, a, b)
						f.equal(c, want)
					})
				}
				f.run(fmt.Sprint("Scatter ", shape, width), func() {
					a, dense := f.sparse(rows, cols)
					c, b := f.matrix(cols, width), f.matrix(rows, width)
					want := naiveProduct(c, c, transposed(dense), elements(b), rows)
					f.Scatter(c, a, b)
					f.equal(c, want)
				})
			}
		}
	})
}

// Work that is shared out by rows must give the bits that it gives in one piece.
func TestRowsAreIndependent(t *testing.T) {
	const rows, cols, inner = 23, 21, 37
	eachBackend(t, func(f *fixture) {
		a, b, bT := randomMatrix(rows, inner, inner), randomMatrix(inner, cols, cols), randomMatrix(cols, inner, inner)
		for name, multiply := range map[string]func(c, a Matrix){
			"Apply": func(c, a Matrix) { f.Apply(c, Matrix{}, a, b) },
			"Gram":  func(c, a Matrix) { f.Gram(c, a, bT) },
		} {
			want := NewMatrix(rows, cols)
			multiply(want, a)
			for cut := range rows {
				f.run(fmt.Sprint(name, " cut at ", cut), func() {
					c, moved := NewMatrix(rows, cols), Shape(placeCopy(f, a.Data), rows, inner)
					multiply(c.Slice(0, cut, 0, cols), moved.Slice(0, cut, 0, inner))
					multiply(c.Slice(cut, rows, 0, cols), moved.Slice(cut, rows, 0, inner))
					f.equal(c, want)
				})
			}
		}
	})
}

func TestTally(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		for _, rows := range []int{0, 1, 5} {
			f.eachLength("Tally", 27, func(cols int) {
				c, a, about, want := f.matrix(4, cols), f.matrix(rows, cols), f.vector(cols), NewMatrix(4, cols)
				for j := range cols {
					sum, squares, least, most := c.Row(0)[j], c.Row(1)[j], c.Row(2)[j], c.Row(3)[j]
					for i := range rows {
						x := a.Row(i)[j] - about[j]
						sum, squares, least, most = sum+x, squares+x*x, min(least, x), max(most, x)
					}
					want.Row(0)[j], want.Row(1)[j], want.Row(2)[j], want.Row(3)[j] = sum, squares, least, most
				}
				f.Tally(c, a, about)
				f.equal(c, want)
			})
		}
	})
}

// A prefetch is only a hint, whatever its shape.
func TestAheadChangesNothing(t *testing.T) {
	eachBackend(t, func(f *fixture) {
		for _, next := range []Matrix{packed(1, 1), packed(40, 9).Slice(0, 40, 0, 1), packed(3, 700).Slice(0, 3, 0, 600)} {
			f.run(fmt.Sprint(next.Rows, " × ", next.Cols), func() {
				a, b, got, want := f.matrix(13, 13), f.matrix(13, 70), f.matrix(13, 70), f.matrix(13, 70)
				f.Apply(want, Matrix{}, a, b)
				f.ApplyT(want, want, a, b)
				f.ApplyAhead(got, Matrix{}, a, b, next)
				f.ApplyTAhead(got, got, a, b, next)
				for i := range got.Rows {
					f.near(got.Row(i), want.Row(i), 0)
				}
			})
		}
	})
}
