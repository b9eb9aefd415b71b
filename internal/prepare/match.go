package prepare

import (
	"fmt"
	"slices"
	"strconv"

	"github.com/sonata-go/sonata/internal/matrix"
)

// Match leaves every table with the features that all have, in the first one's order. It goes by
// name, or by position if some table has no names. A table without a Matrix, which stands for a
// site in another process, has a say in the outcome and is otherwise left alone.
func Match(tables []*Table, log Log) error {
	if len(tables) == 1 {
		return nil
	}
	if slices.ContainsFunc(tables, func(t *Table) bool { return !t.Named }) {
		return matchByPosition(tables, log)
	}

	first := tables[0]
	common := count(len(first.Features))
	found := make([][]int, len(tables))
	for i, t := range tables {
		found[i] = positions(first.Features, t.Features)
		if common = slices.DeleteFunc(common, func(j int) bool { return found[i][j] < 0 }); len(common) == 0 {
			return fmt.Errorf("%s has no feature in common with the files before it: it has %s where %s has %s; if a file was read the wrong way round, set --samples",
				t.Source, Examples(t.Features), first.Source, Examples(first.Features))
		}
	}
	for i, t := range tables {
		kept := choose(found[i], common)
		if lost := without(t.Features, kept); len(lost) > 0 {
			log.Warn("%s: %d of its %d features are not in every file and are left out: %s", t.Source, len(lost), len(t.Features), Examples(lost))
		}
		if t.Matrix == nil {
			continue
		}
		if err := t.keepFeatures(kept); err != nil {
			return err
		}
	}
	return nil
}

func matchByPosition(tables []*Table, log Log) error {
	countFromZero(tables, log)
	widest := slices.MaxFunc(tables, func(a, b *Table) int { return len(a.Features) - len(b.Features) })
	for _, t := range tables {
		t.widen(len(widest.Features))
		if len(t.Features) != len(widest.Features) {
			return fmt.Errorf("%s has %d features and %s has %d; files without feature names are matched by position, so they must be equally wide",
				t.Source, len(t.Features), widest.Source, len(widest.Features))
		}
	}
	named := slices.DeleteFunc(slices.Clone(tables), func(t *Table) bool { return !t.Named })
	if len(named) == 0 {
		log.Note("the files have no feature names, so their features are matched by position")
		return nil
	}
	unnamed := tables[slices.IndexFunc(tables, func(t *Table) bool { return !t.Named })]
	for _, t := range named {
		if !slices.Equal(t.Features, named[0].Features) {
			return fmt.Errorf("%s has no feature names, and %s and %s differ in theirs, so it cannot be matched by position; give it a header",
				unnamed.Source, named[0].Source, t.Source)
		}
	}
	log.Warn("%s has no feature names, so its features are taken to be those of %s, in the same order", unnamed.Source, named[0].Source)
	for _, t := range tables {
		t.Features, t.Named = named[0].Features, true
	}
	return nil
}

// countFromZero lines open-ended tables up by their indices. One whose indices
// count from 0 is read as counting from 1 if its feature 0 holds only zeros.
func countFromZero(tables []*Table, log Log) {
	witness := slices.IndexFunc(tables, func(t *Table) bool { return t.OpenEnded && t.firstNumber() == 0 })
	for _, t := range tables {
		if witness < 0 || !t.OpenEnded || t.firstNumber() == 0 {
			continue
		}
		if m, ok := t.Matrix.(*matrix.Sparse); ok && !m.ColMajor {
			shifted := *m
			shifted.Cols, shifted.Index = m.Cols+1, make([]int32, len(m.Index))
			for e, j := range m.Index {
				shifted.Index[e] = j + 1
			}
			t.Matrix = &shifted
		} else if t.Matrix != nil {
			continue
		}
		t.Features = append([]string{"0"}, t.Features...)
		log.Warn("%s has no index 0, but %s has, so its indices are taken to count from 0 too; if they count from 1, save all files the same way",
			t.Source, tables[witness].Source)
	}
}

// firstNumber returns what a table's numbered features count from.
func (t *Table) firstNumber() int {
	if len(t.Features) > 0 && t.Features[0] == "0" {
		return 0
	}
	return 1
}

// widen gives an open-ended table the trailing features in which it has only zeros.
func (t *Table) widen(width int) {
	if !t.OpenEnded || width <= len(t.Features) {
		return
	}
	if m, ok := t.Matrix.(*matrix.Sparse); ok && !m.ColMajor {
		wider := *m
		wider.Cols = width
		t.Matrix = &wider
	} else if t.Matrix != nil {
		return
	}
	for t.Features = slices.Clip(t.Features); len(t.Features) < width; {
		t.Features = append(t.Features, strconv.Itoa(t.firstNumber()+len(t.Features)))
	}
}

// positions returns where each wanted name is among names, or −1.
// The second use of a name goes with its second occurrence, and so on.
func positions(wanted, names []string) []int {
	if slices.Equal(wanted, names) {
		return count(len(names))
	}
	first := make(map[string]int, len(names)) // counted from 1, so that 0 is none
	next := make([]int, len(names))
	for j, name := range slices.Backward(names) {
		next[j], first[name] = first[name], j+1
	}
	found := make([]int, len(wanted))
	for i, name := range wanted {
		if found[i] = first[name] - 1; found[i] >= 0 {
			first[name] = next[found[i]]
		}
	}
	return found
}

// without returns the names that are not at the given positions, among which −1 is ignored.
func without(names []string, positions []int) []string {
	taken := make([]bool, len(names)+1)
	for _, j := range positions {
		taken[j+1] = true
	}
	return choose(names, where(len(names), func(j int) bool { return !taken[j+1] }))
}
