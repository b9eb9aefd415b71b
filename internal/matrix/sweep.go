package matrix

import (
	"context"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

const (
	maxTasks  = 32      // of one product: enough to balance, few enough to keep each task's reads sequential
	taskWork  = 1 << 17 // the fewest multiplications worth a task
	lineFloat = 8       // values in a cache line
)

// factor is stored data as the left factor of a product.
type factor struct {
	window
	across   bool      // the sum runs across the lines, not along them
	standard *View     // standardize as this view does, if not nil
	early    []float64 // subtract this from each feature's stored values, if not nil
}

// grid splits a product into tasks by its shape alone. Strips own rows of the result,
// and groups own stretches of the sum, which are added up in order.
type grid struct{ strips, groups int }

// sweep is one pass over a factor.
type sweep struct {
	team *team.Team
	ctx  context.Context

	factor
	dst, base, x kernel.Matrix
	grid         grid

	partials      buffer // the results of all groups but the first
	scratch       []scratch
	multiply, sum func(worker, task int)
}

// scratch is one worker's space for data that the kernels cannot read where it lies.
type scratch struct {
	panel   buffer
	entries kernel.Sparse
	_       [64]byte // keeps workers off each other's cache lines
}

func (s *sweep) init(t *team.Team) {
	s.team, s.ctx, s.scratch = t, context.Background(), make([]scratch, t.Size())
	s.multiply, s.sum = s.multiplyTask, s.sumTask
}

// run sets dst = base + f·x.
func (s *sweep) run(dst, base kernel.Matrix, f factor, x kernel.Matrix) {
	s.factor, s.dst, s.base, s.x = f, dst, base, x
	s.grid = f.grid(x.Cols)
	s.partials.shape((s.grid.groups-1)*dst.Rows, dst.Cols)
	s.team.For(s.grid.tasks(), s.multiply)
	if s.grid.groups > 1 {
		s.team.For(s.sumTasks(), s.sum)
	}
}

// grid splits between lines where it can, so that each task reads one stretch of the storage.
func (f *factor) grid(width int) grid {
	entries := f.entries()
	tasks := min(max(entries*min(width, lineFloat)/taskWork, 1), maxTasks)
	var byLine int
	if f.across {
		// Partial results may take a sixty-fourth of the data's size.
		byLine = min(tasks, 1+entries*f.entrySize()/(64*8*width*f.places.len()))
	} else {
		byLine = min(tasks, ceilDiv(f.lines.len(), 32))
	}
	byPlace := 1
	if f.dense != nil {
		byPlace = min(tasks/byLine, ceilDiv(f.places.len(), 256))
	} else if tasks > 1 {
		byLine = min(max(byLine, 2), f.lines.len())
	}
	if byLine > 2 { // an even count keeps two threads level
		byLine &^= 1
	}
	strips, groups := orient(f.across, byLine, byPlace)
	return grid{strips, groups}
}

func (g grid) tasks() int { return g.strips * g.groups }

// cell returns a task's share of f, and its group.
func (g grid) cell(f *factor, task int) (share factor, group int) {
	byLine, byPlace := orient(f.across, g.strips, g.groups)
	share = *f
	share.lines, share.places = f.lines.share(task/byPlace, byLine, 1), f.places.share(task%byPlace, byPlace, lineFloat)
	_, group = orient(f.across, task/byPlace, task%byPlace)
	return share, group
}

func (s *sweep) partial(group int) kernel.Matrix {
	return kernel.Shape(s.partials[(group-1)*s.dst.Rows*s.dst.Cols:], s.dst.Rows, s.dst.Cols)
}

func (s *sweep) multiplyTask(worker, task int) {
	f, group := s.grid.cell(&s.factor, task)
	outer, inner := orient(s.across, f.lines.minus(s.lines.from), f.places.minus(s.places.from))
	dst, base := s.dst, s.base
	if group > 0 {
		dst, base = s.partial(group), kernel.Matrix{}
	}
	if f.dense != nil {
		s.multiplyDense(&s.scratch[worker], rowsOf(dst, outer), rowsOf(base, outer), &f, rowsOf(s.x, inner))
	} else {
		s.multiplySparse(&s.scratch[worker], rowsOf(dst, outer), rowsOf(base, outer), &f, rowsOf(s.x, inner))
	}
}

func (s *sweep) sumTasks() int { return ceilDiv(s.dst.Rows*s.dst.Cols, 4096) }

func (s *sweep) sumTask(_, task int) {
	rows := span{0, s.dst.Rows}.share(task, s.sumTasks(), 1)
	for group := 1; group < s.grid.groups; group++ {
		add(s.team.Backend, rowsOf(s.dst, rows), rowsOf(s.partial(group), rows))
	}
}

// add adds x, which has no gaps between rows, to dst.
func add(k *kernel.Backend, dst, x kernel.Matrix) {
	if dst.Stride == dst.Cols {
		k.Axpby(dst.Data, 1, dst.Data, 1, x.Data)
		return
	}
	for i := range dst.Rows {
		k.Axpby(dst.Row(i), 1, dst.Row(i), 1, x.Row(i))
	}
}
