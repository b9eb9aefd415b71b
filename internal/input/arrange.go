package input

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
)

// arrangement sorts a table's rows and columns into values, names and annotations.
type arrangement struct {
	*table
	Options
	side        orientation
	names       int   // the column that names the rows, or -1
	rows, cols  []int // those that hold values
	annotations []int // columns
	features    map[string]bool
}

// dataset consumes the table.
func (t *table) dataset(o Options) (*Dataset, error) {
	if t.values.Rows == 0 {
		return nil, errNoRows
	}
	t.detectFeatureCounts()
	a := &arrangement{table: t, Options: o, names: t.nameColumn(o), features: setOf(o.FeatureNames)}
	a.rows = indicesWhere(t.values.Rows, func(int) bool { return true })
	a.cols = indicesWhere(len(t.columns), func(j int) bool {
		c := &t.columns[j]
		if j == 0 && a.names > 0 && t.hasHeader && (c.name == "" || isSavedIndex(c.name)) { // an index before the names
			return false
		}
		return c.slot >= 0 && j != a.names && (t.fixed || !c.isLabel(j) || j == 0 && !isRunningIndex(c.text) && !isIdentifier(c.name) || a.features[c.name])
	})
	a.side = t.orient(o, a.names, a.cols)
	if err := a.sortColumns(); err != nil {
		return nil, err
	}
	if err := a.checkTextRows(); err != nil {
		return nil, err
	}
	if len(a.cols) == 0 {
		return nil, errNoNumbers
	}
	a.dropTotals()
	missing := a.dropEmpty()
	if len(a.rows) == 0 || len(a.cols) == 0 {
		return nil, errors.New("every value in the table is missing")
	}
	a.warnOfOddLines()
	return a.build(missing), nil
}

// detectFeatureCounts knows a table of genomic intervals by its columns.
func (t *table) detectFeatureCounts() {
	if len(t.columns) > 6 && !t.featured &&
		strings.EqualFold(strings.Join(t.namesOf([]int{1, 2, 3, 4, 5}), " "), "Chr Start End Strand Length") {
		t.format, t.featured = "featureCounts", true
	}
}

// sortColumns sets aside the annotations, and finds the first cell that should be a number and is not.
func (a *arrangement) sortColumns() error {
	var first *fault
	var values []int
	var text, known []string
	facts := a.geneFactColumns()
	for j := range a.columns {
		c := &a.columns[j]
		_, isValue := slices.BinarySearch(a.cols, j)
		switch {
		case j == a.names && (c.slot >= 0 || c.declared || a.featured || c.name == "" || isLabel(c.name)), j == a.response:
			continue
		case c.ignored:
		case c.declared, c.slot >= 0 && !isValue, a.side.columns && !a.fixed && j != a.names && (facts[j] || isLabel(c.name)):
			known = append(known, a.label(j))
		case c.slot >= 0 && c.first == nil:
			values = append(values, j)
			continue
		default:
			if f := a.checkText(j); f != nil && (first == nil || f.line < first.line) {
				first = f
			}
			if j == a.names {
				continue
			}
			text = append(text, a.label(j))
		}
		if c.keepsText {
			a.annotations = append(a.annotations, j)
		}
	}
	if first != nil {
		return a.faultError(*first)
	}
	a.cols = values
	if len(known) > 0 {
		a.note("set aside %s: %s", counted(len(known), "annotation column"), listed(known))
	}
	if len(text) > 0 {
		a.note("set aside %s: %s", counted(len(text), "text column"), listed(text))
	}
	return nil
}

// geneFactColumns returns the columns that would describe a gene. With no other beside it, GC or pos is likelier a sample.
func (t *table) geneFactColumns() map[int]bool {
	facts := map[int]bool{}
	sure := false
	for j, c := range t.columns {
		if isGeneFact(c.name) {
			facts[j], sure = true, sure || !slices.Contains([]string{"gc", "pos"}, strings.ToLower(c.name))
		}
	}
	if !sure {
		return nil
	}
	return facts
}

// checkTextRows accepts rows of words that describe the samples or, under the header, give units.
func (a *arrangement) checkTextRows() error {
	unmatched := setOf(a.unmatched)
	var described []string
	for _, row := range a.textRows {
		name := row.cells[0]
		switch {
		case slices.Contains(a.unmatched, name):
			delete(unmatched, name)
		case name == a.Response && name != "" && !a.side.columns:
			return fmt.Errorf("%s %d: the response %s is a row, so samples must be columns: leave out --samples rows", a.lineNoun, row.line, quote(name))
		case row.declared || name == a.Response && name != "":
		case a.hasHeader && len(a.cols) > 0 && slices.Equal(pick(row.cells, a.cols), a.namesOf(a.cols)):
			return fmt.Errorf("%s %d repeats the header: remove it, or give the tables as separate files", a.lineNoun, row.line)
		case a.side.columns && name != "" && (row.leading || row.line > int(a.lines[len(a.lines)-1])):
			described = append(described, name)
		case row.leading:
			a.warn("set aside %s %d, which holds words and no numbers: %s", a.lineNoun, row.line, listed(row.cells))
		default:
			return a.faultError(row.faults[0])
		}
	}
	if len(described) > 0 {
		a.warn("set aside %s of words, taken to describe the samples: %s", counted(len(described), "row"), listed(described))
	}
	for _, name := range a.unmatched {
		if unmatched[name] {
			return fmt.Errorf("--ignore-columns names %s, but no column or row has that name", quote(name))
		}
	}
	if a.response >= 0 && a.side.columns {
		return fmt.Errorf("the response %s is a column, so samples must be rows: give --samples rows", quote(a.Response))
	}
	return nil
}

func (a *arrangement) rowName(i int) string {
	if a.names < 0 {
		return ""
	}
	return a.columns[a.names].text[i]
}

func (a *arrangement) value(i, j int) float64 { return a.values.At(i, a.columns[j].slot) }

// dropTotals sets aside a last row, or a last sample, that is named as a total and is the sum of the others.
func (a *arrangement) dropTotals() {
	if name := a.rowName(a.rows[len(a.rows)-1]); isSummary(name) && !a.features[name] {
		a.rows = a.withoutTotal("row", name, a.rows, a.cols, a.value)
	}
	if name := a.columns[a.cols[len(a.cols)-1]].name; isSummary(name) && a.side.columns {
		a.cols = a.withoutTotal("column", name, a.cols, a.rows, func(j, i int) float64 { return a.value(i, j) })
	}
}

func (a *arrangement) withoutTotal(noun, name string, lines, places []int, at func(line, place int) float64) []int {
	others, last := lines[:len(lines)-1], lines[len(lines)-1]
	for _, place := range places {
		sum, size := 0.0, 0.0
		for _, line := range others {
			if value := at(line, place); isPresent(value) {
				sum, size = sum+value, size+math.Abs(value)
			}
		}
		if len(others) < 2 || math.Abs(at(last, place)-sum) > 1e-3*size {
			a.warn("the last %s, %s, was read as data: if it summarises the others, leave it out with --ignore-columns %[2]s", noun, quote(name))
			return lines
		}
	}
	a.warn("set aside the last %s, %s, which is the sum of the others", noun, quote(name))
	return others
}

// dropEmpty sets aside samples with no values, such as a footnote, and columns with neither values
// nor a name. It returns the number of missing cells that remain.
func (a *arrangement) dropEmpty() (missing int) {
	if !a.holes {
		return 0
	}
	wanted := make([]bool, a.values.Cols)
	for _, j := range a.cols {
		wanted[a.columns[j].slot] = true
	}
	inRow, inColumn := make([]int, a.values.Rows), make([]int, a.values.Cols)
	present := 0
	eachCell(a.values, func(i, j int, value float64) {
		if wanted[j] && i < len(a.rows) && isPresent(value) {
			inRow[i], inColumn[j], present = inRow[i]+1, inColumn[j]+1, present+1
		}
	})
	var empty []string
	a.cols = slices.DeleteFunc(a.cols, func(j int) bool {
		c := &a.columns[j]
		if inColumn[c.slot] == 0 && a.side.columns && c.name != "" {
			empty = append(empty, c.name)
		}
		return inColumn[c.slot] == 0 && (a.side.columns || a.hasHeader && c.name == "")
	})
	a.rows = slices.DeleteFunc(a.rows, func(i int) bool {
		if inRow[i] > 0 {
			return false
		}
		if a.side.columns { // a feature with no name either is no feature, but perhaps a line of units
			return a.names >= 0 && a.rowName(i) == ""
		}
		empty = append(empty, cmp.Or(a.rowName(i), fmt.Sprintf("%s %d", a.lineNoun, a.lines[i])))
		return true
	})
	if len(empty) > 0 {
		a.warn("set aside %s with no values: %s", counted(len(empty), "sample"), listed(empty))
	}
	if present == 0 {
		a.rows = nil
	}
	return len(a.rows)*len(a.cols) - present
}

// warnOfOddLines points to rows and columns that are read as data, but may not be meant as data.
func (a *arrangement) warnOfOddLines() {
	var odd []string
	for _, i := range a.rows {
		name := a.rowName(i)
		if strings.HasPrefix(name, "#") || strings.HasPrefix(name, "__") || // comments, and HTSeq's counters
			slices.Contains([]string{"N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"}, name) { // STAR's
			odd = append(odd, name)
		}
	}
	if len(odd) > 0 && len(odd) < len(a.rows) {
		a.warn("read as data %s named like a comment or a counter: %s; --ignore-columns leaves rows out too", counted(len(odd), "row"), listed(odd))
	}
	j := a.cols[0]
	samples, features := rowsAre(a.columns[j].name)
	switch {
	case len(a.rows) <= 4 || a.features[a.columns[j].name]:
	case a.countsRows(j):
		a.warn("column %s only counts the rows, and was read as data: --ignore-columns %[1]s leaves it out", quote(a.label(j)))
	case (samples || features) && !hasDigit(a.columns[j].name) && areSerials(a.columns[j].text):
		a.warn("column %s may identify the rows, and was read as data: --ignore-columns %[1]s leaves it out", quote(a.label(j)))
	}
	if a.side.columns && !a.fixed {
		names := slices.DeleteFunc(a.namesOf(a.cols), func(name string) bool { return !slices.Contains(statistics, squeezed(name)) })
		if len(names) > 0 {
			a.warn("read as samples %s named like statistics: %s; --ignore-columns leaves them out", counted(len(names), "column"), listed(names))
		}
	}
}

func (a *arrangement) countsRows(j int) bool {
	first := a.value(a.rows[0], j)
	return (first == 0 || first == 1) && !slices.ContainsFunc(a.rows, func(i int) bool { return a.value(i, j) != first+float64(i-a.rows[0]) })
}

func (a *arrangement) build(missing int) *Dataset {
	d := &Dataset{Format: a.format, Missing: missing}
	var rowNames, columnNames []string
	if a.names >= 0 {
		rowNames = pick(a.columns[a.names].text, a.rows)
	}
	if a.hasHeader {
		columnNames = a.namesOf(a.cols)
	}
	slots := make([]int, len(a.cols))
	for k, j := range a.cols {
		slots[k] = a.columns[j].slot
	}
	values := keep(a.values, a.rows, slots)

	if a.side.columns {
		d.Samples, d.Features = columnNames, rowNames
		for _, row := range a.textRows {
			column := Column{cmp.Or(row.cells[0], fmt.Sprintf("%s %d", a.lineNoun, row.line)), tidy(pick(row.cells, a.cols), a.style)}
			if column.Name == a.Response && d.Response == nil {
				d.Response = column.Values
			} else {
				d.Annotations = append(d.Annotations, column)
			}
		}
	} else {
		d.Samples, d.Features = rowNames, columnNames
		if a.names >= 0 && !a.featured && !isLabel(a.columns[a.names].name) && areClasses(rowNames) {
			a.note("the first column holds class labels, not names")
			d.Samples, a.annotations = nil, slices.Insert(a.annotations, 0, a.names)
		}
		for _, j := range a.annotations {
			name := cmp.Or(a.columns[j].name, "column "+a.label(j))
			d.Annotations = append(d.Annotations, Column{name, tidy(pick(a.columns[j].text, a.rows), a.style)})
		}
		if a.response >= 0 {
			d.Response = tidy(pick(a.columns[a.response].text, a.rows), a.style)
		}
	}
	d.Notes, d.Warnings = a.notes, a.warnings
	return d.orientBare(values, a.side)
}
