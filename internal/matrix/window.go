package matrix

import (
	"slices"

	"github.com/sonata-go/sonata/kernel"
)

// span is the range [from, to).
type span struct{ from, to int }

func (s span) len() int { return s.to - s.from }

// share returns the i-th of n nearly equal pieces of s, which start at multiples of grain from s.from.
func (s span) share(i, n, grain int) span {
	grains := ceilDiv(s.len(), grain)
	return span{s.from + grains*i/n*grain, min(s.from+grains*(i+1)/n*grain, s.to)}
}

// step returns at most size elements of s, starting at from.
func (s span) step(from, size int) span { return span{from, min(from+size, s.to)} }

func (s span) minus(origin int) span { return span{s.from - origin, s.to - origin} }

func ceilDiv(a, b int) int { return (a + b - 1) / b }

// window is a rectangle of a part in the terms of its storage:
// lines are what is contiguous, rows or columns, and places run along them.
type window struct {
	part
	lines, places span
	colMajor      bool
}

// cut returns the window on those of p's rows that are among rows [top, bottom) of the stack.
func (p part) cut(top, bottom int) window {
	w := window{part: p}
	var cols int
	if p.dense != nil {
		cols, w.colMajor = p.dense.Cols, p.dense.ColMajor
	} else {
		cols, w.colMajor = p.sparse.Cols, p.sparse.ColMajor
	}
	w.lines, w.places = orient(w.colMajor, span{max(top, p.top), min(bottom, p.bottom)}.minus(p.top), span{0, cols})
	return w
}

// rows returns the window's rows in the stack.
func (w *window) rows() span {
	rows, _ := orient(w.colMajor, w.lines, w.places)
	return rows.minus(-w.top)
}

// narrow tells whether the values are float32.
func (w *window) narrow() bool {
	if w.dense != nil {
		return len(w.dense.F32) > 0
	}
	return len(w.sparse.F32) > 0
}

// entrySize returns the bytes that a stored value takes, with its index.
func (w *window) entrySize() int {
	size := 8
	if w.narrow() {
		size = 4
	}
	if w.sparse != nil {
		size += 4
	}
	return size
}

// whole tells whether a sparse window holds its lines from end to end.
func (w *window) whole() bool {
	_, length := orient(w.colMajor, w.sparse.Rows, w.sparse.Cols)
	return w.places.len() == length
}

// entries returns the number of stored values, taking sparse lines to be evenly filled.
func (w *window) entries() int {
	if w.dense != nil {
		return w.lines.len() * w.places.len()
	}
	_, length := orient(w.colMajor, w.sparse.Rows, w.sparse.Cols)
	stored := w.sparse.Start[w.lines.to] - w.sparse.Start[w.lines.from]
	return int(float64(stored) * (float64(w.places.len()) / float64(length)))
}

// seek returns a range of a sparse line's entries that includes all those in the window.
func (w *window) seek(line int) span {
	s := w.sparse
	from, to := s.Start[line], s.Start[line+1]
	if !w.sorted || w.whole() {
		return span{from, to}
	}
	skip, _ := slices.BinarySearch(s.Index[from:to], int32(w.places.from))
	count, _ := slices.BinarySearch(s.Index[from+skip:to], int32(w.places.to))
	return span{from + skip, from + skip + count}
}

// visit calls f with each stored entry of a sparse line that is in the window.
func (w *window) visit(line int, f func(place int, x float64)) {
	s, entries := w.sparse, w.seek(line)
	for e := entries.from; e < entries.to; e++ {
		if place := int(s.Index[e]); w.places.from <= place && place < w.places.to {
			f(place, valueAt(s.F64, s.F32, e))
		}
	}
}

// inPlace returns a window on dense float64 values as it lies.
func (w *window) inPlace() kernel.Matrix {
	return kernel.Matrix{Data: w.dense.F64, Stride: w.dense.Stride}.Slice(w.lines.from, w.lines.to, w.places.from, w.places.to)
}

// someOnes lets Axpby subtract a number from a stretch of a line.
var someOnes = ones(1024)

// copyTo writes the window to dst, a line to a row, standardized as in v if that is not nil.
func (w *window) copyTo(k *kernel.Backend, dst kernel.Matrix, v *View) {
	for i := range dst.Rows {
		line, out := w.lines.from+i, dst.Row(i)
		src := w.line(k, out, line)
		switch {
		case v == nil || v.center == nil:
			copy(out, src)
		case !w.colMajor:
			k.Standardize(out, src, v.center[w.places.from:w.places.to], v.scale[w.places.from:w.places.to])
		default:
			for from := 0; from < len(out); from += len(someOnes) {
				to := min(from+len(someOnes), len(out))
				k.Axpby(out[from:to], 1, src[from:to], -v.center[line], someOnes[:to-from])
			}
			if v.scaled {
				k.Axpby(out, v.scale[line], out, 0, out)
			}
		}
	}
}

// line returns the window's stretch of a line as float64 values, in place or else in spare.
func (w *window) line(k *kernel.Backend, spare []float64, line int) []float64 {
	if w.sparse != nil {
		clear(spare)
		w.visit(line, func(place int, x float64) { spare[place-w.places.from] = x })
		return spare
	}
	first := line*w.dense.Stride + w.places.from
	if w.narrow() {
		k.Widen(spare, w.dense.F32[first:][:len(spare)])
		return spare
	}
	return w.dense.F64[first:][:len(spare)]
}

// copyAcross is copyTo with a line to a column of dst.
func (w *window) copyAcross(dst kernel.Matrix, v *View) {
	if w.sparse != nil {
		for i := range dst.Rows {
			clear(dst.Row(i))
		}
		for j := range dst.Cols {
			w.visit(w.lines.from+j, func(place int, x float64) { dst.Data[(place-w.places.from)*dst.Stride+j] = x })
		}
	} else if first := w.lines.from*w.dense.Stride + w.places.from; w.narrow() {
		transpose(dst, w.dense.F32[first:], w.dense.Stride)
	} else {
		transpose(dst, w.dense.F64[first:], w.dense.Stride)
	}
	if v.center == nil {
		return
	}
	for i := range dst.Rows {
		for j, x := range dst.Row(i) {
			_, feature := orient(w.colMajor, w.lines.from+j, w.places.from+i)
			dst.Data[i*dst.Stride+j] = v.standardized(x, feature)
		}
	}
}

// transpose sets element (i, j) of dst to src[j*stride+i], a cache line's worth of columns at a time.
func transpose[T float32 | float64](dst kernel.Matrix, src []T, stride int) {
	for left := 0; left < dst.Cols; left += 8 {
		width := min(8, dst.Cols-left)
		for i := range dst.Rows {
			out := dst.Data[i*dst.Stride+left:][:width]
			for j := range out {
				out[j] = float64(src[(left+j)*stride+i])
			}
		}
	}
}

// rowsOf returns some of m's rows, or no matrix for none.
func rowsOf(m kernel.Matrix, rows span) kernel.Matrix {
	if m.Data == nil {
		return kernel.Matrix{}
	}
	return m.Slice(rows.from, rows.to, 0, m.Cols)
}

// buffer is scratch space that grows to the largest size asked of it.
type buffer []float64

func (b *buffer) shape(rows, cols int) kernel.Matrix {
	if len(*b) < rows*cols {
		*b = kernel.NewMatrix(rows, cols).Data
	}
	return kernel.Shape(*b, rows, cols)
}

// padded is shape with rows an odd number of cache lines apart, which spreads them over the cache's sets.
func (b *buffer) padded(rows, cols int) kernel.Matrix {
	m := b.shape(rows, (ceilDiv(cols, lineFloat)|1)*lineFloat)
	m.Cols = cols
	return m
}
