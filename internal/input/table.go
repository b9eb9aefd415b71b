package input

import (
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/matrix"
)

// table is a file's cells as they lie in it, before it is known which way round they are.
type table struct {
	remarks
	format    string
	featured  bool // the format has features in rows, named in the first column
	fixed     bool // the format says which columns are values
	hasHeader bool
	columns   []column
	keepers   []int    // the columns that keep their text
	response  int      // the column that Options.Response names, or -1
	unmatched []string // those of Options.IgnoreColumns that name no column
	values    *matrix.Dense
	slots     int     // the columns of values
	margin    int     // columns of the file before the first
	holes     bool    // values may hold NaN
	lines     []int32 // of each row
	lineNoun  string
	textRows  []textRow
	style     cell.Style
	legacy    bool // some text is not UTF-8
}

type column struct {
	name      string
	slot      int // its column in table.values, or -1 if it is read as text alone
	keepsText bool
	ignored   bool
	declared  bool // the format says that it is an annotation
	text      []string

	// What it holds besides numbers and missing cells.
	words, broken int
	first         *fault
}

// fault is a cell that is neither a number nor missing.
type fault struct {
	line, column int
	kind         cell.Kind
	text         string
}

// textRow is a row that is kept apart from the numbers.
type textRow struct {
	line     int
	cells    []string
	faults   []fault
	leading  bool // it is above all the numbers
	declared bool // the format says that it is an annotation
}

// newTable plans how to read each column. Those that may turn out to be names keep their text too.
func newTable(header []string, numeric []bool, o Options) (*table, error) {
	t := &table{hasHeader: header != nil, columns: make([]column, len(numeric)), response: -1, lineNoun: "line", style: cell.Plain}
	for j, name := range header {
		t.columns[j].name = name
		if name == o.Response && name != "" {
			if t.response >= 0 {
				return nil, fmt.Errorf("columns %d and %d are both named %s: rename the one that is not the response", t.response+1, j+1, quote(name))
			}
			t.response = j
		}
	}
	for _, name := range o.IgnoreColumns {
		if !t.ignore(name) {
			t.unmatched = append(t.unmatched, name)
		}
	}
	for j := range t.columns {
		c := &t.columns[j]
		c.slot = -1
		if numeric[j] && !c.ignored && j != t.response {
			c.slot, t.slots = t.slots, t.slots+1
		}
		if c.keepsText = c.slot < 0 || j == 0 || isIdentifier(c.name); c.keepsText {
			t.keepers = append(t.keepers, j)
		}
	}
	return t, nil
}

// ignore marks the columns of a name, or else the one at that position.
func (t *table) ignore(name string) (found bool) {
	for j := range t.columns {
		if t.hasHeader && t.columns[j].name == name {
			t.columns[j].ignored, found = true, true
		}
	}
	if position, err := strconv.Atoi(name); !found && err == nil && 1 <= position && position <= len(t.columns) {
		t.columns[position-1].ignored, found = true, true
	}
	return found
}

// rowsWanted returns the names in the options that no column has, and so may be rows'.
func (t *table) rowsWanted(o Options) map[string]bool {
	names := setOf(t.unmatched)
	if o.Response != "" && t.response < 0 {
		names[o.Response] = true
	}
	return names
}

func (c *column) isLabel(position int) bool {
	return position == 0 && isLabel(c.name) || c.keepsText && isIdentifier(c.name)
}

func (c *column) add(f fault) {
	if f.kind == cell.Word {
		c.words++
	} else {
		c.broken++
	}
	if c.first == nil {
		c.first = &f
	}
}

// label is what --ignore-columns would call a column.
func (t *table) label(j int) string {
	if name := t.columns[j].name; name != "" {
		return name
	}
	return strconv.Itoa(j + 1)
}

func (t *table) faultError(f fault) error {
	where := fmt.Sprintf("%s %d, column %d", t.lineNoun, f.line, t.margin+f.column+1)
	if name := t.columns[f.column].name; name != "" {
		where += " (" + quote(name) + ")"
	}
	leaveOut := "leave the column out with --ignore-columns " + quote(t.label(f.column))
	switch {
	case f.kind == cell.Number:
		return fmt.Errorf("%s: %s is a number, in a column that starts with words: remove the words, or %s", where, quote(f.text), leaveOut)
	case f.kind == cell.Infinite:
		return fmt.Errorf("%s: %s is infinite: replace it with a finite number, or with NA", where, quote(f.text))
	case cell.Guess([]byte(f.text)) == cell.Number:
		return fmt.Errorf("%s: %s has other decimal or thousands marks than the numbers round it: correct it, or give --decimal point or --decimal comma",
			where, quote(f.text))
	}
	return fmt.Errorf("%s: %s is not a number: correct it, write NA if it is missing, or %s", where, quote(f.text), leaveOut)
}

// tally counts a column's numbers, and for one that was read as text alone, its other cells too.
func (t *table) tally(j int) (numbers int) {
	c := &t.columns[j]
	if c.slot >= 0 {
		for i := range t.values.Rows {
			if isPresent(t.values.At(i, c.slot)) {
				numbers++
			}
		}
		return numbers
	}
	for i, text := range c.text {
		switch _, kind := t.style.Parse([]byte(text)); kind {
		case cell.Number:
			numbers++
		case cell.Missing:
		default:
			c.add(fault{int(t.lines[i]), j, kind, text})
		}
	}
	return numbers
}

// checkText is for a column that is not all numbers. It is an annotation if it is mostly words, and otherwise at fault.
func (t *table) checkText(j int) *fault {
	c := &t.columns[j]
	numbers := t.tally(j) + c.broken
	if c.first == nil && numbers > 0 { // its words were in rows that are set aside
		i := slices.IndexFunc(c.text, func(text string) bool { return cell.Guess([]byte(text)) == cell.Number })
		return &fault{int(t.lines[max(i, 0)]), j, cell.Number, c.text[max(i, 0)]}
	}
	if c.first != nil && (numbers >= c.words || t.fixed) {
		return c.first
	}
	if 10*numbers > c.words {
		t.warn("column %s was taken for text, though it has %s: if it is data, replace words such as %s with NA",
			quote(t.label(j)), counted(numbers, "number"), quote(c.first.text))
	}
	return nil
}

// tidy returns cells as Column holds them. Among words only NA is missing, since None or - may be a class.
func tidy(cells []string, style cell.Style) []string {
	values := slices.Clone(cells)
	numeric := !slices.ContainsFunc(cells, func(text string) bool {
		_, kind := style.Parse([]byte(text))
		return kind == cell.Word
	})
	for i, text := range cells {
		// A name has lost the no-break spaces that may have marked its thousands.
		value, kind := style.Parse([]byte(strings.ReplaceAll(text, " ", "\u00a0")))
		switch {
		case kind == cell.Missing && (numeric || slices.Contains([]string{"NA", "N/A", "#N/A", "<NA>", "NAN"}, strings.ToUpper(text))):
			values[i] = ""
		case kind == cell.Number && numeric:
			if plain, err := strconv.ParseFloat(text, 64); err != nil || plain != value {
				values[i] = strconv.FormatFloat(value, 'g', -1, 64)
			}
		}
	}
	return values
}

// keep returns the given rows and columns of m, both ascending, moved together within m's own memory.
func keep(m *matrix.Dense, rows, cols []int) *matrix.Dense {
	if len(rows) == m.Rows && len(cols) == m.Cols {
		return m
	}
	lines, places := rows, cols
	if m.ColMajor {
		lines, places = cols, rows
	}
	kept := m.F64[:0]
	for _, line := range lines {
		from := m.F64[line*m.Stride:]
		for _, place := range places {
			kept = append(kept, from[place])
		}
	}
	return &matrix.Dense{Rows: len(rows), Cols: len(cols), Stride: len(places), F64: kept, ColMajor: m.ColMajor}
}

// eachCell visits the cells of m in the order they are stored.
func eachCell(m *matrix.Dense, visit func(i, j int, value float64)) {
	if m.ColMajor {
		eachCell(m.T().(*matrix.Dense), func(j, i int, value float64) { visit(i, j, value) })
		return
	}
	for i := range m.Rows {
		for j, value := range m.F64[i*m.Stride:][:m.Cols] {
			visit(i, j, value)
		}
	}
}

func pick[T any](all []T, indices []int) []T {
	if all == nil {
		return nil
	}
	picked := make([]T, len(indices))
	for k, i := range indices {
		picked[k] = all[i]
	}
	return picked
}

// indicesWhere returns the i in [0, n) that are wanted.
func indicesWhere(n int, wanted func(i int) bool) []int {
	indices := make([]int, 0, n)
	for i := range n {
		if wanted(i) {
			indices = append(indices, i)
		}
	}
	return indices
}
