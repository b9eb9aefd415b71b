// Package prepare matches the features of several sites, preprocesses their
// samples, and repeats that preprocessing on new ones.
//
// A step that changes nothing copies nothing, and one that does works in place
// unless the memory is read-only. Sparse data stays sparse, and float32 values
// are widened only when they are to be changed.
package prepare

import (
	"fmt"
	"iter"
	"slices"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/internal/team"
)

// Table is one site's samples. Each step leaves its result here.
type Table struct {
	Source   string     // the file, for messages
	Matrix   mat.Matrix // a *matrix.Dense or *matrix.Sparse with samples in rows; NaN is a missing value
	ReadOnly bool
	Gaps     bool // whether any value may be missing

	Samples, Features []string
	// Named is false if the features are only numbered.
	Named bool
	// OpenEnded marks sparse rows that stop at the last feature with a nonzero, as in a LIBSVM file.
	OpenEnded bool
}

// Log receives what the user should know.
type Log struct {
	Note, Warn func(format string, args ...any)
}

// KeepSamples drops all samples but those given, which ascend.
func (t *Table) KeepSamples(samples []int) error {
	t.Samples = choose(t.Samples, samples)
	return t.pick(samples, count(len(t.Features)))
}

// keepFeatures drops all features but those given, and puts them in that order.
func (t *Table) keepFeatures(features []int) error {
	t.Features = choose(t.Features, features)
	return t.pick(count(len(t.Samples)), features)
}

func (t *Table) pick(samples, features []int) error {
	s := t.storage()
	lines, places := s.orient(samples, features)
	inOrder := slices.IsSorted(lines) && slices.IsSorted(places)
	if inOrder && len(lines) == s.lines && len(places) == s.length {
		return nil
	}
	// Writing never overtakes reading if the lines keep their order, since each line goes through a buffer.
	inPlace := !t.ReadOnly && slices.IsSorted(lines)
	var err error
	if len(s.f32) > 0 {
		s.f32, err = gather(&s, s.f32, lines, places, inPlace)
	} else {
		s.f64, err = gather(&s, s.f64, lines, places, inPlace)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", t.Source, err)
	}
	t.Matrix, t.ReadOnly = s.matrix(), false
	return nil
}

// cell is where a stored value belongs.
type cell struct{ sample, feature int }

// values yields each stored value, in the order of memory.
func (t *Table) values() iter.Seq2[cell, float64] {
	return func(yield func(cell, float64) bool) {
		s := t.storage()
		for line := range s.lines {
			from, to := s.span(line)
			for e := from; e < to; e++ {
				if !yield(s.cell(line, from, e), s.value(e)) {
					return
				}
			}
		}
	}
}

// edit replaces each stored value, in parallel.
func (t *Table) edit(workers *team.Team, change func(at cell, x float64) float64) error {
	s := t.storage()
	out := s.f64
	if t.ReadOnly || len(s.f32) > 0 {
		size := len(s.f64) + len(s.f32)
		if err := memory.Require(8*int64(size), "preprocessing "+t.Source); err != nil {
			return err
		}
		out = make([]float64, size)
	}
	tasks := min(s.lines, 8*workers.Size())
	workers.For(tasks, func(_, task int) {
		for line := task * s.lines / tasks; line < (task+1)*s.lines/tasks; line++ {
			from, to := s.span(line)
			for e := from; e < to; e++ {
				out[e] = change(s.cell(line, from, e), s.value(e))
			}
		}
	})
	if t.ReadOnly {
		s.index = slices.Clone(s.index)
	}
	s.f64, s.f32 = out, nil
	t.Matrix, t.ReadOnly = s.matrix(), false
	return nil
}

func (t *Table) locate(at cell) string {
	return fmt.Sprintf("%s: sample %q, feature %q", t.Source, t.Samples[at.sample], t.Features[at.feature])
}

// Stack returns the tables' samples as one matrix, without a copy.
func Stack(tables ...*Table) (*matrix.View, error) {
	parts := make([]mat.Matrix, len(tables))
	for i, t := range tables {
		parts[i] = t.Matrix
	}
	return matrix.NewView(parts...)
}

// count returns 0, 1, …, n−1.
func count(n int) []int {
	all := make([]int, n)
	for i := range all {
		all[i] = i
	}
	return all
}

// where returns those of 0, 1, …, n−1 that pass the test, and never nil.
func where(n int, test func(int) bool) []int {
	return slices.DeleteFunc(count(n), func(i int) bool { return !test(i) })
}

// choose returns the items at the given positions. No list at all stands for every item.
func choose[T any](items []T, positions []int) []T {
	if positions == nil {
		return items
	}
	chosen := make([]T, len(positions))
	for i, p := range positions {
		chosen[i] = items[p]
	}
	return chosen
}

// Examples quotes the first few names, for a message.
func Examples(names []string) string {
	const few = 3
	var quoted []string
	for _, name := range names[:min(few, len(names))] {
		quoted = append(quoted, fmt.Sprintf("%.60q", name))
	}
	if len(names) > few {
		quoted = append(quoted, "…")
	}
	return strings.Join(quoted, ", ")
}
