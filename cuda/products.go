package cuda

import "github.com/sonata-go/sonata/cuda/internal/driver"

// partition shares out a matrix's rows among agents.
type partition struct {
	start                 driver.Pointer
	agents, rows, longest int
}

func newPartition(a *driver.Arena, start []int) partition {
	p := partition{start: driver.Clone(a, start), agents: len(start) - 1, rows: start[len(start)-1]}
	for i := range p.agents {
		p.longest = max(p.longest, start[i+1]-start[i])
	}
	return p
}

// slabs is a result that is still in count parts of size values, to be added up.
type slabs struct {
	parts       driver.Pointer
	count, size int
}

// products multiplies by each agent's samples D_i.
type products struct {
	*driver.Arena
	data    *resident
	samples partition

	// For sparse data: where each agent's part of each column starts, and the rows of a stack like x.
	cuts      driver.Pointer
	variables partition

	parts, overlap driver.Buffer
}

func (r *resident) newProducts(a *driver.Arena, start []int) *products {
	p := &products{Arena: a, data: r, samples: newPartition(a, start)}
	if s := r.sparse; s != nil {
		p.cuts = a.Alloc(len(start) * r.cols)
		a.Launch("cut_columns", linear(r.cols, len(start)), p.cuts, s.byColumn.start, s.byColumn.index, p.samples.start, r.cols)
		stacked := make([]int, len(start))
		for i := range stacked {
			stacked[i] = i * r.cols
		}
		p.variables = newPartition(a, stacked)
	}
	return p
}

// multiply returns each D_i·x_i, valid until the next product.
func (p *products) multiply(x driver.Pointer, width int) slabs {
	d, rows := p.data, p.samples
	if s := d.sparse; s != nil {
		overlap := p.overlapWith(s.right, true, x, p.variables, width)
		span, lanes := s.lineThreads(rows.rows, width)
		out := p.room(1, rows.rows*width)
		p.Launch("multiply_sparse", linear(rows.longest*span*lanes, rows.agents), out.parts, s.byRow.start, s.byRow.index, s.byRow.value,
			x, s.left, overlap, s.rank, rows.start, d.cols, width, span, lanes)
		return out
	}
	name, shape, grid := "multiply_block", width, inSlabs(tiled(rows.longest, width, rows.agents), d.cols, blockSharers)
	if width == 1 {
		lanes := powerOfTwo(d.cols, warp)
		name, shape, grid = "multiply_vector", lanes, inSlabs(linear(rows.longest*lanes, rows.agents), d.cols, lanes)
	}
	out := p.room(grid.Z, rows.rows*width)
	p.Launch(name, grid, out.parts, d.dense, x, rows.start, d.cols, shape)
	return out
}

// blockSharers makes a tile's slab deep enough to repay writing the tile out.
const blockSharers = 8

// transposed sets each out_i = D_iᵀ·r_i, plus out_i if add.
func (p *products) transposed(out driver.Pointer, add bool, r driver.Pointer, width int) {
	d, s := p.data, p.data.sparse
	if s == nil {
		p.inner(out, add, factor{d.dense, d.cols, false}, r, p.samples, width)
		return
	}
	overlap := p.overlapWith(s.left, false, r, p.samples, width)
	span, lanes := s.lineThreads(p.samples.agents*d.cols, width)
	p.Launch("transposed_sparse", linear(d.cols*span*lanes, p.samples.agents), out, add, p.cuts, s.byColumn.index, s.byColumn.value,
		r, s.right, overlap, s.rank, d.cols, width, span, lanes)
}

// overlapWith returns each agent's product of r with one side of sparse data's low-rank part.
func (p *products) overlapWith(side driver.Pointer, common bool, r driver.Pointer, rows partition, width int) driver.Pointer {
	rank := p.data.sparse.rank
	if rank == 0 {
		return null
	}
	overlap := p.Reserve(&p.overlap, rows.agents*rank*width)
	p.inner(overlap, false, factor{side, rank, common}, r, rows, width)
	return overlap
}

// factor is a dense matrix of which each agent has its own rows A_i, or in common all of them.
type factor struct {
	values driver.Pointer
	cols   int
	common bool
}

// inner sets each out_i = A_iᵀ·r_i, plus out_i if add.
func (p *products) inner(out driver.Pointer, add bool, a factor, r driver.Pointer, rows partition, width int) {
	name, shape, grid := "transposed_block", width, inSlabs(tiled(a.cols, width, rows.agents), rows.longest, blockSharers)
	if width == 1 {
		span := powerOfTwo(a.cols, threads)
		name, shape, grid = "transposed_vector", span, inSlabs(linear(a.cols, rows.agents), rows.longest, threads/span)
	}
	if grid.Z == 1 {
		p.Launch(name, grid, out, add, a.values, a.common, r, rows.start, a.cols, shape)
		return
	}
	sum := p.room(grid.Z, rows.agents*a.cols*width)
	p.Launch(name, grid, sum.parts, false, a.values, a.common, r, rows.start, a.cols, shape)
	p.addUp(out, add, sum)
}

func (p *products) room(count, size int) slabs {
	return slabs{p.Reserve(&p.parts, count*size), count, size}
}

// addUp sets out to the sum of the slabs, plus out if add.
func (p *products) addUp(out driver.Pointer, add bool, s slabs) {
	p.Launch("add_slabs", linear(s.size, 1), out, add, s.parts, s.count, s.size)
}
