package matrix

import (
	"errors"
	"fmt"
	"slices"
	"sort"
	"sync"

	"gonum.org/v1/gonum/mat"
)

// View shows stacked matrices, standardized and deflated on the fly. It borrows all it is given,
// is immutable, and may be used by several goroutines at once, each with its own team.
type View struct {
	parts           []part
	top, rows, cols int // the view's rows are [top, top+rows) of the stack

	center, scale []float64 // both nil, or both full
	scaled        bool
	terms         []term
	centring      func() *centring // worked out once, for all views of these rows
}

// part is one matrix of a stack, from row top to row bottom. One of dense and sparse is set.
type part struct {
	top, bottom int
	dense       *Dense
	sparse      *Sparse
	sorted      bool
}

// term is a matrix left·rightᵀ to subtract. left[0] belongs to row top of the stack.
type term struct {
	left, right []float64
	top         int
}

// NewView checks the parts and stacks their rows. It reads a *Dense, a *Sparse, gonum's dense
// matrices and the transposes of all these in place, and copies any other kind.
func NewView(parts ...mat.Matrix) (*View, error) {
	if len(parts) == 0 {
		return nil, errors.New("there is no data")
	}
	v := &View{centring: func() *centring { return onLoad }}
	for i, m := range parts {
		p, err := newPart(m)
		if err != nil {
			return nil, err
		}
		rows, cols := m.Dims()
		if i > 0 && cols != v.cols {
			return nil, fmt.Errorf("part %d of the data has %d features, but the first has %d", i+1, cols, v.cols)
		}
		p.top, p.bottom = v.rows, v.rows+rows
		v.rows, v.cols = p.bottom, cols
		if rows > 0 && cols > 0 {
			v.parts = append(v.parts, p)
		}
	}
	return v, nil
}

func newPart(m mat.Matrix) (part, error) {
	if m == nil {
		return part{}, errors.New("there is no data")
	}
	switch own := adopt(m).(type) {
	case *Sparse:
		sorted, err := own.inspect()
		return part{sparse: own, sorted: sorted}, err
	case *Dense:
		return part{dense: own}, own.Check()
	default:
		rows, cols := m.Dims()
		if rows == 0 || cols == 0 {
			return part{}, nil
		}
		copied := &Dense{Rows: rows, Cols: cols, Stride: cols, F64: make([]float64, rows*cols)}
		for e := range copied.F64 {
			copied.F64[e] = m.At(e/cols, e%cols)
		}
		return part{dense: copied}, nil
	}
}

// adopt returns m as one of this package's types where its memory allows.
func adopt(m mat.Matrix) mat.Matrix {
	switch m := m.(type) {
	case mat.Untransposer:
		return adopt(m.Untranspose()).T()
	case mat.RawMatrixer:
		raw := m.RawMatrix()
		return &Dense{Rows: raw.Rows, Cols: raw.Cols, Stride: raw.Stride, F64: raw.Data}
	default:
		return m
	}
}

// Dims returns the number of samples and features.
func (v *View) Dims() (rows, cols int) { return v.rows, v.cols }

// At returns element (i, j) as the view shows it.
func (v *View) At(i, j int) float64 {
	checkCell(v, i, j)
	i += v.top
	var x float64
	if p := v.overlap(i, i+1)[0]; p.dense != nil {
		x = p.dense.At(i-p.top, j)
	} else {
		x = p.sparse.At(i-p.top, j)
	}
	x = v.standardized(x, j)
	for _, t := range v.terms {
		x -= t.left[i-t.top] * t.right[j]
	}
	return x
}

// T returns the transpose.
func (v *View) T() mat.Matrix { return mat.Transpose{Matrix: v} }

// Rows returns the view of rows [top, bottom).
func (v *View) Rows(top, bottom int) *View {
	v.checkRows(top, bottom)
	narrow := *v
	narrow.top, narrow.rows = v.top+top, bottom-top
	narrow.parts = v.overlap(v.top+top, v.top+bottom)
	return &narrow
}

// Standardize returns the view of (x − center)·scale, feature by feature. Either may be nil.
func (v *View) Standardize(center, scale []float64) *View {
	if center != nil && len(center) != v.cols || scale != nil && len(scale) != v.cols {
		panic(mat.ErrShape)
	}
	if center == nil && scale == nil {
		return v
	}
	next := *v
	if v.center == nil {
		next.center, next.scale, next.scaled = center, scale, scale != nil
		if center == nil {
			next.center = make([]float64, v.cols)
		}
		if scale == nil {
			next.scale = ones(v.cols)
		}
	} else {
		if center != nil {
			next = *v.Deflate(ones(v.rows), center)
		}
		next.scale, next.scaled = times(v.scale, scale), v.scaled || scale != nil
	}
	next.terms = slices.Clone(next.terms)
	for i, t := range next.terms {
		next.terms[i].right = times(t.right, scale)
	}
	next.centring = sync.OnceValue(next.planCentring)
	return &next
}

// Deflate returns the view less left·rightᵀ.
func (v *View) Deflate(left, right []float64) *View {
	if len(left) != v.rows || len(right) != v.cols {
		panic(mat.ErrShape)
	}
	next := *v
	next.terms = append(slices.Clip(v.terms), term{left, right, v.top})
	return &next
}

// IsSparse tells whether any of the data is sparse.
func (v *View) IsSparse() bool {
	return slices.ContainsFunc(v.parts, func(p part) bool { return p.sparse != nil })
}

// Bytes returns the size of the stored data behind the view's rows.
// For some of the rows of compressed columns, that is their share of the whole.
func (v *View) Bytes() int64 {
	var bytes int64
	for _, p := range v.parts {
		c := p.cut(v.top, v.top+v.rows)
		if p.sparse != nil {
			bytes += 8 * int64(c.lines.len())
		}
		bytes += int64(c.entrySize()) * int64(c.entries())
	}
	return bytes
}

// overlap returns the parts that hold rows [top, bottom) of the stack.
func (v *View) overlap(top, bottom int) []part {
	if top == bottom {
		return nil
	}
	first := sort.Search(len(v.parts), func(i int) bool { return v.parts[i].bottom > top })
	last := sort.Search(len(v.parts), func(i int) bool { return v.parts[i].top >= bottom })
	return v.parts[first:last]
}

func (v *View) standardized(x float64, feature int) float64 {
	if v.center == nil {
		return x
	}
	return (x - v.center[feature]) * v.scale[feature]
}

func (v *View) checkRows(top, bottom int) {
	if top < 0 || top > bottom || bottom > v.rows {
		panic(mat.ErrRowAccess)
	}
}

func ones(n int) []float64 { return slices.Repeat([]float64{1}, n) }

// times returns the elementwise product of x and scale, or x itself for a nil scale.
func times(x, scale []float64) []float64 {
	if scale == nil {
		return x
	}
	product := make([]float64, len(x))
	for j, s := range scale {
		product[j] = x[j] * s
	}
	return product
}
