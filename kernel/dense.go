package kernel

import (
	"fmt"
	"math/bits"
)

// product is the operands of a micro-kernel, with strides in elements. c is
// rows × cols, and a nil base stands for zeros. Element (i, l) of a is
// a[i*aStride+l*aStep], so that one micro-kernel serves a and its transpose.
type product struct {
	c, base, a, b                                []float64
	rows, cols, inner                            int
	cStride, baseStride, aStride, aStep, bStride int

	// The block for apply to prefetch, in bytes: how far from a it starts and
	// ends, the length of its rows in storage, and the gap between them.
	ahead, aheadEnd, aheadWidth, aheadGap int
	spill                                 int //nolint:unused // only the assembly touches it
}

// Block sizes. Those that count rows are multiples of every tile's height.
const (
	// Where the inner index runs along the rows of the large operand, a block of
	// it stays in the second-level cache.
	alongRows, alongInner = 48, 512
	// Where it runs across long rows, a block takes few of them, so that the
	// prefetcher and the TLB can follow each.
	acrossRows, acrossInner = 528, 32
	shortRow                = 64
	// An a of this many elements is likely to be in cache, and so is the next.
	smallBlock = 4096
)

// Apply sets c = base + a·b. The base is a zero Matrix for none, and may be c itself.
func (k *Backend) Apply(c, base, a, b Matrix) { k.ApplyAhead(c, base, a, b, Matrix{}) }

// ApplyAhead is Apply for a small a, and meanwhile prefetches next, or as much of it as the work leaves time for.
func (k *Backend) ApplyAhead(c, base, a, b, next Matrix) {
	if !c.takes(&base) || !a.is(c.Rows, b.Rows) || !b.is(a.Cols, c.Cols) {
		panic(misfit("Apply", &c, &base, &a, &b))
	}
	if c.Cols == 1 && b.Stride == 1 { // dot products fill the vectors, and a lone column would not
		start(&c, &base)
		k.Gram(c, a, Shape(b.Data, 1, b.Rows))
		return
	}
	var p product
	p.c, p.base, p.a, p.b = c.Data, base.Data, a.Data, b.Data
	p.setShapes(&c, &base, &b)
	p.aStride, p.aStep = a.Stride, 1
	k.multiply(&p, &next)
}

// ApplyT sets c = base + aᵀ·b, with base as in Apply.
func (k *Backend) ApplyT(c, base, a, b Matrix) { k.ApplyTAhead(c, base, a, b, Matrix{}) }

// ApplyTAhead is ApplyT with the prefetching of ApplyAhead.
func (k *Backend) ApplyTAhead(c, base, a, b, next Matrix) {
	if !c.takes(&base) || !a.is(b.Rows, c.Rows) || !b.is(a.Rows, c.Cols) {
		panic(misfit("ApplyT", &c, &base, &a, &b))
	}
	var p product
	p.c, p.base, p.a, p.b = c.Data, base.Data, a.Data, b.Data
	p.setShapes(&c, &base, &b)
	p.aStride, p.aStep = 1, a.Stride
	if c.Cols == 1 && c.Stride == 1 && (base.Data == nil || base.Stride == 1) { // a column is the row bᵀ·a
		p.rows, p.cols = 1, c.Rows
		p.a, p.aStep, p.b, p.bStride = b.Data, b.Stride, a.Data, a.Stride
	}
	k.multiply(&p, &next)
}

// setShapes leaves the slices to the caller: stored through a pointer, they would escape.
func (p *product) setShapes(c, base, b *Matrix) {
	p.rows, p.cols, p.inner = c.Rows, c.Cols, b.Rows
	p.cStride, p.baseStride, p.bStride = c.Stride, base.Stride, b.Stride
}

// multiply runs the apply micro-kernel over the blocks of p. Each block resumes
// the sums of the last, so the block sizes do not change a bit of the result.
func (k *Backend) multiply(p *product, next *Matrix) {
	if p.rows == 0 || p.cols == 0 || p.inner == 0 {
		start(&Matrix{p.rows, p.cols, p.c, p.cStride}, &Matrix{p.rows, p.cols, p.base, p.baseStride})
		return
	}
	height, depth := alongRows, alongInner
	if p.aStep > shortRow || p.cols > shortRow {
		height, depth = acrossRows, acrossInner
	}
	if p.rows <= height && p.inner <= depth {
		switch {
		case len(next.Data) > 0 && next.Cols > 0:
			p.aim(distance(p.a, next.Data), next.Rows, next.Cols, max(next.Stride, next.Cols))
		case p.rows*p.inner > smallBlock:
			p.lookAhead(p.beyond())
		default: // a small a prefetches itself, which costs least
			p.aim(0, 1, p.rows*p.inner, p.rows*p.inner)
		}
		k.apply(onStack(p))
		return
	}
	block := *p
	for i := 0; i < p.rows; i += height {
		block.rows, block.c = min(height, p.rows-i), p.c[i*p.cStride:]
		block.base, block.baseStride = nil, p.baseStride
		if p.base != nil {
			block.base = p.base[i*p.baseStride:]
		}
		for l := 0; l < p.inner; l += depth {
			first := i*p.aStride + l*p.aStep
			block.inner, block.a, block.b = min(depth, p.inner-l), p.a[first:], p.b[l*p.bStride:]
			switch {
			case l+depth < p.inner:
				block.lookAhead(depth * p.aStep)
			case i+height < p.rows:
				block.lookAhead((i+height)*p.aStride - first)
			default:
				block.lookAhead(p.beyond() - first)
			}
			k.apply(onStack(&block))
			block.base, block.baseStride = block.c, p.cStride
		}
	}
}

// storage returns the length of a's rows as they are stored, and their stride.
func (p *product) storage() (width, stride int) {
	if p.aStep == 1 {
		return p.inner, p.aStride
	}
	return p.rows, p.aStep
}

// beyond guesses where the caller's next a starts: to the right of a window,
// or after a matrix without gaps. A wrong guess costs only a wasted prefetch.
func (p *product) beyond() int {
	if width, stride := p.storage(); width < stride {
		return width
	}
	return p.rows * p.inner
}

// lookAhead aims the prefetch at a block of a's shape, offset elements after it.
func (p *product) lookAhead(offset int) {
	width, stride := p.storage()
	if stride <= max(width, shortRow) { // as good as one long row
		width, stride = p.rows*p.inner, p.rows*p.inner
	}
	p.aim(8*offset, p.rows*p.inner/width, width, stride)
}

// aim points the prefetch at a matrix that starts so many bytes after a.
func (p *product) aim(bytes, rows, cols, stride int) {
	p.ahead, p.aheadEnd, p.aheadWidth, p.aheadGap = bytes, bytes+8*((rows-1)*stride+cols), 8*cols, 8*(stride-cols)
}

// Gram adds a·bᵀ to c.
func (k *Backend) Gram(c, a, b Matrix) {
	if !c.is(a.Rows, b.Rows) || !a.is(c.Rows, b.Cols) || !b.is(c.Cols, a.Cols) {
		panic(misfit("Gram", &c, &a, &b))
	}
	if c.Rows == 0 || c.Cols == 0 || a.Cols == 0 {
		return
	}
	if c.Rows == 1 { // tiles are taller than wide, and a row is also a column
		c, a, b = Shape(c.Data, c.Cols, 1), b, a
	}
	depth := alongInner
	if c.Cols == 1 { // nothing of a is read twice
		depth = a.Cols
	}
	var p product
	p.rows, p.cStride, p.aStride, p.bStride = c.Rows, c.Stride, a.Stride, b.Stride
	for l := 0; l < a.Cols; l += depth {
		p.inner, p.a = min(depth, a.Cols-l), a.Data[l:]
		for j := 0; j < c.Cols; j += alongRows {
			p.cols, p.c, p.b = min(alongRows, c.Cols-j), c.Data[j:], b.Data[j*b.Stride+l:]
			k.gram(onStack(&p))
		}
	}
}

// Tally adds to the four rows of c the sums, the sums of squares, the least and the greatest
// of the columns of a less about. A NaN reaches the sums, and leaves the other two undefined.
func (k *Backend) Tally(c, a Matrix, about []float64) {
	if !c.is(4, a.Cols) || !a.is(a.Rows, c.Cols) || len(about) < a.Cols {
		panic(misfit("Tally", &c, &a, &Matrix{1, len(about), about, len(about)}))
	}
	if a.Rows == 0 || a.Cols == 0 {
		return
	}
	p := product{c: c.Data, a: about, b: a.Data}
	p.setShapes(&c, &Matrix{}, &a)
	k.tally(onStack(&p))
}

// start sets c to base, or to zero if there is none.
func start(c, base *Matrix) {
	for i := 0; i < c.Rows && c.Cols > 0; i++ {
		if base.Data == nil {
			clear(c.Row(i))
		} else {
			copy(c.Row(i), base.Row(i))
		}
	}
}

// is reports whether m has the given shape and lies within its slice.
func (m *Matrix) is(rows, cols int) bool {
	overflow, lastRow := bits.Mul(uint(rows-1), uint(m.Stride))
	return m.Rows == rows && m.Cols == cols && rows|cols >= 0 &&
		(rows == 0 || cols == 0 || overflow == 0 && cols <= len(m.Data) && lastRow <= uint(len(m.Data)-cols))
}

// takes reports whether m is sound, and base is absent or of the same shape.
func (m *Matrix) takes(base *Matrix) bool {
	return m.is(m.Rows, m.Cols) && (base.Data == nil || base.is(m.Rows, m.Cols))
}

func misfit(kernel string, operands ...*Matrix) string {
	message := "kernel: the operands of " + kernel + " do not fit:"
	for _, m := range operands {
		message += fmt.Sprintf(" [%d×%d, stride %d, in %d elements]", m.Rows, m.Cols, m.Stride, len(m.Data))
	}
	return message
}
