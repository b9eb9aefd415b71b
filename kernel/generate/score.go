package main

import "slices"

const line = 64 // bytes

// score does what kernel.Scoring describes. A strip of a group's x and y stays in registers from
// its mixing to its last product, and each line that is used asks for one of the next call's.
func (p *program) score() {
	widths := []int{min(8, (p.registers-4)/2), 4, 2, 1}
	p.walkRows("b", widths, func(w *sparseWalk, s strip) {
		x, y := p.vectors(s.vectors), p.vectors(s.vectors)
		w.mixPair(s, x, y)
		w.scoreGroup(s, x, y)
	})
}

// mixPair leaves a strip of x and of y in registers, mixed and stored if there are weights.
func (w *sparseWalk) mixPair(s strip, x, y []vector) {
	defer w.scope()()
	pair := func(visit func(address, vector, extent)) {
		defer w.scope()()
		pointer, shift := w.locate("c", w.row, w.col), w.integerFrom(field("scoreArgs_toNextXY"))
		for _, half := range [][]vector{x, y} {
			for j, v := range half {
				visit(w.nth(pointer, j), v, s.extent(j))
				w.prefetchLine(indexed(pointer, shift, 1), j)
			}
			w.addFrom(pointer, field("scoreArgs_toY"))
		}
	}
	unmixed, done := w.label("unmixed"), w.label("mixed")
	w.get(w.entry, length("sparseProduct_start"))
	w.jumpIfConstant(w.entry, equal, 0, unmixed)

	w.clear(slices.Concat(x, y)...)
	w.entries(1, func(_ int, weight vector, sent integer) {
		w.addMultiple(x, weight, sent, s)
		w.addFrom(sent, field("scoreArgs_toV"))
		w.addMultiple(y, weight, sent, s)
	})
	pair(w.store)
	w.jump(done)

	w.mark(unmixed)
	pair(func(a address, v vector, e extent) { w.load(v, a, e) })
	w.mark(done)
}

// scoreGroup turns y into u, and adds the strip's part of the group's products.
func (w *sparseWalk) scoreGroup(s strip, x, u []vector) {
	defer w.scope()()
	scoring, out, a := w.integerFrom(field("scoreArgs_scoring")), w.integer(), w.integer()
	operand := func(name string) address { return address{base: scoring, symbol: "Scoring_" + name} }
	onX, onU, term := w.vector(), w.vector(), w.vector()

	w.get(out, operand("Gain"))
	w.broadcast(term, indexed(out, w.row, word))
	w.zero(onU)
	for j := range u {
		w.compute(u[j], u[j], mul, term)
		w.compute(u[j], x[j], sub, u[j])
		if s.extent(j) != whole { // a weight that is not finite would have left NaN there
			w.trim(x[j], s.last)
			w.trim(u[j], s.last)
		}
		w.compute(onU, u[j], mulAdd, u[j])
	}
	w.get(out, operand("Squares"))
	w.point(out, indexed(out, w.row, word))
	w.addSums(at(out, 0), term, onU)

	w.get(out, operand("Start"))
	w.get(w.entry, indexed(out, w.row, word))
	w.get(w.left, indexed(out, w.row, word).plus(word))
	w.subtract(w.left, w.entry)
	w.get(out, operand("Sums"))
	w.point(out, indexed(out, w.entry, word))
	w.point(out, indexed(out, w.entry, word))
	w.get(a, operand("A+Matrix_Stride"))
	w.multiply(w.entry, a)
	w.point(w.entry, indexed(w.entry, w.col, 1))
	w.get(a, operand("A+Matrix_Data"))
	w.point(a, indexed(a, w.entry, word))
	shift := w.entry
	w.get(shift, field("scoreArgs_toNextA"))

	loop := w.label("sample")
	w.markLoop(loop)
	for j := range x {
		op := mulAdd
		if j == 0 {
			op = mul
		}
		w.load(term, w.nth(a, j), s.extent(j))
		w.compute(onX, term, op, x[j])
		w.compute(onU, term, op, u[j])
		w.prefetchLine(indexed(a, shift, 1), j)
	}
	w.addSums(at(out, 0), term, onX, onU)
	w.advance(out, 2*word)
	w.addFrom(a, field("scoreArgs_toNextRow"))
	w.countDown(w.left, loop)
}

// prefetchLine asks for the n-th vector after start, if that begins a cache line.
func (p *program) prefetchLine(start address, n int) {
	if offset := n * p.lanes * word; offset%line == 0 {
		p.prefetch(start.plus(offset))
	}
}
