package input

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

// orientation says which way round a file is, and why.
type orientation struct {
	columns bool // samples are in columns
	reason  string
	guessed bool
}

func (o orientation) axis() string {
	if o.columns {
		return "columns"
	}
	return "rows"
}

func (o orientation) String() string {
	return fmt.Sprintf("samples in %s; --samples %s reads it the other way", o.axis(), orientation{columns: !o.columns}.axis())
}

// byFormat is a format's own orientation, unless the user chose one.
func byFormat(o Options, format string, columns bool) orientation {
	if o.Samples != "" {
		return orientation{columns: o.Samples == "columns"}
	}
	return orientation{columns: columns, reason: "the format is " + format}
}

// nameColumn returns the column that names the rows, or -1.
func (t *table) nameColumn(o Options) int {
	first := &t.columns[0]
	usable := !first.ignored && t.response != 0
	if t.featured && usable {
		return 0
	}
	names := -1
	known := setOf(slices.Concat(o.SampleNames, o.FeatureNames))
	switch {
	case !usable || first.slot >= 0 && slices.Contains(o.FeatureNames, first.name):
	case first.slot < 0, t.hasHeader && first.name == "":
		names = 0
	case isLabel(first.name):
		// Protein is also something that is measured.
		if !strings.EqualFold(first.name, "protein") || !slices.ContainsFunc(first.text, func(s string) bool { return strings.ContainsAny(s, ".,") }) {
			names = 0
		}
	case t.hasHeader && 2*matches(first.text, setOf(o.SampleNames)) > len(first.text) && areSerials(first.text):
		t.note("took the numbers in column %s for names, as the metadata has them", quote(first.name))
		return 0
	}
	isIndex := isRunningIndex(first.text) || (first.name == "" || isSavedIndex(first.name)) && areSerials(first.text) && matches(first.text, known) == 0
	if names == 0 && !isIndex && !t.hasIntervals() {
		return 0
	}
	// The names may stand further right, as when pandas has put its index before them.
	for _, j := range t.keepers[1:] {
		c := &t.columns[j]
		if c.ignored || j == t.response || c.slot >= 0 && (names == 0 || slices.Contains(o.FeatureNames, c.name)) {
			continue
		}
		// R calls a column of names X or V1 when it reads one under an empty corner.
		unnamed := t.hasHeader && c.name == "" || j == 1 && c.slot < 0 && (c.name == "X" || c.name == "V1")
		if (isLabel(c.name) || unnamed || c.slot < 0 && matches(c.text, known) > 0) && !areClasses(c.text) {
			return j
		}
	}
	return names
}

// matches counts the names that are known, or returns 0 if they are too few to go by.
func matches(names []string, known map[string]bool) (count int) {
	for _, name := range names {
		if known[name] {
			count++
		}
	}
	if 2*count < min(len(names), len(known)) {
		return 0
	}
	return count
}

// orient decides which way round a table is. The columns given may hold values.
func (t *table) orient(o Options, names int, columns []int) orientation {
	if o.Samples != "" || t.featured {
		return byFormat(o, t.format, true)
	}
	var rowNames, columnNames []string
	corner := ""
	if names >= 0 {
		rowNames, corner = t.columns[names].text, t.columns[names].name
	}
	if t.hasHeader {
		columnNames = t.namesOf(columns)
	}
	if side, ok := t.orientByNames(o, rowNames, columnNames); ok {
		return side
	}
	samples, features := rowsAre(corner)
	switch {
	case samples || features:
		return orientation{columns: features, reason: "the rows are headed " + quote(corner)}
	case t.hasIntervals():
		return orientation{columns: true, reason: "the rows are intervals of a genome"}
	case names < 0 && !t.hasHeader && len(o.FeatureNames) == t.values.Rows && len(o.FeatureNames) != len(columns):
		return orientation{columns: true, reason: "there is one row for each of the model's features"}
	case names < 0:
		return orientation{reason: "the rows have no names"}
	case isRunningIndex(rowNames):
		return orientation{reason: "the rows are only numbered"}
	case areClasses(rowNames):
		return orientation{reason: "the first column holds class labels"}
	}
	columns = slices.DeleteFunc(slices.Clone(columns), func(j int) bool { return isGeneFact(t.columns[j].name) })
	if rowRange, columnRange := t.magnitudes(columns); columnRange > 10 && columnRange > rowRange {
		return orientation{reason: "the columns differ in size like different quantities", guessed: true}
	}
	return orientation{columns: true, reason: "the rows are named and the columns look alike, like an expression table's", guessed: true}
}

func (t *table) orientByNames(o Options, rowNames, columnNames []string) (orientation, bool) {
	if isRunningIndex(rowNames) && isRunningIndex(columnNames) {
		rowNames, columnNames = nil, nil // either would match any numbered list
	}
	if t.response >= 0 {
		return orientation{reason: "the response is a column"}, true
	}
	if t.responseRow(o) != nil {
		return orientation{columns: true, reason: "the response is a row"}, true
	}
	for _, side := range []struct {
		known   []string
		whose   string
		samples bool
	}{{o.FeatureNames, "the model's features", false}, {o.SampleNames, "the metadata's samples", true}} {
		if len(side.known) == 0 || !side.samples && isRunningIndex(side.known) {
			continue
		}
		known := setOf(side.known)
		inRows, inColumns := matches(rowNames, known), matches(columnNames, known)
		if inRows != inColumns {
			matched := orientation{columns: inColumns > inRows}
			return orientation{columns: matched.columns == side.samples, reason: side.whose + " name the " + matched.axis()}, true
		}
	}
	return orientation{}, false
}

func (t *table) hasIntervals() bool {
	return len(t.columns) > 3 && areIntervals(t.columns[0].name, t.columns[1].name, t.columns[2].name)
}

func (t *table) responseRow(o Options) *textRow {
	for i, row := range t.textRows {
		if o.Response != "" && row.cells[0] == o.Response {
			return &t.textRows[i]
		}
	}
	return nil
}

func (t *table) namesOf(columns []int) []string {
	names := make([]string, len(columns))
	for k, j := range columns {
		names[k] = t.columns[j].name
	}
	return names
}

// magnitudes returns how many times the largest root mean square is the smallest, among the rows and
// among the given columns. Lines of zeros are left out.
func (t *table) magnitudes(columns []int) (rowRange, columnRange float64) {
	wanted := make([]bool, t.values.Cols)
	for _, j := range columns {
		wanted[t.columns[j].slot] = true
	}
	rows, cols := make([]meanSquare, t.values.Rows), make([]meanSquare, t.values.Cols)
	eachCell(t.values, func(i, j int, value float64) {
		if wanted[j] && isPresent(value) {
			rows[i].add(value)
			cols[j].add(value)
		}
	})
	return rangeOf(rows), rangeOf(cols)
}

type meanSquare struct{ sum, count float64 }

func (m *meanSquare) add(value float64) { m.sum, m.count = m.sum+value*value, m.count+1 }

func rangeOf(lines []meanSquare) float64 {
	least, most := math.Inf(1), 0.0
	for _, line := range lines {
		if line.sum > 0 {
			least, most = min(least, line.sum/line.count), max(most, line.sum/line.count)
		}
	}
	return math.Sqrt(most / least)
}
