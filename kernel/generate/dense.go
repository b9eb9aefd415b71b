package main

import "slices"

// apply sets c = base + a·b. A tile of c stays in registers while the inner
// index runs, and a strip of b stays in cache while the tiles go down it.
func (p *program) apply() {
	row, col := p.integer(), p.integer()
	aStride, aStep, bStride := p.stride("product_aStride"), p.stride("product_aStep"), p.stride("product_bStride")
	next := lookahead{p, p.integer(), p.integer()}

	tile := func(height int, s strip) {
		sums := p.tile(height, s.vectors)
		p.startTile(row, col, s, sums...)

		release := p.scope()
		a := p.rowGroup("product_a", row, aStride, height)
		b := p.integerFrom(field("product_b"))
		p.point(b, indexed(b, col, word))
		count := p.integerFrom(field("product_inner"))
		loop := p.label("tile_%dx%d", height, s.vectors)
		if height >= 4 {
			next.markLoop(loop, height*word)
		} else {
			p.markLoop(loop)
		}
		p.outerProduct(sums,
			func(v vector, i int) { p.broadcast(v, a.row(i)) },
			func(v vector, j int) { p.load(v, p.nth(b, j), s.extent(j)) })
		for _, pointer := range a.pointers {
			p.point(pointer, indexed(pointer, aStep, 1))
		}
		p.point(b, indexed(b, bStride, 1))
		p.countDown(count, loop)
		release()

		p.storeTile(row, col, s, sums...)
	}

	// A lone row needs a wider strip to hide the latency of its sums.
	manyRows, done := p.label("many_rows"), p.label("done")
	p.get(row, field("product_rows"))
	p.jumpIfConstant(row, greater, 1, manyRows)
	p.set(row, 0)
	p.strips(col, []int{8, 4, 2, 1}, func(s strip) { tile(1, s) })
	p.jump(done)

	p.mark(manyRows)
	next.start()
	widths := slices.DeleteFunc([]int{4, 3, 2, 1}, func(width int) bool { return !p.fits(6, width) })
	p.strips(col, widths, func(s strip) {
		heights := []int{8, 4, 2, 1}
		if !p.fits(8, s.vectors) {
			heights[0] = 6
		}
		p.bands(row, field("product_rows"), heights, func(height int) { tile(height, s) })
	})
	p.mark(done)
}

// lookahead prefetches the next block of a while the tiles work on this one. It
// goes in storage order, which memory serves far faster than the tiles' order, and
// starts again at the block's end.
type lookahead struct {
	*program
	pointer, rowEnd integer
}

func (l lookahead) start() {
	l.get(l.pointer, field("product_a"))
	l.addFrom(l.pointer, field("product_ahead"))
	l.point(l.rowEnd, at(l.pointer, 0))
	l.addFrom(l.rowEnd, field("product_aheadWidth"))
}

// markLoop starts a loop that moves the lookahead by pace bytes at each step.
func (l lookahead) markLoop(loop label, pace int) {
	nextRow, again := l.label("next_row"), l.label("again")
	l.jump(loop)
	l.mark(again)
	l.start()
	l.jump(loop)
	l.mark(nextRow)
	l.put(field("product_spill"), l.pointer)
	l.get(l.pointer, field("product_a"))
	l.addFrom(l.pointer, field("product_aheadEnd"))
	l.jumpIf(l.rowEnd, atLeast, l.pointer, again)
	l.get(l.pointer, field("product_spill"))
	l.addFrom(l.rowEnd, field("product_aheadGap"))
	l.addFrom(l.pointer, field("product_aheadGap"))
	l.addFrom(l.rowEnd, field("product_aheadWidth"))
	l.program.markLoop(loop)
	l.jumpIf(l.pointer, atLeast, l.rowEnd, nextRow)
	l.prefetch(at(l.pointer, 0))
	l.advance(l.pointer, pace)
}

// gram adds a·bᵀ to c. Each element of a tile of c has a vector of partial
// sums, and a band of a stays in cache while the rows of b go by.
func (p *program) gram() {
	const tallest = 6
	row, col := p.integer(), p.integer()
	aStride, bStride := p.stride("product_aStride"), p.stride("product_bStride")
	widths := slices.DeleteFunc([]int{4, 2, 1}, func(width int) bool { return !p.fits(tallest, width) })

	p.bands(row, field("product_rows"), []int{tallest, 5, 4, 2, 1}, func(height int) {
		p.bands(col, field("product_cols"), widths, func(width int) {
			sums := p.tile(height, width)
			p.clear(slices.Concat(sums...)...)

			release := p.scope()
			a, b := p.rowGroup("product_a", row, aStride, height), p.rowGroup("product_b", col, bStride, width)
			var cursors []cursor
			for _, pointer := range slices.Concat(a.pointers, b.pointers) {
				cursors = append(cursors, cursor{pointer, word})
			}
			p.sweep(p.integerFrom(field("product_inner")), 1, cursors, func(_ int, e extent) {
				p.outerProduct(sums,
					func(v vector, i int) { p.load(v, a.row(i), e) },
					func(v vector, j int) { p.load(v, b.row(j), e) })
			})
			release()

			c, cStride, spare := p.locate("c", row, col), p.stride("product_cStride"), p.vector()
			for i := range height {
				if i > 0 {
					p.point(c, indexed(c, cStride, 1))
				}
				for j := 0; j < width; j += 2 {
					p.addSums(at(c, j*word), spare, sums[i][j:min(j+2, width)]...)
				}
			}
		})
	})
}

// tally adds the moments of b less a to the four rows of c, a vector of columns at a time.
func (p *program) tally() {
	row, col, bStride := p.integer(), p.integer(), p.stride("product_bStride")
	p.set(row, 0)
	p.strips(col, []int{1}, func(s strip) {
		moments, about, x := p.tile(4, 1), p.vector(), p.vector()
		sum, squares, least, most := moments[0][0], moments[1][0], moments[2][0], moments[3][0]
		p.loadTile("c", row, col, s, moments...)
		p.load(about, indexed(p.integerFrom(field("product_a")), col, word), s.last)
		b, count, loop := p.locate("b", row, col), p.integerFrom(field("product_inner")), p.label("loop")
		p.markLoop(loop)
		p.prefetch(at(b, 512))
		p.load(x, at(b, 0), s.last)
		p.compute(x, x, sub, about)
		p.compute(sum, sum, add, x)
		p.compute(squares, x, mulAdd, x)
		p.compute(least, least, minimum, x)
		p.compute(most, most, maximum, x)
		p.point(b, indexed(b, bStride, 1))
		p.countDown(count, loop)
		p.storeTile(row, col, s, moments...)
	})
}

// peak runs nothing but independent multiply-adds, and reports their flops.
func (p *program) peak() {
	const chains = 14 // latency times pipes, or more, and room for the factor
	sums, factor := p.vectors(chains), p.vector()
	p.clear(sums...)
	p.number(factor, 1.0/3)
	count, flops := p.integerFrom(field("peakArgs_rounds")), p.integer()
	p.set(flops, 2*chains*p.lanes)
	p.multiply(flops, count)
	p.put(field("peakArgs_flops"), flops)
	loop := p.label("loop")
	p.markLoop(loop)
	for _, sum := range sums {
		p.compute(sum, factor, mulAdd, factor)
	}
	p.countDown(count, loop)
}

func (p *program) tile(height, width int) [][]vector {
	return slices.Collect(slices.Chunk(p.vectors(height*width), width))
}

// fits reports whether outerProduct has the registers for a tile.
func (p *program) fits(height, width int) bool {
	return height*width+min(height, width)+1 <= p.registers
}

// outerProduct adds left(i)·right(j) to every sums[i][j]. It holds the shorter
// side in registers and passes the longer one through one more.
func (p *program) outerProduct(sums [][]vector, left, right func(dst vector, index int)) {
	defer p.scope()()
	long, short := len(sums), len(sums[0])
	sum := func(l, s int) vector { return sums[l][s] }
	if long < short {
		long, short, left, right = short, long, right, left
		sum = func(l, s int) vector { return sums[s][l] }
	}
	held, passing := p.vectors(short), p.vector()
	for s, v := range held {
		right(v, s)
	}
	for l := range long {
		left(passing, l)
		for s, v := range held {
			p.compute(sum(l, s), passing, mulAdd, v)
		}
	}
}

// rowGroup addresses consecutive rows with one pointer to every third.
type rowGroup struct {
	pointers []integer
	stride   integer
}

func (p *program) rowGroup(slice string, first, stride integer, rows int) rowGroup {
	top := p.integer()
	p.point(top, at(first, 0))
	p.multiply(top, stride)
	release := p.scope()
	p.point(top, indexed(top, p.integerFrom(field(slice)), 1))
	release()

	g := rowGroup{[]integer{top}, stride}
	for i := 3; i < rows; i += 3 {
		pointer := p.integer()
		p.point(pointer, g.row(i-1))
		p.point(pointer, indexed(pointer, stride, 1))
		g.pointers = append(g.pointers, pointer)
	}
	return g
}

func (g rowGroup) row(i int) address { return indexed(g.pointers[i/3], g.stride, i%3) }
