package matrix

import (
	"context"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// Operator multiplies by data D with samples in rows. It is a *Products, or a GPU.
type Operator interface {
	Dims() (samples, features int)
	// Mul sets dst = D·x.
	Mul(dst, x kernel.Matrix) error
	// TMul sets dst = base + Dᵀ·r. The base is a zero Matrix for none, and may be dst itself.
	TMul(dst, base, r kernel.Matrix) error
}

// Products multiplies by a view, with the same bits on any number of threads. Its scratch space
// grows on first use and then serves every call, so one goroutine uses it at a time.
type Products struct {
	view          *View
	rows          span // of the stack
	sparse, rough bool
	allowance     float64

	sweep            sweep
	weights, overlap buffer // features × p, and 1 × p
	vector           Dense  // one side of a term
}

// Products returns the products with v, for operands of up to width columns.
func (v *View) Products(t *team.Team, width int) *Products {
	p := &Products{view: v, rows: span{v.top, v.top + v.rows}, sparse: v.IsSparse(), overlap: make(buffer, width)}
	p.sweep.init(t)
	return p
}

// Aim turns p to rows [top, bottom) of the view that made it. It allocates nothing.
func (p *Products) Aim(top, bottom int) {
	p.view.checkRows(top, bottom)
	p.rows = span{top, bottom}.minus(-p.view.top)
}

// Watch makes products break off, with the context's error, once it ends. They fail in no other way.
func (p *Products) Watch(ctx context.Context) { p.sweep.ctx = ctx }

// Rough sets whether centring may cost eleven bits, not six, which spares loading
// dense data with large means. It is for a search whose result is measured without it.
func (p *Products) Rough(rough bool) { p.rough = rough }

// Allow lets centring add an error of that norm to a product with a unit vector,
// which also spares loading. It is for a caller that knows the singular values it needs.
func (p *Products) Allow(norm float64) { p.allowance = norm }

// Dims returns the number of samples aimed at, and of features.
func (p *Products) Dims() (samples, features int) { return p.rows.len(), p.view.cols }

// Mul sets dst = D·x.
func (p *Products) Mul(dst, x kernel.Matrix) error {
	p.checkShapes(dst, x)
	if len(p.view.parts) == 0 || dst.Cols == 0 {
		start(dst, kernel.Matrix{})
		return nil
	}
	plan, weights := p.plan(x.Cols), x
	if plan != onLoad && p.view.scaled {
		weights = p.weights.shape(x.Rows, x.Cols)
		scaleRows(weights, kernel.Matrix{}, x, p.view.scale)
	}
	for _, part := range p.view.overlap(p.rows.from, p.rows.to) {
		w := part.cut(p.rows.from, p.rows.to)
		p.sweep.run(rowsOf(dst, w.rows().minus(p.rows.from)), kernel.Matrix{}, p.factor(w, plan, false), weights)
	}
	p.subtract(dst, plan.late, x, false)
	p.subtract(dst, p.view.terms, x, false)
	return p.sweep.ctx.Err()
}

// TMul sets dst = base + Dᵀ·r. The base is a zero Matrix for none, and may be dst itself.
func (p *Products) TMul(dst, base, r kernel.Matrix) error {
	p.checkShapes(r, dst)
	if len(p.view.parts) == 0 || r.Rows == 0 || r.Cols == 0 {
		start(dst, base)
		return nil
	}
	plan, sum, sofar := p.plan(r.Cols), dst, base
	scaleLate := plan != onLoad && p.view.scaled
	if scaleLate {
		sum, sofar = p.weights.shape(dst.Rows, dst.Cols), kernel.Matrix{}
	}
	for _, part := range p.view.overlap(p.rows.from, p.rows.to) {
		w := part.cut(p.rows.from, p.rows.to)
		p.sweep.run(sum, sofar, p.factor(w, plan, true), rowsOf(r, w.rows().minus(p.rows.from)))
		sofar = sum
	}
	if scaleLate {
		scaleRows(dst, base, sum, p.view.scale)
	}
	p.subtract(dst, plan.late, r, true)
	p.subtract(dst, p.view.terms, r, true)
	return p.sweep.ctx.Err()
}

// plan picks the way to standardize. The implicit way costs passes over
// the features × p operand, which a few dense rows would not repay.
func (p *Products) plan(width int) *centring {
	if p.allowance > 0 && p.rows.len() >= 4*width && p.view.centring().loss <= p.allowance {
		return p.view.centring()
	}
	if !p.sparse && p.rows.len() < 16*width {
		return onLoad
	}
	if plan := p.view.centring(); plan.ratio <= mildRatio || p.rough && plan.ratio <= roughRatio {
		return plan
	}
	return onLoad
}

func (p *Products) factor(w window, plan *centring, transposed bool) factor {
	f := factor{window: w, across: transposed != w.colMajor, early: plan.early}
	if plan == onLoad && p.view.center != nil {
		f.standard = p.view
	}
	return f
}

// subtract takes from dst the product of x with each term, or with its transpose.
func (p *Products) subtract(dst kernel.Matrix, terms []term, x kernel.Matrix, transposed bool) {
	overlap := p.overlap.shape(1, x.Cols)
	for _, t := range terms {
		outer, inner := orient(transposed, t.left[p.rows.from-t.top:p.rows.to-t.top], t.right)
		if len(outer) == 0 {
			return
		}
		p.sweep.run(overlap, kernel.Matrix{}, p.rowVector(inner, false), x)
		for j, sum := range overlap.Data {
			overlap.Data[j] = -sum
		}
		p.sweep.run(dst, dst, p.rowVector(outer, true), overlap)
	}
}

func (p *Products) rowVector(values []float64, transposed bool) factor {
	p.vector = Dense{Rows: 1, Cols: len(values), Stride: len(values), F64: values}
	return factor{window: part{bottom: 1, dense: &p.vector}.cut(0, 1), across: transposed}
}

func (p *Products) checkShapes(bySample, byFeature kernel.Matrix) {
	if bySample.Rows != p.rows.len() || byFeature.Rows != p.view.cols || bySample.Cols != byFeature.Cols {
		panic(mat.ErrShape)
	}
}

// scaleRows sets dst = base + diag(scale)·x.
func scaleRows(dst, base, x kernel.Matrix, scale []float64) {
	start(dst, base)
	if dst.Cols == 1 {
		for i, s := range scale {
			dst.Data[i*dst.Stride] += s * x.Data[i*x.Stride]
		}
		return
	}
	for i, s := range scale {
		out := dst.Row(i)
		for j, value := range x.Row(i) {
			out[j] += s * value
		}
	}
}

// start sets dst to base, or to zero for none.
func start(dst, base kernel.Matrix) {
	if dst.Rows == 0 || dst.Cols == 0 || base.Data != nil && &base.Data[0] == &dst.Data[0] {
		return
	}
	if dst.Stride == dst.Cols && (base.Data == nil || base.Stride == dst.Cols) {
		dst.Rows, dst.Cols, base.Cols = 1, dst.Rows*dst.Cols, dst.Rows*dst.Cols
	}
	for i := range dst.Rows {
		if base.Data == nil {
			clear(dst.Row(i))
		} else {
			copy(dst.Row(i), base.Row(i))
		}
	}
}
