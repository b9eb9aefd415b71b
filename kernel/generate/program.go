package main

import (
	"fmt"
	"math"
)

// program is a kernel being written: it hands out registers and labels, and
// holds the loops that the kernels share.
type program struct {
	machine
	instructionSet
	lastInteger integer
	nextVector  vector
	labels      map[label]int
}

func (p *program) integer() integer {
	if p.lastInteger++; p.lastInteger >= integers {
		panic("out of general registers")
	}
	return p.lastInteger
}

// integerFrom returns a new register that holds the int or pointer at src.
func (p *program) integerFrom(src address) integer {
	r := p.integer()
	p.get(r, src)
	return r
}

// stride returns a new register that holds a field's count of float64s in bytes.
func (p *program) stride(symbol string) integer {
	r := p.integerFrom(field(symbol))
	p.wordsToBytes(r)
	return r
}

func (p *program) advance(r integer, by int) { p.point(r, at(r, by)) }

func (p *program) vector() vector {
	if p.nextVector++; int(p.nextVector) > p.registers {
		panic("out of vector registers")
	}
	return p.nextVector - 1
}

func (p *program) vectors(n int) []vector {
	vs := make([]vector, n)
	for i := range vs {
		vs[i] = p.vector()
	}
	return vs
}

// vectorFrom returns a new register with the float64 at src in every lane.
func (p *program) vectorFrom(src address) vector {
	v := p.vector()
	p.broadcast(v, src)
	return v
}

func (p *program) clear(vs ...vector) {
	for _, v := range vs {
		p.zero(v)
	}
}

// number fills v with a constant and returns it.
func (p *program) number(v vector, value float64) vector {
	p.constant(v, math.Float64bits(value))
	return v
}

// scope returns a function that frees the registers taken since the call.
func (p *program) scope() (release func()) {
	lastInteger, nextVector := p.lastInteger, p.nextVector
	return func() { p.lastInteger, p.nextVector = lastInteger, nextVector }
}

func (p *program) label(format string, a ...any) label {
	name := label(fmt.Sprintf(format, a...))
	if p.labels[name]++; p.labels[name] > 1 {
		return label(fmt.Sprintf("%s_%d", name, p.labels[name]))
	}
	return name
}

// while repeats body as long as counter, which body lowers, is at least floor.
func (p *program) while(counter integer, floor int, body func()) {
	defer p.scope()()
	loop, done := p.label("loop"), p.label("done")
	p.jumpIfConstant(counter, less, floor, done)
	p.markLoop(loop)
	body()
	p.jumpIfConstant(counter, atLeast, floor, loop)
	p.mark(done)
}

// cursor is a pointer into a run of elements of size bytes each.
type cursor struct {
	pointer integer
	size    int
}

// sweep visits count elements a vector at a time, unrolled, and moves the
// cursors along. The vector to visit is the u-th after the cursors.
func (p *program) sweep(count integer, unroll int, cursors []cursor, visit func(u int, e extent)) {
	pass := func(vectors, elements int, e extent) {
		p.while(count, elements, func() {
			for u := range vectors {
				release := p.scope()
				visit(u, e)
				release()
			}
			for _, c := range cursors {
				p.advance(c.pointer, elements*c.size)
			}
			p.advance(count, -elements)
		})
	}
	if unroll > 1 {
		pass(unroll, unroll*p.lanes, whole)
	}
	pass(1, p.lanes, whole)
	if !p.masks {
		pass(1, 1, single)
		return
	}
	defer p.scope()()
	done := p.label("done")
	p.jumpIfConstant(count, equal, 0, done)
	p.setMask(count)
	visit(0, masked)
	p.mark(done)
}

// nth is the address of the n-th vector after pointer.
func (p *program) nth(pointer integer, n int) address { return at(pointer, n*p.lanes*word) }

// choice is one branch of consume.
type choice struct {
	name         string
	needs, takes int
	body         func(left integer)
}

// consume runs position from 0 to the int at total, each time by the first of
// the choices whose need is met by what is left. The last choice must need 1.
func (p *program) consume(position integer, total address, choices []choice) {
	next := p.label("next")
	p.set(position, 0)
	p.mark(next)
	release := p.scope()
	left := p.integerFrom(total)
	p.subtract(left, position)
	release() // a body that wants left reads it before it takes a register

	done := p.label("done")
	p.jumpIfConstant(left, less, 1, done)
	for _, c := range choices {
		smaller := p.label("after_%s", c.name)
		if c.needs > 1 {
			p.jumpIfConstant(left, less, c.needs, smaller)
		}
		c.body(left)
		release()
		p.advance(position, c.takes)
		p.jump(next)
		p.mark(smaller)
	}
	p.mark(done)
}

// strip is a run of columns whose part of a row fits in a few registers.
type strip struct {
	vectors int
	last    extent
}

func (s strip) extent(j int) extent {
	if j == s.vectors-1 {
		return s.last
	}
	return whole
}

// strips runs col over a product's columns, in the widest strips that fit.
// Without masks, the columns short of a vector go one by one.
func (p *program) strips(col integer, widths []int, body func(strip)) {
	var choices []choice
	for _, n := range widths {
		c := choice{name: fmt.Sprintf("%d_vectors", n), needs: n * p.lanes, takes: n * p.lanes}
		c.body = func(integer) { body(strip{n, whole}) }
		if p.masks {
			c.needs = max((n-1)*p.lanes+1, 2)
			c.body = func(left integer) {
				p.advance(left, -(n-1)*p.lanes)
				p.setMask(left)
				body(strip{n, masked})
			}
		}
		choices = append(choices, c)
	}
	column := choice{"column", 1, 1, func(integer) { body(strip{1, single}) }}
	p.consume(col, field("product_cols"), append(choices, column))
}

// bands runs position over the int at total in the largest of sizes that fit.
func (p *program) bands(position integer, total address, sizes []int, body func(size int)) {
	var choices []choice
	for _, size := range sizes {
		choices = append(choices, choice{fmt.Sprintf("%d_rows", size), size, size, func(integer) { body(size) }})
	}
	p.consume(position, total, choices)
}

// locate returns a new pointer to (row, col) of the product's operand called matrix.
func (p *program) locate(matrix string, row, col integer) integer {
	pointer := p.integerFrom(field("product_" + matrix + "Stride"))
	p.multiply(pointer, row)
	p.point(pointer, indexed(pointer, col, 1))
	defer p.scope()()
	p.point(pointer, indexed(p.integerFrom(field("product_"+matrix)), pointer, word))
	return pointer
}

// eachVector visits the tile at (row, col) of the product's operand called matrix.
func (p *program) eachVector(matrix string, row, col integer, tile [][]vector, visit func(address, vector, int)) {
	defer p.scope()()
	pointer := p.locate(matrix, row, col)
	var stride integer
	if len(tile) > 1 {
		stride = p.stride("product_" + matrix + "Stride")
	}
	for i, vectors := range tile {
		if i > 0 {
			p.point(pointer, indexed(pointer, stride, 1))
		}
		for j, v := range vectors {
			visit(p.nth(pointer, j), v, j)
		}
	}
}

func (p *program) loadTile(matrix string, row, col integer, s strip, tile ...[]vector) {
	p.eachVector(matrix, row, col, tile, func(a address, v vector, j int) { p.load(v, a, s.extent(j)) })
}

// startTile loads a tile from the product's base, or clears it if there is none.
func (p *program) startTile(row, col integer, s strip, tile ...[]vector) {
	noBase, started := p.label("no_base"), p.label("started")
	release := p.scope()
	p.jumpIfConstant(p.integerFrom(field("product_base")), equal, 0, noBase)
	release()
	p.loadTile("base", row, col, s, tile...)
	p.jump(started)
	p.mark(noBase)
	for _, vectors := range tile {
		p.clear(vectors...)
	}
	p.mark(started)
}

func (p *program) storeTile(row, col integer, s strip, tile ...[]vector) {
	p.eachVector("c", row, col, tile, func(a address, v vector, j int) { p.store(a, v, s.extent(j)) })
}
