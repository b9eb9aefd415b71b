package main

const elementwiseUnroll = 4

func (p *program) cursor(slice address) cursor { return cursor{p.integerFrom(slice), word} }

// read returns a new register with the u-th vector after c.
func (p *program) read(c cursor, u int, e extent) vector {
	v := p.vector()
	p.load(v, p.nth(c.pointer, u), e)
	return v
}

// axpby sets dst = a·x + b·y and squares = ‖dst‖².
func (p *program) axpby() {
	dst, x, y := p.cursor(field("axpbyArgs_dst")), p.cursor(field("axpbyArgs_x")), p.cursor(field("axpbyArgs_y"))
	a, b := p.vectorFrom(field("axpbyArgs_a")), p.vectorFrom(field("axpbyArgs_b"))
	squares := p.vectors(elementwiseUnroll)
	p.clear(squares...)
	p.sweep(p.integerFrom(length("axpbyArgs_dst")), elementwiseUnroll, []cursor{dst, x, y}, func(u int, e extent) {
		v := p.read(x, u, e)
		p.compute(v, v, mul, a)
		p.compute(v, b, mulAdd, p.read(y, u, e))
		p.store(p.nth(dst.pointer, u), v, e)
		p.trim(v, e)
		p.compute(squares[u], v, mulAdd, v)
	})
	for _, partial := range squares[1:] {
		p.compute(squares[0], squares[0], add, partial)
	}
	p.addSums(field("axpbyArgs_squares"), p.vector(), squares[0])
}

// standardize sets dst = (src − center)·scale.
func (p *program) standardize() {
	dst, src := p.cursor(field("standardizeArgs_dst")), p.cursor(field("standardizeArgs_src"))
	center, scale := p.cursor(field("standardizeArgs_center")), p.cursor(field("standardizeArgs_scale"))
	count := p.integerFrom(length("standardizeArgs_dst"))
	p.sweep(count, elementwiseUnroll, []cursor{dst, src, center, scale}, func(u int, e extent) {
		v := p.read(src, u, e)
		p.compute(v, v, sub, p.read(center, u, e))
		p.compute(v, v, mul, p.read(scale, u, e))
		p.store(p.nth(dst.pointer, u), v, e)
	})
}

// widen converts src from float32 into dst.
func (p *program) widen() {
	dst, src := p.cursor(field("widenArgs_dst")), cursor{p.integerFrom(field("widenArgs_src")), 4}
	p.sweep(p.integerFrom(length("widenArgs_dst")), elementwiseUnroll, []cursor{dst, src}, func(u int, e extent) {
		v := p.vector()
		p.loadFloat32(v, at(src.pointer, u*p.lanes*src.size), e)
		p.store(p.nth(dst.pointer, u), v, e)
	})
}
