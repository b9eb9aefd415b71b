package main

// sparseWalk is the state of a pass over a's entries, for one strip of columns.
// A sparseProduct begins with a product, so that the fields of both are at hand.
type sparseWalk struct {
	*program
	row, col       integer
	entry, left    integer // the next entry, and how many the row still has
	index, value   integer // a's arrays
	target, stride integer // the strip of the matrix whose rows the indices name
	limit          integer // its count of rows
	fault          label
}

var everyWidth = []int{8, 7, 6, 5, 4, 3, 2, 1}

// gather sets c = base + a·b, with a strip of a row of c in registers.
func (p *program) gather() {
	p.walkRows("b", everyWidth, func(w *sparseWalk, s strip) {
		// A narrow strip takes several entries at a time, to hide the latency of its sums.
		sums := p.tile((3+s.vectors)/s.vectors, s.vectors)
		p.startTile(w.row, w.col, s, sums[0])
		for _, extra := range sums[1:] {
			p.clear(extra...)
		}
		w.entries(len(sums), func(u int, weight vector, b integer) { p.addMultiple(sums[u], weight, b, s) })
		for _, extra := range sums[1:] {
			for j, sum := range sums[0] {
				p.compute(sum, sum, add, extra[j])
			}
		}
		p.storeTile(w.row, w.col, s, sums[0])
	})
}

// gatherProx is gather, and takes each row's plain gradient step while its strip of c is in registers.
func (p *program) gatherProx() {
	p.walkRows("b", []int{8, 4, 2, 1}, func(w *sparseWalk, s strip) {
		y := p.vectors(s.vectors)
		p.startTile(w.row, w.col, s, y)
		w.entries(1, func(_ int, weight vector, b integer) { p.addMultiple(y, weight, b, s) })
		p.storeTile(w.row, w.col, s, y)

		defer p.scope()()
		step := w.entry
		p.set(step, 0)
		p.point(step, address{base: step, symbol: "Prox__size"})
		p.multiply(step, w.row)
		p.addFrom(step, field("gatherProxArgs_steps"))
		setting := func(name string) vector { return p.vectorFrom(address{base: step, symbol: "Prox_" + name}) }
		gain, keep, take, x := setting("Gain"), setting("Keep"), setting("Take"), p.vector()
		rowOf := func(matrix string) integer {
			pointer := p.integerFrom(field("gatherProxArgs_" + matrix + "+Matrix_Stride"))
			p.multiply(pointer, w.row)
			p.point(pointer, indexed(pointer, w.col, 1))
			p.wordsToBytes(pointer)
			p.addFrom(pointer, field("gatherProxArgs_"+matrix+"+Matrix_Data"))
			return pointer
		}
		xs, dst := rowOf("x"), rowOf("dst")
		for j, v := range y {
			p.load(x, p.nth(xs, j), s.extent(j))
			p.compute(v, v, mul, gain)
			p.compute(v, x, sub, v)
			p.compute(x, keep, mul, x)
			p.compute(x, take, mulAdd, v)
			p.store(p.nth(dst, j), x, s.extent(j))
		}
	})
}

// addMultiple adds weight times the strip at pointer to sums.
func (p *program) addMultiple(sums []vector, weight vector, pointer integer, s strip) {
	defer p.scope()()
	term := p.vector()
	for j, sum := range sums {
		if s.extent(j) == whole {
			p.mulAddFrom(sum, weight, p.nth(pointer, j), term)
			continue
		}
		p.load(term, p.nth(pointer, j), s.last)
		p.compute(sum, weight, mulAdd, term)
	}
}

// scatter adds aᵀ·b to c, with a strip of a row of b in registers.
func (p *program) scatter() {
	p.walkRows("c", everyWidth, func(w *sparseWalk, s strip) {
		terms, sum := p.vectors(s.vectors), p.vector()
		p.loadTile("b", w.row, w.col, s, terms)
		w.entries(1, func(_ int, weight vector, c integer) {
			for j, term := range terms {
				p.load(sum, p.nth(c, j), s.extent(j))
				p.compute(sum, weight, mulAdd, term)
				p.store(p.nth(c, j), sum, s.extent(j))
			}
		})
	})
}

// walkRows visits every row of a for every strip. It stops at an entry or an
// index that is out of range, and records in done whether it met none.
func (p *program) walkRows(target string, widths []int, visit func(*sparseWalk, strip)) {
	w := &sparseWalk{
		program: p, row: p.integer(), col: p.integer(), entry: p.integer(), left: p.integer(), target: p.integer(),
		index: p.integerFrom(field("sparseProduct_index")), value: p.integerFrom(field("product_a")),
		stride: p.stride("product_" + target + "Stride"), limit: p.integerFrom(field("product_inner")),
		fault: p.label("fault"),
	}
	p.strips(w.col, widths, func(s strip) {
		p.get(w.target, field("product_"+target))
		p.point(w.target, indexed(w.target, w.col, word))
		p.set(w.row, 0)
		next := p.label("row")
		p.mark(next)
		visit(w, s)
		p.advance(w.row, 1)
		p.jumpIf(w.row, less, p.integerFrom(field("product_rows")), next)
	})
	p.set(w.row, 1)
	p.put(field("sparseProduct_done"), w.row)
	p.mark(w.fault)
}

// entries visits the current row's entries, unrolled, with each one's value and
// a pointer to the row that its index names.
func (w *sparseWalk) entries(unroll int, visit func(u int, weight vector, row integer)) {
	defer w.scope()()
	scratch, weight := w.integerFrom(field("sparseProduct_start")), w.vector()
	w.get(w.entry, indexed(scratch, w.row, word))
	w.get(w.left, indexed(scratch, w.row, word).plus(word))
	w.get(scratch, length("product_a"))
	w.advance(scratch, 1)
	w.jumpIf(w.entry, outside, scratch, w.fault)
	w.jumpIf(w.left, outside, scratch, w.fault)
	w.subtract(w.left, w.entry)

	pass := func(n int) {
		w.while(w.left, n, func() {
			for u := range n {
				w.getInt32(scratch, indexed(w.index, w.entry, 4).plus(4*u))
				w.jumpIf(scratch, outside, w.limit, w.fault)
				w.multiply(scratch, w.stride)
				w.point(scratch, indexed(scratch, w.target, 1))
				w.broadcast(weight, indexed(w.value, w.entry, word).plus(word*u))
				visit(u, weight, scratch)
			}
			w.advance(w.entry, n)
			w.advance(w.left, -n)
		})
	}
	if unroll > 1 {
		pass(unroll)
	}
	pass(1)
}
