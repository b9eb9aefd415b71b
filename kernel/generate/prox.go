package main

import "math"

// The values of kernel.Fade.
const (
	fadeNone = iota
	fadeReciprocal
	fadeSquare
	fadePower
	fadeExponential
	fadeLinear
	fadeRidge
)

const (
	signBit      = 1 << 63
	mantissaBits = 52
	exponentBias = 1023
)

// prox takes the steps that kernel.Prox describes, row by row.
func (p *program) prox() {
	row, step, next := p.integer(), p.integerFrom(field("proxArgs_steps")), p.label("row")
	p.set(row, 0)
	p.mark(next)
	release := p.scope()
	p.proxRow(row, step)
	release()
	p.point(step, address{base: step, symbol: "Prox__size"})
	p.advance(row, 1)
	p.jumpIf(row, less, p.integerFrom(field("proxArgs_dst+Matrix_Rows")), next)
}

// proxRow has a loop for a plain gradient step, and one for each fade.
func (p *program) proxRow(row, step integer) {
	setting := func(name string) address { return address{base: step, symbol: "Prox_" + name} }
	rowOf := func(matrix string) cursor {
		pointer := p.integerFrom(field("proxArgs_" + matrix + "+Matrix_Stride"))
		defer p.scope()()
		p.multiply(pointer, row)
		p.point(pointer, indexed(p.integerFrom(field("proxArgs_"+matrix+"+Matrix_Data")), pointer, word))
		return cursor{pointer, word}
	}
	dst, xs, ys, weights := rowOf("dst"), rowOf("x"), rowOf("y"), p.cursor(setting("Weight"))
	gain, keep, take := p.vectorFrom(setting("Gain")), p.vectorFrom(setting("Keep")), p.vectorFrom(setting("Take"))
	squares, count := p.vector(), p.integerFrom(field("proxArgs_dst+Matrix_Cols"))
	p.zero(squares)
	finish := func(x, v vector, n int, e extent) {
		p.compute(x, keep, mul, x)
		p.compute(x, take, mulAdd, v)
		p.store(p.nth(dst.pointer, n), x, e)
		p.trim(v, e)
		p.compute(squares, v, mulAdd, v)
	}

	penalised, done := p.label("penalised"), p.label("sum")
	p.jumpIfConstant(weights.pointer, greater, 0, penalised)
	p.sweep(count, elementwiseUnroll, []cursor{dst, xs, ys}, func(n int, e extent) {
		x, v := p.read(xs, n, e), p.read(xs, n, e)
		p.compute(v, gain, mulSub, p.read(ys, n, e))
		finish(x, v, n, e)
	})
	p.jump(done)

	p.mark(penalised)
	metrics, chosen := p.cursor(setting("Metric")), p.integerFrom(field("proxArgs_first"))
	p.point(metrics.pointer, indexed(metrics.pointer, chosen, word))
	p.point(weights.pointer, indexed(weights.pointer, chosen, word))
	p.get(chosen, setting("Fade"))
	reach, lower, upper := p.vectorFrom(setting("Reach")), p.vectorFrom(setting("Lower")), p.vectorFrom(setting("Upper"))
	for fade := fadeRidge; fade >= fadeNone; fade-- {
		other := p.label("below_fade_%d", fade)
		p.jumpIfConstant(chosen, less, fade, other)
		p.sweep(count, 1, []cursor{dst, xs, ys, metrics, weights}, func(_ int, e extent) {
			x, v, pull := p.read(xs, 0, e), p.read(xs, 0, e), p.read(metrics, 0, e)
			release := p.scope()
			rate := p.vector()
			p.compute(rate, gain, mul, pull)
			p.compute(v, rate, mulSub, p.read(ys, 0, e))
			p.compute(pull, reach, mul, pull)
			p.compute(pull, pull, mul, p.read(weights, 0, e))
			release()

			switch fade {
			case fadeNone:
				p.softThreshold(v, pull)
			case fadeRidge:
				p.compute(pull, pull, add, p.number(p.vector(), 1))
				p.compute(v, v, div, pull)
			default:
				p.relieve(v, x, pull, fade, setting("Rate"), setting("Shape"))
				p.softThreshold(v, pull)
			}

			p.compute(v, lower, maximum, v)
			p.compute(v, upper, minimum, v)
			finish(x, v, 0, e)
		})
		p.jump(done)
		p.mark(other)
	}
	p.mark(done)
	p.get(count, field("proxArgs_squares"))
	p.point(count, indexed(count, row, word))
	p.addSums(at(count, 0), p.vector(), squares)
}

// softThreshold takes clamp(v, −pull, pull) from v.
func (p *program) softThreshold(v, pull vector) {
	defer p.scope()()
	clamped := p.vector()
	p.zero(clamped)
	p.compute(clamped, clamped, sub, pull)
	p.compute(clamped, clamped, maximum, v)
	p.compute(clamped, clamped, minimum, pull)
	p.compute(v, v, sub, clamped)
}

// relieve adds pull·sign(x)·(1 − fade(rate·|x|)) to v.
func (p *program) relieve(v, x, pull vector, fade int, rate, shape address) {
	defer p.scope()()
	t, k := p.vector(), p.vector() // k holds one constant after another
	p.constant(k, signBit-1)
	p.compute(t, x, and, k)
	p.broadcast(k, rate)
	p.compute(t, t, mul, k)

	switch fade {
	case fadeReciprocal, fadeSquare:
		p.compute(t, t, add, p.number(k, 1))
		if fade == fadeSquare {
			p.compute(t, t, mul, t)
		}
		p.compute(t, k, div, t)
	case fadePower:
		p.compute(t, t, add, p.number(k, 1))
		p.log(t, k)
		p.broadcast(k, shape)
		p.compute(t, t, mul, k)
		p.exp(t, k)
	case fadeExponential:
		p.zero(k)
		p.compute(t, k, sub, t)
		p.exp(t, k)
	case fadeLinear:
		span := p.vectorFrom(shape)
		p.compute(t, span, sub, t)
		p.compute(span, span, sub, p.number(k, 1))
		p.compute(t, t, div, span)
		p.compute(t, k, minimum, t)
		p.zero(k)
		p.compute(t, k, maximum, t)
	}

	p.compute(t, p.number(k, 1), sub, t)
	p.constant(k, signBit)
	p.compute(k, k, and, x)
	p.compute(t, t, xor, k)
	p.compute(v, pull, mulAdd, t)
}

// exp replaces z ≤ 0 by e^z = 2ⁿ·e^r, where |r| ≤ ½·log 2. It overwrites k.
func (p *program) exp(z, k vector) {
	defer p.scope()()
	const (
		floor = -700 // keeps 2ⁿ a normal number
		// Adding this rounds to an integer, and leaves that, biased, in the low bits.
		rounder = 3<<(mantissaBits-1) + exponentBias
		ln2High = float64(math.Ln2)
		ln2Low  = math.Ln2 - 0x1.62e42fefa39efp-1
	)
	power, n := p.vector(), p.vector()
	p.compute(z, p.number(k, floor), maximum, z)
	p.compute(p.number(power, rounder), z, mulAdd, p.number(k, math.Log2E))
	p.compute(n, power, sub, p.number(k, rounder))
	p.compute(z, n, mulSub, p.number(k, ln2High))
	p.compute(z, n, mulSub, p.number(k, ln2Low))
	p.shiftLeft(power, power, mantissaBits)

	taylor := []float64{1}
	for i := 1; i <= 12; i++ {
		taylor = append(taylor, taylor[i-1]/float64(i))
	}
	p.compute(z, power, mul, p.polynomial(z, taylor, n, k))
}

// log replaces u = 2ⁿ·m ≥ 1, where √½ ≤ m < √2, by
// log u = n·log 2 + 2·artanh((m−1)/(m+1)). It overwrites k.
func (p *program) log(u, k vector) {
	defer p.scope()()
	n, square, spare := p.vector(), p.vector(), p.vector()
	p.compute(n, u, subBits, p.number(k, math.Sqrt2/2))
	p.shiftRight(n, n, mantissaBits)
	p.shiftLeft(k, n, mantissaBits)
	p.compute(u, u, subBits, k)
	p.compute(n, n, addBits, p.number(k, 1<<mantissaBits)) // the float64 2⁵² + n
	p.compute(n, n, sub, k)

	p.compute(spare, u, add, p.number(k, 1))
	p.compute(u, u, sub, k)
	p.compute(u, u, div, spare)
	p.compute(square, u, mul, u)
	series := make([]float64, 10)
	for i := range series {
		series[i] = 2 / float64(2*i+1)
	}
	p.compute(u, u, mul, p.polynomial(square, series, spare, k))
	p.compute(u, n, mulAdd, p.number(k, math.Ln2))
}

// polynomial returns whichever of a and b ends up with Σ coefficients[i]·xⁱ.
func (p *program) polynomial(x vector, coefficients []float64, a, b vector) vector {
	last := len(coefficients) - 1
	p.number(a, coefficients[last])
	for i := last - 1; i >= 0; i-- {
		p.compute(p.number(b, coefficients[i]), a, mulAdd, x)
		a, b = b, a
	}
	return a
}
