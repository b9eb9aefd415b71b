package kernel

import "fmt"

// sparseProduct is a product whose a has rows rows and holds the entries' values.
// Its indices must be below inner. The assembly relies on product coming first.
type sparseProduct struct {
	product
	start []int
	index []int32
	done  int // becomes 1 unless the micro-kernel stops at a start or index out of range
}

// Gather sets c = base + a·b for a sparse a, with base as in Apply.
func (k *Backend) Gather(c, base Matrix, a Sparse, b Matrix) {
	if !c.takes(&base) || !b.is(b.Rows, c.Cols) {
		panic(misfit("Gather", &c, &base, &b))
	}
	var p sparseProduct
	p.c, p.base, p.a, p.b, p.start, p.index = c.Data, base.Data, a.values(), b.Data, a.Start, a.Index
	p.setShapes(&c, &base, &b)
	p.run(k.gather)
}

type gatherProxArgs struct {
	sparseProduct
	dst, x Matrix
	steps  []Prox
}

// GatherProx sets y = base + a·b as Gather does, and dst as ProxRows does for steps without a Weight.
func (k *Backend) GatherProx(dst, x, y, base Matrix, a Sparse, b Matrix, steps []Prox) {
	if !y.takes(&base) || !b.is(b.Rows, y.Cols) || !dst.is(y.Rows, y.Cols) || !x.is(y.Rows, y.Cols) || a.Rows() != y.Rows {
		panic(misfit("GatherProx", &dst, &x, &y, &base, &b))
	}
	cover("GatherProx", y.Rows, len(steps))
	if y.Rows == 0 || y.Cols == 0 {
		return
	}
	p := gatherProxArgs{dst: dst, x: x, steps: steps}
	p.c, p.base, p.a, p.b, p.start, p.index = y.Data, base.Data, a.values(), b.Data, a.Start, a.Index
	p.setShapes(&y, &base, &b)
	k.gatherProx(onStack(&p))
	p.checkDone()
}

func gatherProxGo(p *gatherProxArgs) {
	gatherGo(&p.sparseProduct)
	for i, step := range p.steps[:p.rows] {
		dst, y := p.dst.Row(i), p.c[i*p.cStride:]
		for j, x := range p.x.Row(i) {
			dst[j] = step.Keep*x + step.Take*(x-step.Gain*y[j])
		}
	}
}

// Scatter adds aᵀ·b to c for a sparse a.
func (k *Backend) Scatter(c Matrix, a Sparse, b Matrix) {
	if !c.is(c.Rows, b.Cols) || !b.is(b.Rows, c.Cols) {
		panic(misfit("Scatter", &c, &b))
	}
	var p sparseProduct
	p.c, p.a, p.b, p.start, p.index = c.Data, a.values(), b.Data, a.Start, a.Index
	p.setShapes(&c, &Matrix{}, &b)
	p.rows, p.inner = b.Rows, c.Rows
	p.run(k.scatter)
}

// values returns those that have an index, so that one bound serves both arrays.
func (s *Sparse) values() []float64 { return s.Value[:min(len(s.Value), len(s.Index))] }

func (p *sparseProduct) run(microKernel func(*sparseProduct)) {
	if rows := max(len(p.start)-1, 0); rows != p.rows {
		panic(fmt.Sprintf("kernel: a sparse matrix of %d rows does not fit a dense one of %d", rows, p.rows))
	}
	if p.rows == 0 || p.cols == 0 {
		return
	}
	microKernel(onStack(p))
	p.checkDone()
}

func (p *sparseProduct) checkDone() {
	if p.done == 0 {
		panic(fmt.Sprintf("kernel: a sparse matrix points beyond its %d entries or its %d columns", len(p.a), p.inner))
	}
}
