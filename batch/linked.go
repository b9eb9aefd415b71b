package batch

import (
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// linked is the state of an agent in a cluster. Its numbers go into the link's
// checkpoints, and a restarted process skips the work that they already hold.
type linked struct {
	stack  *stack
	forget func()
}

// keep adds to the checkpoints x, y, the slopes, and more. Data is never packed under a link, so the rest is scratch space.
func keep(s *stack, more ...[]float64) linked {
	return linked{s, s.Link.Keep(func() [][]float64 {
		state := append([][]float64{s.x.Row(0), s.y.Row(0)}, more...)
		if s.data != nil {
			state = append(state, s.data.slopes.Data)
		}
		return state
	})}
}

func (l linked) once(work func() error, results ...[]float64) error {
	return l.stack.Link.Once(work, results...)
}

func (l linked) Sum(dst []float64) error {
	return l.once(func() error { return l.stack.Sum(dst) }, dst)
}

func (l linked) Spread(center []float64, columns int) (spread float64, err error) {
	err = l.once(func() (err error) {
		spread, err = l.stack.Spread(center, columns)
		return err
	}, seam.Scalar(&spread))
	return spread, err
}

func (l linked) Close() error {
	l.forget()
	return nil
}

// linkedVectors sets the flags of vectors itself, since the work that sets them may be skipped.
type linkedVectors struct {
	linked
	v *vectors
}

func linkVectors(v *vectors) linkedVectors {
	v.local = newRows(1, v.Dim)
	return linkedVectors{keep(v.stack, v.local.Data, v.gradients.Data), v}
}

func (l linkedVectors) Start(x kernel.Matrix, phi []float64) error { return l.v.Start(x, phi) }

func (l linkedVectors) Step(step *seam.Step) error {
	err := l.once(func() error { return l.v.Step(step) })
	l.v.step, l.v.fresh = step, false
	l.v.owe(step)
	return err
}

func (l linkedVectors) Read(x, y kernel.Matrix) error {
	var rows [][]float64
	for _, m := range []kernel.Matrix{x, y} {
		if m.Data != nil {
			rows = append(rows, m.Row(0))
		}
	}
	err := l.once(func() error { return l.v.Read(x, y) }, rows...)
	l.v.owed = l.v.owed && y.Data == nil
	return err
}

// linkedBlocks keeps its report with its state, so only work given to Once may rely on one.
type linkedBlocks struct {
	linked
	b *blocks
}

func linkBlocks(b *blocks) linkedBlocks {
	return linkedBlocks{keep(b.stack, b.grams, b.report.Overlap.Data, seam.Scalar(&b.shift)), b}
}

func (l linkedBlocks) Start(x kernel.Matrix, mix *mixing.Plan, shift float64) (*seam.BlockReport, error) {
	return &l.b.report, l.once(func() error {
		_, err := l.b.Start(x, mix, shift)
		return err
	})
}

func (l linkedBlocks) Step(step *seam.BlockStep) (*seam.BlockReport, error) {
	return &l.b.report, l.once(func() error {
		_, err := l.b.Step(step)
		return err
	})
}
