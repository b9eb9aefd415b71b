package linalg

import (
	"context"
	"math"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// Leading returns the k largest eigenvalues of a finite symmetric matrix, descending, and their
// eigenvectors in columns, to within rounding of the largest. It reduces the matrix by reflections
// and then by rotations, and keeps both, to undo them on those k vectors alone.
func Leading(ctx context.Context, t *team.Team, a kernel.Matrix, k int) (values []float64, vectors kernel.Matrix, err error) {
	const chunk = 8 // the most vectors to recover together
	n := a.Rows
	mirrors, unit := normalized(a)
	diagonal, beside := tridiagonalize(ctx, t, mirrors)
	turns, settled := diagonalize(ctx, diagonal, beside, k)
	if err := ctx.Err(); err != nil {
		return nil, kernel.Matrix{}, err
	}
	order := Descending(diagonal[:len(settled)])[:k]
	values, vectors = make([]float64, k), kernel.NewMatrix(n, k)
	tasks := (k + chunk - 1) / chunk
	t.For(tasks, func(_, task int) {
		if ctx.Err() != nil {
			return
		}
		left, right := share(k, task, tasks)
		y, last := kernel.NewMatrix(n, right-left), 0
		for j, from := range order[left:right] {
			values[left+j], y.Row(from)[j], last = unit*diagonal[from], 1, max(last, settled[from])
		}
		for e := last - 1; e >= 0; e-- {
			turn := &turns[e]
			rotate(y.Row(turn.row), y.Row(turn.row+1), turn.c, -turn.s)
		}
		reflectBack(t.Backend, y, mirrors)
		Copy(Columns(vectors, left, right), y)
	})
	return values, vectors, ctx.Err()
}

// tridiagonalize applies Householder reflections I − v·vᵀ to both sides of a.
// It leaves the j-th v to the right of the diagonal in row j.
func tridiagonalize(ctx context.Context, t *team.Team, a kernel.Matrix) (diagonal, beside []float64) {
	const band = 128 // rows in a task
	n := a.Rows
	diagonal, beside = make([]float64, n), make([]float64, n)
	space := kernel.NewMatrix(4, n)
	var rest, pairs kernel.Matrix // the rows of pairs are v, w, −w and −v
	multiply := func(_, task int) {
		top, bottom := task*band, min((task+1)*band, rest.Rows)
		t.Apply(pairs.Slice(1, 2, top, bottom), kernel.Matrix{}, rowsOf(pairs, 0, 1), Columns(rest, top, bottom))
	}
	update := func(_, task int) {
		top, bottom := task*band, min((task+1)*band, rest.Rows)
		own := rowsOf(rest, top, bottom)
		t.ApplyT(own, own, pairs.Slice(0, 2, top, bottom), rowsOf(pairs, 2, 4))
	}
	for j := 0; j < n && ctx.Err() == nil; j++ {
		diagonal[j] = a.Row(j)[j]
		v := a.Row(j)[j+1:]
		length := math.Sqrt(dot(v, v))
		if length < Epsilon*Epsilon {
			clear(v)
			continue
		}
		beside[j] = -math.Copysign(length, v[0])
		v[0] -= beside[j]
		t.Axpby(v, 1/math.Sqrt(length*math.Abs(v[0])), v, 0, v)

		rest, pairs = a.Slice(j+1, n, j+1, n), Columns(space, 0, len(v))
		w, tasks := pairs.Row(1), (len(v)+band-1)/band
		copy(pairs.Row(0), v)
		t.For(tasks, multiply)
		t.Axpby(w, 1, w, -dot(w, v)/2, v)
		t.Axpby(pairs.Row(2), -1, w, 0, w)
		t.Axpby(pairs.Row(3), -1, v, 0, v)
		t.For(tasks, update)
	}
	return diagonal, beside
}

// reflectBack undoes on the columns of y the reflections that tridiagonalize left in mirrors.
func reflectBack(k *kernel.Backend, y, mirrors kernel.Matrix) {
	n, overlap := y.Rows, kernel.NewMatrix(1, y.Cols)
	for j := n - 2; j >= 0; j-- {
		v, tail := mirrors.Slice(j, j+1, j+1, n), rowsOf(y, j+1, n)
		k.Apply(overlap, kernel.Matrix{}, v, tail)
		k.Axpby(overlap.Data, -1, overlap.Data, 0, overlap.Data)
		k.ApplyT(tail, tail, v, overlap)
	}
}

// dot rounds alike at any address, which gonum's does not promise.
func dot(x, y []float64) (sum float64) {
	for i, value := range x {
		sum += value * y[i]
	}
	return sum
}
