package batch

import (
	"fmt"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

const (
	// The bytes of x in a tile, and for vectors of the packed samples too. With y, the scratch and the
	// next tile they must stay in the L2 cache, even where another thread shares it.
	vectorTileBytes = 96 << 10
	blockTileBytes  = 128 << 10
	minRun          = 64 // floats of a row in a tile: what the kernels hold in registers

	// A span's partial sums must cross between cores, so it takes on at least this much of the same.
	minSpanBytes = 512 << 10
	maxSpans     = 32
)

// stack is what vectors and blocks share: x and y, their tiling, and mixing.
type stack struct {
	seam.Spec
	crew *team.Team
	data *samples // nil under Spec.Gradient

	// Row i of x and of y is agent i's Dim × width matrix. x is the top half of xy, and y the bottom.
	// Beside packed data they are packed too, a tile's xy after another's, and only tileOf finds them.
	width    int
	xy, x, y kernel.Matrix
	packedXY []float64

	// A span is a run of tiles: one task, with partial sums of its own.
	tileDim, tiles, spans int
	current               []tile // by worker
	visit                 func(t *tile)
	backward              bool
	runSpan               func(worker, span int)

	outbox  []float64
	linkErr error
}

// tile is variables [lo, hi) of every local agent.
type tile struct {
	index, span, lo, hi int
	next                int // the index of the tile that is likely to follow, for prefetching
	xy, x, y            kernel.Matrix
	uv, u, v            kernel.Matrix // scratch, stacked like them
	held, spare         kernel.Matrix // scratch
	squares             []float64     // scratch, by agent
	_                   [64]byte      // keeps the workers' tiles on separate cache lines
}

func newStack(crew *team.Team, view *matrix.View, spec seam.Spec, width int) (*stack, error) {
	s := &stack{Spec: spec, crew: crew, width: width}
	packed := spec.Gradient == nil && spec.Link == nil && worthPacking(view)
	s.divide(packed)
	s.current = make([]tile, crew.Size())
	if s.spans == 1 {
		s.current = s.current[:1]
	}

	floats := int64(spec.Local) * int64(width) * int64(2*spec.Dim+4*s.tileDim*len(s.current))
	what := fmt.Sprintf("%d agents with %d × %d variables each", spec.Local, spec.Dim, width)
	if err := memory.Require(8*floats, what); err != nil {
		return nil, err
	}
	if packed {
		s.packedXY = kernel.NewMatrix(s.tiles*2*spec.Local, roundUp(s.tileDim*width, 8)).Data
	} else {
		s.xy = newRows(2*spec.Local, spec.Dim*width)
		s.x, s.y = halves(s.xy)
	}
	for i := range s.current {
		t := &s.current[i]
		t.uv, t.squares = newRows(2*spec.Local, s.tileDim*width), newRows(1, spec.Local).Data
		t.u, t.v = halves(t.uv)
		t.held, t.spare = halves(newRows(2*spec.Local, s.tileDim*width))
	}
	if spec.Gradient == nil {
		s.data = newSamples(s, view, packed)
	}
	s.runSpan = s.visitSpan
	return s, nil
}

// divide chooses the tiles and the spans, by the problem's shape alone.
func (s *stack) divide(packed bool) {
	height := s.Local * s.width
	if packed {
		height += s.Start[s.Local]
	}
	if s.tileDim = max(vectorTileBytes/8/height/minRun, 1) * minRun; s.width > 1 {
		s.tileDim = max(blockTileBytes/8/s.Local/s.width/16, 1) * 16
	}
	if s.Link != nil || s.tileDim > s.Dim {
		s.tileDim = s.Dim // a message carries the whole row
	}
	s.tiles = (s.Dim + s.tileDim - 1) / s.tileDim
	most := min(s.tiles, maxSpans, s.Dim/(8*s.width), int(8*int64(height)*int64(s.Dim)/minSpanBytes))
	for s.spans = 1; 2*s.spans <= most; { // a power of two shares out evenly
		s.spans *= 2
	}
}

// newRows gives each row an odd number of cache lines, so that a tile spreads over all the cache's sets.
func newRows(rows, cols int) kernel.Matrix {
	return kernel.NewMatrix(rows, roundUp(cols, 8)|8).Slice(0, rows, 0, cols)
}

func halves(m kernel.Matrix) (top, bottom kernel.Matrix) {
	return m.Slice(0, m.Rows/2, 0, m.Cols), m.Slice(m.Rows/2, m.Rows, 0, m.Cols)
}

func roundUp(n, unit int) int { return (n + unit - 1) / unit * unit }

// sweep visits every tile, on all threads.
func (s *stack) sweep(visit func(t *tile)) {
	s.visit = visit
	s.crew.Sweep(s.spans, s.backward, s.runSpan)
}

func (s *stack) visitSpan(worker, span int) {
	t := &s.current[worker]
	first, end := span*s.tiles/s.spans, (span+1)*s.tiles/s.spans
	for n := range end - first {
		t.index, t.next, t.span = first+n, min(first+n+1, s.tiles-1), span
		if s.backward {
			t.index, t.next = end-1-n, max(end-2-n, 0)
		}
		t.lo, t.hi = s.bounds(t.index)
		t.xy = s.tileOf(t.index)
		t.x, t.y = halves(t.xy)
		cols := t.x.Cols
		t.uv.Cols, t.u.Cols, t.v.Cols, t.held.Cols, t.spare.Cols = cols, cols, cols, cols, cols
		s.visit(t)
	}
}

func (s *stack) bounds(index int) (lo, hi int) {
	return index * s.tileDim, min((index+1)*s.tileDim, s.Dim)
}

// tileOf returns a tile of x above that of y.
func (s *stack) tileOf(index int) kernel.Matrix {
	lo, hi := s.bounds(index)
	if s.packedXY == nil {
		return s.xy.Slice(0, 2*s.Local, lo*s.width, hi*s.width)
	}
	size := len(s.packedXY) / s.tiles
	return kernel.Matrix{Rows: 2 * s.Local, Cols: (hi - lo) * s.width, Data: s.packedXY[index*size:][:size], Stride: roundUp(s.tileDim*s.width, 8)}
}

// copyRow copies out a row of xy.
func (s *stack) copyRow(dst []float64, row int) {
	for index := range s.tiles {
		copy(dst[index*s.tileDim*s.width:], s.tileOf(index).Row(row))
	}
}

// window returns the tile's columns of a matrix shaped like x.
func (s *stack) window(m kernel.Matrix, t *tile) kernel.Matrix {
	return m.Slice(0, m.Rows, t.lo*s.width, t.hi*s.width)
}

// block views agent i's row as a matrix with a row for each variable.
func (s *stack) block(m kernel.Matrix, i int) kernel.Matrix {
	return kernel.Shape(m.Row(i), m.Cols/s.width, s.width)
}

// mix takes pairs dst, src and sets each dst = W·src, spoiling src. Over a link they share their messages.
func (s *stack) mix(plan *mixing.Plan, t *tile, pairs ...kernel.Matrix) {
	if s.Link == nil {
		for i := 0; i < len(pairs); i += 2 {
			plan.Apply(s.crew.Backend, pairs[i], pairs[i+1], t.spare)
		}
		return
	}
	s.outbox = s.outbox[:0]
	for i := 1; i < len(pairs); i += 2 {
		s.outbox = append(s.outbox, pairs[i].Row(0)...)
	}
	if s.linkErr == nil {
		s.linkErr = seam.MixRemote(s.crew.Backend, s.Link, plan, s.outbox)
	}
	for i := 0; i < len(pairs); i += 2 {
		copy(pairs[i].Row(0), s.outbox[i/2*t.x.Cols:])
	}
}

// own returns the local agents' part of a vector with an entry for every agent.
func (s *stack) own(all []float64) []float64 {
	if s.Link == nil {
		return all
	}
	return all[s.Link.Agent():][:1]
}

// reset sets the tile's x from one row for all or a row each, and its y to 0.
func (s *stack) reset(t *tile, x kernel.Matrix) {
	start := s.window(x, t)
	for i := range s.Local {
		copy(t.x.Row(i), start.Row(i%x.Rows))
		clear(t.y.Row(i))
	}
}

func (s *stack) Sum(dst []float64) error {
	ones := kernel.NewMatrix(1, s.Local)
	for i := range ones.Data {
		ones.Data[i] = 1
	}
	sum := kernel.Shape(dst, 1, s.Dim*s.width)
	s.sweep(func(t *tile) { s.crew.Apply(s.window(sum, t), kernel.Matrix{}, ones, t.x) })
	return nil
}

func (s *stack) Spread(center []float64, columns int) (float64, error) {
	// The bits of non-negative floats sort as they do, with NaN on top, and integers have a cheaper max.
	largest := make([]uint64, s.spans)
	s.sweep(func(t *tile) {
		bits, center := largest[t.span], center[t.lo*s.width:]
		run, step := columns, s.width
		if columns == s.width {
			run, step = t.x.Cols, t.x.Cols
		}
		for i := range s.Local {
			x := t.x.Row(i)
			for at := 0; at < len(x); at += step {
				middle := center[at:][:run]
				for j, v := range x[at:][:run] {
					bits = max(bits, math.Float64bits(v-middle[j])<<1)
				}
			}
		}
		largest[t.span] = bits
	})
	return math.Float64frombits(slices.Max(largest) >> 1), nil
}

func (s *stack) Close() error { return nil }

func copyRows(dst, src kernel.Matrix) {
	for i := range dst.Rows {
		copy(dst.Row(i), src.Row(i))
	}
}

// addRows sets dst to the sum of m's rows, in their order, and clears them for the next sweep.
func addRows(k *kernel.Backend, dst []float64, m kernel.Matrix) {
	clear(dst)
	for i := range m.Rows {
		k.Axpby(dst, 1, dst, 1, m.Row(i))
		clear(m.Row(i))
	}
}
