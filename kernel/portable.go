package kernel

import "math"

var portable = &Backend{"go", microKernels{
	applyGo, gramGo, gatherGo, scatterGo, tallyGo, axpbyGo, standardizeGo, widenGo, proxGo, gatherProxGo, scoreGo, peakGo,
}}

// quad is the portable kernels' vector. The compiler keeps a struct of four in
// registers, and would not an array.
type quad struct{ a, b, c, d float64 }

func loadQuad(x []float64, at int) quad {
	x = x[at : at+4 : at+4]
	return quad{x[0], x[1], x[2], x[3]}
}

func (q quad) store(x []float64, at int) {
	x = x[at : at+4 : at+4]
	x[0], x[1], x[2], x[3] = q.a, q.b, q.c, q.d
}

func (q quad) plus(weight float64, r quad) quad {
	return quad{q.a + weight*r.a, q.b + weight*r.b, q.c + weight*r.c, q.d + weight*r.d}
}

func (p *product) baseQuad(i, j int) quad {
	if p.base == nil {
		return quad{}
	}
	return loadQuad(p.base, i*p.baseStride+j)
}

func (p *product) baseAt(i, j int) float64 {
	if p.base == nil {
		return 0
	}
	return p.base[i*p.baseStride+j]
}

// applyGo works in tiles of two rows and four columns. An odd last row pairs with itself.
func applyGo(p *product) {
	for i := 0; i < p.rows; i += 2 {
		below := min(i+1, p.rows-1)
		j := 0
		for ; j+4 <= p.cols; j += 4 {
			applyTileGo(p, i, below, j)
		}
		for ; j < p.cols; j++ {
			upper, lower := p.baseAt(i, j), p.baseAt(below, j)
			for l := range p.inner {
				term := p.b[l*p.bStride+j]
				upper += p.a[i*p.aStride+l*p.aStep] * term
				lower += p.a[below*p.aStride+l*p.aStep] * term
			}
			p.c[i*p.cStride+j], p.c[below*p.cStride+j] = upper, lower
		}
	}
}

func applyTileGo(p *product, i, below, j int) {
	upper, lower := p.baseQuad(i, j), p.baseQuad(below, j)
	a, gap, b := p.a[i*p.aStride:], (below-i)*p.aStride, p.b[j:]
	for l, inA, inB := p.inner, 0, 0; l > 0; l, inA, inB = l-1, inA+p.aStep, inB+p.bStride {
		terms := loadQuad(b, inB)
		upper, lower = upper.plus(a[inA], terms), lower.plus(a[inA+gap], terms)
	}
	upper.store(p.c, i*p.cStride+j)
	lower.store(p.c, below*p.cStride+j)
}

// gramGo works in tiles of four rows and one column. The last row fills up the last tile.
func gramGo(p *product) {
	row := func(i int) []float64 { return p.a[min(i, p.rows-1)*p.aStride:] }
	for i := 0; i < p.rows; i += 4 {
		for j := range p.cols {
			sums := fourDots(row(i), row(i+1), row(i+2), row(i+3), p.b[j*p.bStride:][:p.inner])
			for r, sum := range sums[:min(4, p.rows-i)] {
				p.c[(i+r)*p.cStride+j] += sum
			}
		}
	}
}

func fourDots(a, b, c, d, x []float64) [4]float64 {
	a, b, c, d = a[:len(x)], b[:len(x)], c[:len(x)], d[:len(x)]
	var sums quad
	for l, weight := range x {
		sums = sums.plus(weight, quad{a[l], b[l], c[l], d[l]})
	}
	return [4]float64{sums.a, sums.b, sums.c, sums.d}
}

// eachRow visits a's rows until one is out of range.
func (p *sparseProduct) eachRow(visit func(i int, index []int32, value []float64)) {
	for i := range p.rows {
		first, end := p.start[i], p.start[i+1]
		if uint(first) > uint(len(p.a)) || uint(end) > uint(len(p.a)) {
			return
		}
		end = max(first, end)
		for _, l := range p.index[first:end] {
			if uint(l) >= uint(p.inner) {
				return
			}
		}
		visit(i, p.index[first:end], p.a[first:end])
	}
	p.done = 1
}

func gatherGo(p *sparseProduct) {
	p.eachRow(func(i int, index []int32, value []float64) {
		b, stride, j := p.b, p.bStride, 0
		for ; j+4 <= p.cols; j += 4 {
			sums := p.baseQuad(i, j)
			for e, l := range index {
				sums = sums.plus(value[e], loadQuad(b, int(l)*stride+j))
			}
			sums.store(p.c, i*p.cStride+j)
		}
		for ; j < p.cols; j++ {
			sum := p.baseAt(i, j)
			for e, l := range index {
				sum += value[e] * b[int(l)*stride+j]
			}
			p.c[i*p.cStride+j] = sum
		}
	})
}

func scatterGo(p *sparseProduct) {
	p.eachRow(func(i int, index []int32, value []float64) {
		c, stride, j := p.c, p.cStride, 0
		for ; j+4 <= p.cols; j += 4 {
			terms := loadQuad(p.b, i*p.bStride+j)
			for e, l := range index {
				at := int(l)*stride + j
				loadQuad(c, at).plus(value[e], terms).store(c, at)
			}
		}
		for ; j < p.cols; j++ {
			term := p.b[i*p.bStride+j]
			for e, l := range index {
				c[int(l)*stride+j] += value[e] * term
			}
		}
	})
}

func tallyGo(p *product) {
	sum, squares, least, most := p.c, p.c[p.cStride:], p.c[2*p.cStride:], p.c[3*p.cStride:]
	for l := range p.inner {
		for j, x := range p.b[l*p.bStride:][:p.cols] {
			x -= p.a[j]
			sum[j] += x
			squares[j] += x * x
			least[j], most[j] = min(least[j], x), max(most[j], x)
		}
	}
}

func axpbyGo(args *axpbyArgs) {
	dst, a, b := args.dst, args.a, args.b
	x, y := args.x[:len(dst)], args.y[:len(dst)]
	var squares, others float64 // two sums in turn, so that neither waits for itself
	for j := range dst {
		v := a*x[j] + b*y[j]
		dst[j] = v
		squares, others = others, squares+v*v
	}
	args.squares = squares + others
}

func standardizeGo(args *standardizeArgs) {
	dst := args.dst
	src, center, scale := args.src[:len(dst)], args.center[:len(dst)], args.scale[:len(dst)]
	for j := range dst {
		dst[j] = (src[j] - center[j]) * scale[j]
	}
}

func widenGo(args *widenArgs) {
	dst := args.dst
	for j, v := range args.src[:len(dst)] {
		dst[j] = float64(v)
	}
}

func proxGo(args *proxArgs) {
	for i := range args.dst.Rows {
		if p := &args.steps[i]; p.Weight == nil {
			args.squares[i] += descendRow(args.dst.Row(i), args.x.Row(i), args.y.Row(i), p)
		} else {
			args.squares[i] += proxRow(args.dst.Row(i), args.x.Row(i), args.y.Row(i), p, args.first)
		}
	}
}

func descendRow(dst, xs, y []float64, p *Prox) (squares float64) {
	y = y[:len(dst)]
	for j, x := range xs[:len(dst)] {
		v := x - p.Gain*y[j]
		dst[j] = p.Keep*x + p.Take*v
		squares += v * v
	}
	return squares
}

func proxRow(dst, xs, y []float64, p *Prox, first int) (squares float64) {
	y, metric, weight := y[:len(dst)], p.Metric[first:][:len(dst)], p.Weight[first:][:len(dst)]
	for j, x := range xs[:len(dst)] {
		pull := p.Reach * metric[j] * weight[j]
		v := x - p.Gain*metric[j]*y[j]
		if p.Fade == FadeRidge {
			v /= 1 + pull
		} else {
			if p.Fade != FadeNone {
				v += math.Copysign(pull*(1-p.fade(p.Rate*math.Abs(x))), x)
			}
			v -= min(max(v, -pull), pull)
		}
		if v < p.Lower {
			v = p.Lower
		}
		if v > p.Upper {
			v = p.Upper
		}
		dst[j] = p.Keep*x + p.Take*v
		squares += v * v
	}
	return squares
}

func (p *Prox) fade(t float64) float64 {
	switch p.Fade {
	case FadeReciprocal:
		return 1 / (1 + t)
	case FadeSquare:
		return 1 / ((1 + t) * (1 + t))
	case FadePower:
		return math.Pow(1+t, p.Shape)
	case FadeExponential:
		return math.Exp(-t)
	case FadeLinear:
		return min(max((p.Shape-t)/(p.Shape-1), 0), 1)
	default:
		return 1
	}
}

// peakGo has as many chains as amd64 has registers for.
func peakGo(args *peakArgs) {
	factor := 1 / float64(1+args.rounds)
	step := func(q quad) quad { return quad{factor, factor, factor, factor}.plus(factor, q) }
	x, y, z := quad{1, 2, 3, 4}, quad{5, 6, 7, 8}, quad{9, 10, 11, 12}
	for range args.rounds {
		x, y, z = step(x), step(y), step(z)
	}
	if total := x.plus(1, y).plus(1, z); total.a+total.b+total.c+total.d > 0 { // always, but it keeps the chains alive
		args.flops = 24 * args.rounds
	}
}
