package main

import "slices"

const line = 64 // bytes

// score adds the products that kernel.Scoring describes. A band of a group's rows has its sums
// in registers while x and y go by, and each line read asks for one of the next call's.
func (p *program) score() {
	// Registers are short, so what is used once a band is fetched through the operands each time.
	operand := func(symbol string) integer {
		r := p.integerFrom(field("scoreArgs_scoring"))
		p.get(r, address{base: r, symbol: symbol})
		return r
	}
	group, row := p.integer(), p.integer()
	a, aStride, out := operand("Scoring_A+Matrix_Data"), operand("Scoring_A+Matrix_Stride"), operand("Scoring_Sums")
	ahead, shift := operand("Scoring_NextA"), operand("Scoring_NextShift")
	p.wordsToBytes(aStride)
	p.wordsToBytes(shift)
	groupRow := func(matrix string) integer {
		pointer := operand(matrix + "+Matrix_Stride")
		defer p.scope()()
		p.multiply(pointer, group)
		p.point(pointer, indexed(operand(matrix+"+Matrix_Data"), pointer, word))
		return pointer
	}
	gain := p.vector()

	band := func(height int) {
		sums, squares := p.tile(height, 2), p.vector()
		p.clear(append(slices.Concat(sums...), squares)...)

		release := p.scope()
		x, y := cursor{groupRow("Scoring_X"), word}, cursor{groupRow("Scoring_Y"), word}
		rows, cursors := rowGroup{stride: aStride}, []cursor{x, y, {ahead, height * word}}
		for i := range height {
			if i%3 == 0 {
				pointer := p.integer()
				p.point(pointer, at(a, 0))
				rows.pointers, cursors = append(rows.pointers, pointer), append(cursors, cursor{pointer, word})
			}
			p.point(a, indexed(a, aStride, 1))
		}
		p.sweep(operand("Scoring_A+Matrix_Cols"), line/word/p.lanes, cursors, func(n int, e extent) {
			v, u, term := p.read(x, n, e), p.read(x, n, e), p.read(y, n, e)
			p.compute(u, gain, mulSub, term)
			p.trim(u, e)
			p.compute(squares, u, mulAdd, u)
			for i, pair := range sums {
				p.load(term, rows.row(i).plus(n*p.lanes*word), e)
				p.compute(pair[0], term, mulAdd, v)
				p.compute(pair[1], term, mulAdd, u)
			}
			if n == 0 && e == whole {
				p.prefetch(indexed(x.pointer, shift, 1))
				p.prefetch(indexed(y.pointer, shift, 1))
				for i := range height {
					p.prefetch(at(ahead, i*line))
				}
			}
		})
		release()

		spare, counted := p.vector(), p.label("counted")
		for i, pair := range sums {
			p.addSums(at(out, 2*i*word), spare, pair...)
		}
		p.advance(out, 2*height*word)
		p.jumpIfConstant(row, greater, 0, counted)
		total := operand("Scoring_Squares")
		p.point(total, indexed(total, group, word))
		p.addSums(at(total, 0), spare, squares)
		p.mark(counted)
	}

	next := p.label("group")
	p.set(group, 0)
	p.mark(next)
	release := p.scope()
	p.broadcast(gain, indexed(operand("Scoring_Gain"), group, word))
	start := operand("Scoring_Start")
	height := p.integerFrom(indexed(start, group, word).plus(word))
	p.subtract(height, p.integerFrom(indexed(start, group, word)))
	p.put(field("scoreArgs_height"), height)
	release()
	p.bands(row, field("scoreArgs_height"), []int{5, 4, 3, 2, 1}, band)
	p.advance(group, 1)
	p.jumpIf(group, less, operand("Scoring_X+Matrix_Rows"), next)
}
