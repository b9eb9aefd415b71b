package batch

import (
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/kernel"
)

// operator multiplies by the data. Once a state has packed it, that copy is the one in cache,
// and reading the original for a measurement would cost as much as several iterations.
type operator struct {
	*matrix.Products
	owner   *resident
	partial kernel.Matrix // by span
}

func (o *operator) Mul(dst, x kernel.Matrix) error {
	d := o.owner.latest
	if !d.fused() {
		return o.Products.Mul(dst, x)
	}
	if size := dst.Rows * dst.Cols; o.partial.Rows != d.spans || o.partial.Cols != size {
		o.partial = newRows(d.spans, size)
	}
	d.sweep(func(t *tile) { d.addProduct(o.partial, t, x) })
	total := kernel.NewMatrix(dst.Rows, dst.Cols)
	addRows(d.crew.Backend, total.Data, o.partial)
	copyRows(dst, total)
	return nil
}

func (o *operator) TMul(dst, base, r kernel.Matrix) error {
	d := o.owner.latest
	if !d.fused() {
		return o.Products.TMul(dst, base, r)
	}
	d.sweep(func(t *tile) {
		var start kernel.Matrix
		if base.Data != nil {
			start = base.Slice(t.lo, t.hi, 0, base.Cols)
		}
		d.crew.ApplyT(dst.Slice(t.lo, t.hi, 0, dst.Cols), start, d.packed[t.index], r)
	})
	return nil
}
