package cuda

import (
	"errors"
	"fmt"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/cuda/internal/driver"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// resident is samples on the device. It is its own matrix.Operator, at any width.
type resident struct {
	*driver.Arena
	gpu        *driver.GPU
	crew       *team.Team
	rows, cols int

	dense  driver.Pointer // as the view shows it; null for sparse data
	sparse *sparseData

	// The operator's: all samples as one agent's, its operands, and room to close a host matrix's gaps.
	pooled              *products
	bySample, byFeature driver.Buffer
	staging             []float64
}

func load(gpu *driver.GPU, crew *team.Team, view *matrix.View) (seam.Data, error) {
	rows, cols := view.Dims()
	if rows == 0 || cols == 0 {
		return nil, fmt.Errorf("the data is empty: %d samples × %d features", rows, cols)
	}
	r := &resident{Arena: gpu.NewArena(fmt.Sprintf("data of %d samples × %d features", rows, cols)), gpu: gpu, crew: crew, rows: rows, cols: cols}
	var err error
	if view.IsSparse() {
		err = r.loadSparse(view)
	} else {
		err = r.Do(func() { r.loadDense(view) })
	}
	if err == nil {
		err = r.Do(func() { r.pooled = r.newProducts(r.Arena, []int{0, rows}) })
	}
	if err != nil {
		return nil, errors.Join(err, r.Close())
	}
	return r, nil
}

// loadDense standardizes a band of rows at a time, so the host never holds a second copy.
func (r *resident) loadDense(view *matrix.View) {
	const bandValues, taskCols = 1 << 22, 512
	if r.dense = r.Alloc(r.rows * r.cols); r.Failed() {
		return
	}
	band := kernel.NewMatrix(min(r.rows, ceilDiv(bandValues, r.cols)), r.cols)
	across := ceilDiv(r.cols, taskCols)
	down := ceilDiv(r.crew.Size(), across)
	for top := 0; top < r.rows && !r.Failed(); top += band.Rows {
		height := min(band.Rows, r.rows-top)
		r.crew.For(down*across, func(_, task int) {
			from, to, left := task/across*height/down, (task/across+1)*height/down, task%across*taskCols
			if from < to {
				view.Load(r.crew.Backend, band.Slice(from, to, left, min(left+taskCols, r.cols)), top+from, left)
			}
		})
		driver.Upload(r.Arena, r.dense.Plus(top*r.cols), band.Data[:height*r.cols])
	}
}

func (r *resident) Operator(int) (matrix.Operator, error) { return r, nil }

func (r *resident) Dims() (samples, features int) { return r.rows, r.cols }

func (r *resident) Mul(dst, x kernel.Matrix) error {
	return r.apply(dst, x, func(bySample, byFeature driver.Pointer) {
		r.put(byFeature, x)
		r.pooled.addUp(bySample, false, r.pooled.multiply(byFeature, x.Cols))
		r.get(dst, kernel.Matrix{}, bySample)
	})
}

func (r *resident) TMul(dst, base, weights kernel.Matrix) error {
	return r.apply(weights, dst, func(bySample, byFeature driver.Pointer) {
		r.put(bySample, weights)
		r.pooled.transposed(byFeature, false, bySample, dst.Cols)
		r.get(dst, base, byFeature)
	})
}

// apply gives a product room on the device for operands like these.
func (r *resident) apply(bySample, byFeature kernel.Matrix, product func(bySample, byFeature driver.Pointer)) error {
	width := bySample.Cols
	if bySample.Rows != r.rows || byFeature.Rows != r.cols || byFeature.Cols != width {
		panic(mat.ErrShape)
	}
	if width == 0 {
		return nil
	}
	return r.Do(func() { product(r.Reserve(&r.bySample, r.rows*width), r.Reserve(&r.byFeature, r.cols*width)) })
}

// put copies m to the device, without its gaps.
func (r *resident) put(dst driver.Pointer, m kernel.Matrix) {
	if m.Stride != m.Cols {
		packed := r.stage(m)
		for i := range m.Rows {
			copy(packed.Row(i), m.Row(i))
		}
		m = packed
	}
	driver.Upload(r.Arena, dst, m.Data[:m.Rows*m.Cols])
}

// get sets dst = base + src. The base is a zero Matrix for none, and may be dst.
func (r *resident) get(dst, base kernel.Matrix, src driver.Pointer) {
	if dst.Stride == dst.Cols && base.Data == nil {
		driver.Download(r.Arena, dst.Data[:dst.Rows*dst.Cols], src)
		return
	}
	packed := r.stage(dst)
	driver.Download(r.Arena, packed.Data, src)
	for i := range dst.Rows {
		if base.Data == nil {
			copy(dst.Row(i), packed.Row(i))
		} else {
			r.crew.Axpby(dst.Row(i), 1, base.Row(i), 1, packed.Row(i))
		}
	}
}

func (r *resident) stage(like kernel.Matrix) kernel.Matrix {
	if len(r.staging) < like.Rows*like.Cols {
		r.staging = make([]float64, like.Rows*like.Cols)
	}
	return kernel.Shape(r.staging, like.Rows, like.Cols)
}
