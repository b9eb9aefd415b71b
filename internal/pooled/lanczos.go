package pooled

import (
	"slices"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/kernel"
)

// capacity returns the size at which a basis restarts.
func capacity(want, block int) int { return want + max(2*want, 16*block) }

// lanczos is one stage of the search: thick-restart block Lanczos with full
// reorthogonalization, in the complement of the vectors that earlier stages found.
type lanczos struct {
	*solver
	multiply func(dst, x kernel.Matrix) error
	onData   bool          // its steps count as iterations
	locked   kernel.Matrix // the earlier stages' vectors
	above    []float64     // and values

	want, room int           // pairs to find, and the dimension of the complement
	basis      kernel.Matrix // the locked vectors, then size more
	size       int
	projected  kernel.Matrix // basisᵀ·A·basis, less the locked vectors
	block      kernel.Matrix // the next columns of the basis
	image      kernel.Matrix // what A makes of the last ones, outside the basis
	steps      int
}

// run returns the wanted pairs, or the best it has at the iteration limit.
func (l *lanczos) run() (found pairs, complete bool, err error) {
	l.want, l.room = l.Components-l.locked.Cols, l.short-l.locked.Cols
	for {
		found, complete, err = l.converge()
		if err != nil || !complete || !l.mayHideCopies(found.values) {
			return found, complete, err
		}
		if l.spent() {
			return found, false, nil
		}
		l.Block = min(2*l.Block, l.want)
		if err := memory.Require(l.bytes(), "a wider block for a repeated eigenvalue"); err != nil {
			return found, false, err
		}
	}
}

// mayHideCopies tells whether a block's worth of values are alike and smaller ones follow.
// A Krylov space holds no more copies of an eigenvalue than its block has vectors.
func (l *lanczos) mayHideCopies(values []float64) bool {
	if l.Block >= l.want || l.size == l.room {
		return false
	}
	alike := min(max(1000*l.Tolerance, 1e-4), 1e-2)
	for i, value := range values[:trusted(values, l.above)] {
		if last := i + l.Block - 1; last < len(values) && value > floorOf(l.above) &&
			values[last] >= (1-alike)*value && values[len(values)-1] < (1-1e-10)*value {
			return true
		}
	}
	return false
}

func (l *lanczos) spent() bool {
	if l.onData {
		return l.iterations >= l.MaxIterations
	}
	return l.steps >= defaultIterations
}

func (l *lanczos) converge() (found pairs, complete bool, err error) {
	if l.spent() {
		return found, false, nil
	}
	limit := l.start()
	for credit := 0.0; ; {
		if err := l.step(); err != nil {
			return found, false, err
		}
		full := l.size+l.block.Cols > limit
		credit += l.stepCost()
		if due := l.size >= l.want && credit >= l.checkCost(); !due && !full && l.size < l.room && !l.spent() {
			continue
		}
		credit = 0
		keep := min(l.want, l.size)
		if full {
			keep += (limit - l.want) / 3
		}
		values, mix, err := linalg.Leading(l.ctx, l.team, l.projected.Slice(0, l.size, 0, l.size), keep)
		if err != nil {
			return found, false, err
		}
		count := min(l.want, l.size)
		complete = l.check(values[:count], linalg.Columns(mix, 0, count))
		if complete || l.spent() {
			found = pairs{values[:count], l.columns(0, count)}
			linalg.Mul(l.team, found.vectors, l.columns(0, l.size), linalg.Columns(mix, 0, count))
			return found, complete, nil
		}
		if full {
			l.restart(values, mix)
		}
	}
}

// start draws the first block, and returns the most columns that the basis can hold.
func (l *lanczos) start() (limit int) {
	width := min(l.Block, l.room)
	if limit = capacity(l.want, width); limit+2*width >= l.room {
		limit = l.room
	}
	l.basis, l.projected, l.size = l.newBasis(l.locked.Cols+limit), kernel.NewMatrix(limit, limit), 0
	l.block, l.image = linalg.Random(l.short, width, l.Seed+uint64(l.locked.Cols)), kernel.NewMatrix(l.short, width)
	if l.locked.Cols > 0 {
		linalg.Copy(l.known(), l.locked)
	}
	linalg.Extend(l.team, l.block, l.known(), l.Seed)
	return limit
}

// columns returns some of the stage's own columns of the basis.
func (l *lanczos) columns(left, right int) kernel.Matrix {
	return linalg.Columns(l.basis, l.locked.Cols+left, l.locked.Cols+right)
}

func (l *lanczos) known() kernel.Matrix { return l.columns(-l.locked.Cols, l.size) }

// step adds the block to the basis, and makes the next from its image.
func (l *lanczos) step() error {
	first, width := l.size, l.block.Cols
	l.size += width
	linalg.Copy(l.columns(first, l.size), l.block)
	l.image = kernel.Shape(l.image.Data, l.short, width)
	if err := l.multiply(l.image, l.block); err != nil {
		return err
	}
	if l.steps++; l.onData {
		l.iterations++
	}
	overlap := linalg.Project(l.team, l.image, l.known())
	if err := checkFinite(overlap); err != nil {
		return err
	}
	for i := range l.size {
		for j, x := range overlap.Row(l.locked.Cols + i) {
			l.projected.Row(i)[first+j], l.projected.Row(first + j)[i] = x, x
		}
	}
	l.block = kernel.Shape(l.block.Data, l.short, min(width, l.room-l.size))
	if l.block.Cols > 0 {
		linalg.Copy(l.block, linalg.Columns(l.image, 0, l.block.Cols))
		linalg.Extend(l.team, l.block, l.known(), l.Seed+uint64(l.steps)<<32)
	}
	return nil
}

// check tells whether the Ritz pairs within reach have converged. Each is held to the
// smallest value's tolerance, since an error in a large component leaks into the small ones.
func (l *lanczos) check(values []float64, mix kernel.Matrix) bool {
	residuals := make([]float64, len(values))
	if l.block.Cols > 0 {
		outside := kernel.NewMatrix(l.block.Cols, len(values))
		l.team.Apply(outside, kernel.Matrix{}, linalg.Inner(l.team, l.block, l.image), mix.Slice(l.size-l.image.Cols, l.size, 0, mix.Cols))
		residuals = linalg.Norms(outside)
	}
	all := slices.Concat(l.above, values)
	if l.onData {
		var worst float64
		for j, value := range values {
			worst = max(worst, linalg.RelativeResidual(residuals[j], value, all[0]))
		}
		l.report(all, worst)
	}
	const margin = 0.9 // for the difference between this estimate and the measurement
	target := max(margin*max(l.Tolerance, 0)*values[len(values)-1], 4*linalg.Epsilon*values[0], defaultTolerance*floorOf(l.above))
	return len(values) == l.want && slices.Max(residuals[:trusted(values, l.above)]) <= target
}

// restart shrinks the basis to some Ritz vectors. The next block continues them as it is.
func (l *lanczos) restart(values []float64, mix kernel.Matrix) {
	linalg.Mul(l.team, l.columns(0, mix.Cols), l.columns(0, l.size), mix)
	l.size = mix.Cols
	clear(l.projected.Data)
	for i, value := range values {
		l.projected.Row(i)[i] = value
	}
}

// stepCost and checkCost are in the time of a kernel's multiplications. A check waits until the steps have cost more.
func (l *lanczos) stepCost() float64 {
	entries := float64(l.short) * float64(l.short)
	if l.onData {
		entries = float64(l.data.Bytes()) / 4
	}
	return (entries + 4*float64(l.short)*float64(l.size)) * float64(l.image.Cols)
}

func (l *lanczos) checkCost() float64 {
	size := float64(l.size)
	return size * size * (3000 + 20*size)
}
