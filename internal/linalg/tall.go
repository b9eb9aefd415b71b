// Package linalg is dense algebra on the kernels, for small matrices and tall ones.
// Work is split by shape alone, so every result has the same bits with any number of threads.
package linalg

import (
	"math"
	"math/rand/v2"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

const (
	maxTasks = 32
	taskWork = 1 << 17 // the fewest multiplications worth a task
)

// panelRows returns how many rows of this total width a kernel should get at once, to stay in cache.
func panelRows(width int) int { return max(4096/max(width, 1)&^7, 48) }

// share returns the rows of one of several nearly equal tasks.
func share(rows, task, tasks int) (top, bottom int) {
	return rows * task / tasks, rows * (task + 1) / tasks
}

func rowsOf(m kernel.Matrix, top, bottom int) kernel.Matrix { return m.Slice(top, bottom, 0, m.Cols) }

// Inner returns aᵀ·b.
func Inner(t *team.Team, a, b kernel.Matrix) kernel.Matrix {
	size := a.Cols * b.Cols
	if size == 0 {
		return kernel.NewMatrix(a.Cols, b.Cols)
	}
	tasks := max(min(a.Rows*size/taskWork, 2+a.Rows/(64*min(a.Cols, b.Cols))*2, maxTasks), 1)
	sums, height := kernel.NewMatrix(tasks*a.Cols, b.Cols), panelRows(a.Cols+b.Cols)
	t.For(tasks, func(_, task int) {
		sum := rowsOf(sums, task*a.Cols, (task+1)*a.Cols)
		for top, end := share(a.Rows, task, tasks); top < end; top += height {
			bottom := min(top+height, end)
			t.ApplyT(sum, sum, rowsOf(a, top, bottom), rowsOf(b, top, bottom))
		}
	})
	total := sums.Data[:size]
	for task := 1; task < tasks; task++ {
		t.Axpby(total, 1, total, 1, sums.Data[task*size:][:size])
	}
	return kernel.Shape(total, a.Cols, b.Cols)
}

// Mul sets dst = a·b. Row i of dst may share memory with row i of a.
func Mul(t *team.Team, dst, a, b kernel.Matrix) {
	spares := make([]kernel.Matrix, t.Size())
	height := min(panelRows(a.Cols+b.Cols), a.Rows)
	eachPanel(t, a, b, func(worker, top, bottom int) {
		if spares[worker].Data == nil {
			spares[worker] = kernel.NewMatrix(height, b.Cols)
		}
		product := rowsOf(spares[worker], 0, bottom-top)
		t.Apply(product, kernel.Matrix{}, rowsOf(a, top, bottom), b)
		Copy(rowsOf(dst, top, bottom), product)
	})
}

// MulAdd adds a·b to dst.
func MulAdd(t *team.Team, dst, a, b kernel.Matrix) {
	eachPanel(t, a, b, func(_, top, bottom int) {
		sum := rowsOf(dst, top, bottom)
		t.Apply(sum, sum, rowsOf(a, top, bottom), b)
	})
}

// eachPanel calls body with each panel of the rows of a·b.
func eachPanel(t *team.Team, a, b kernel.Matrix, body func(worker, top, bottom int)) {
	if b.Cols == 0 {
		return
	}
	tasks := min(a.Rows*a.Cols*b.Cols/taskWork+1, a.Rows/16+1, maxTasks)
	height := panelRows(a.Cols + b.Cols)
	t.For(tasks, func(worker, task int) {
		for top, end := share(a.Rows, task, tasks); top < end; top += height {
			body(worker, top, min(top+height, end))
		}
	})
}

// Copy sets dst = src.
func Copy(dst, src kernel.Matrix) {
	if dst.Stride == dst.Cols && src.Stride == src.Cols {
		copy(dst.Data[:dst.Rows*dst.Cols], src.Data)
	} else if dst.Cols > 0 {
		for i := range dst.Rows {
			copy(dst.Row(i), src.Row(i))
		}
	}
}

// Columns returns columns [left, right) of m, sharing its memory.
func Columns(m kernel.Matrix, left, right int) kernel.Matrix { return m.Slice(0, m.Rows, left, right) }

// Norms returns the length of each column, even where its square would overflow or vanish.
func Norms(m kernel.Matrix) []float64 {
	norms := make([]float64, m.Cols)
	for i := range m.Rows {
		for j, x := range m.Row(i) {
			norms[j] += x * x
		}
	}
	for j, squares := range norms {
		if norms[j] = math.Sqrt(squares); !wellScaled(squares) {
			unit, sum := unitOf(Columns(m, j, j+1)), 0.0
			for i := range m.Rows {
				x := m.Data[i*m.Stride+j] / unit
				sum += x * x
			}
			norms[j] = unit * math.Sqrt(sum)
		}
	}
	return norms
}

func wellScaled(squares float64) bool { return 1e-200 < squares && squares < 1e200 }

// unitOf returns a power of two near m's largest magnitude, by which division is exact.
func unitOf(m kernel.Matrix) float64 {
	var largest float64
	for i := range m.Rows {
		for _, x := range m.Row(i) {
			if math.Abs(x) > largest {
				largest = math.Abs(x)
			}
		}
	}
	_, exponent := math.Frexp(largest)
	return math.Ldexp(1, exponent-1)
}

// Random returns a matrix of independent values, uniform in [−1, 1).
func Random(rows, cols int, seed uint64) kernel.Matrix {
	m := kernel.NewMatrix(rows, cols)
	randomize(m, seed, 0)
	return m
}

func randomize(m kernel.Matrix, seed, stream uint64) {
	source := rand.NewPCG(seed, stream^0x9e3779b97f4a7c15)
	for i := range m.Rows {
		for j := range m.Cols {
			m.Data[i*m.Stride+j] = float64(int64(source.Uint64())>>11) * 0x1p-52
		}
	}
}
