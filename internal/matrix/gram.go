package matrix

import (
	"context"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

const (
	gramTile  = 256     // the side of a task's square of the result
	gramBand  = 12      // rows of a square on the diagonal that stop at the same column
	gramDepth = 256     // how much of the long side is loaded at once
	gramSlab  = 1 << 23 // values that all tasks finish before any reads on, so that a mapped file is read once
)

// Gram returns the smaller of DᵀD and D·Dᵀ, or the first for square data.
func (v *View) Gram(ctx context.Context, t *team.Team) (kernel.Matrix, error) {
	short, long := min(v.rows, v.cols), max(v.rows, v.cols)
	if short == 0 {
		return kernel.Matrix{}, nil
	}
	var tiles [][2]span
	for i, n := 0, ceilDiv(short, gramTile); i < n; i++ {
		for j := range i + 1 {
			tiles = append(tiles, [2]span{span{0, short}.share(i, n, lineFloat), span{0, short}.share(j, n, lineFloat)})
		}
	}
	groups := max(min(maxTasks/len(tiles), long/max(12*short, 2*gramDepth))&^1, 1) // an even count keeps two threads level
	sums, spares := make([]kernel.Matrix, groups), make([][2]buffer, t.Size())
	t.For(groups, func(_, group int) { sums[group] = kernel.NewMatrix(short, short) })
	for slab, slabs := 0, ceilDiv(short*long, gramSlab); slab < slabs; slab++ {
		t.For(groups*len(tiles), func(worker, task int) {
			group, tile := task/len(tiles), tiles[task%len(tiles)]
			sum := sums[group].Slice(tile[0].from, tile[0].to, tile[1].from, tile[1].to)
			stretch := span{0, long}.share(slab*groups+group, slabs*groups, lineFloat)
			for from := stretch.from; from < stretch.to && ctx.Err() == nil; from += gramDepth {
				v.addGram(t.Backend, sum, tile, stretch.step(from, gramDepth), &spares[worker])
			}
		})
	}
	gram := sums[0]
	for _, sum := range sums[1:] {
		add(t.Backend, gram, sum)
	}
	for i := range short {
		for j, x := range gram.Row(i)[:i] {
			gram.Data[j*short+i] = x
		}
	}
	return gram, ctx.Err()
}

// addGram adds to a tile of the Gram matrix, up to the diagonal at least, what a stretch of the long side gives.
func (v *View) addGram(k *kernel.Backend, sum kernel.Matrix, tile [2]span, stretch span, spares *[2]buffer) {
	wide, colMajor := v.rows < v.cols, v.colMajor()
	across := wide == colMajor // the stored lines run along the short side
	load := func(side int) kernel.Matrix {
		panel := spares[side].padded(orient(across, tile[side].len(), stretch.len()))
		rows, cols := orient(!wide, tile[side], stretch)
		v.load(k, panel, rows, cols, colMajor)
		return panel
	}
	a := load(0)
	b, band := a, gramBand
	if tile[0] != tile[1] {
		b, band = load(1), gramTile
	}
	for top := 0; top < sum.Rows; top += band {
		bottom, right := min(top+band, sum.Rows), min(top+band, sum.Cols)
		if c := sum.Slice(top, bottom, 0, right); across {
			k.ApplyT(c, c, a.Slice(0, a.Rows, top, bottom), b.Slice(0, b.Rows, 0, right))
		} else {
			k.Gram(c, rowsOf(a, span{top, bottom}), rowsOf(b, span{0, right}))
		}
	}
}
