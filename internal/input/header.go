package input

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sonata-go/sonata/internal/input/cell"
)

var (
	errNoRows    = errors.New("the table has a header but no rows of data")
	errNoNumbers = errors.New("the table has no column of numbers: check that this is the data file, and that commas, tabs, semicolons or spaces separate its cells")
)

// layout is how the top of a table is arranged.
type layout struct {
	header  []string // one name for each column; nil if there is no header
	padded  bool     // the header has as many cells as the rows, if only empty ones
	numeric []bool   // for each column: it is not mostly words
	rows    []record // the sampled records below the header
	above   []record // other rows of names, above the header
}

// shape is what the sampled rows have in common.
type shape struct {
	width   int    // the usual number of cells, with any empty ones at the end
	used    int    // columns up to the last that holds anything
	numeric []bool // for each of width columns: it is not mostly words
}

func shapeOf(records []record) shape {
	s := shape{width: usualWidth(records)}
	lead := make([]int, s.width)    // of numbers over words
	filled := make([]bool, s.width) // below the first row
	rows := 0
	for _, r := range records {
		if len(r.cells) != s.width || r.count(field.numeric) == 0 {
			continue
		}
		s.used = max(s.used, r.used)
		for j, f := range r.cells {
			weight := 2
			if rows == 0 { // it may be a header
				weight = 1
			}
			filled[j] = filled[j] || rows > 0 && f.kind != cell.Missing
			if f.numeric() {
				lead[j] += weight
			} else if f.kind == cell.Word {
				lead[j] -= weight
			}
		}
		rows++
	}
	for j, votes := range lead {
		s.numeric = append(s.numeric, votes >= 0 || j > 0 && !filled[j] && rows > 4)
	}
	return s
}

// spans reports whether a record reaches across the table, as a header does and a title does not.
func (s shape) spans(r record) bool {
	short := r.used == s.used-1 && (len(r.cells) < s.width || !s.numeric[r.used] || r.used > 1) && r.used > 0
	if r.prose || short && r.used == 1 && !r.cells[0].quoted && strings.Contains(string(r.cells[0].text), " ") {
		return false
	}
	return (r.used >= s.used && r.used <= s.width || short) && 2*r.filled() >= s.used
}

// valuesOf returns a record's cells in the numeric columns.
func (s shape) valuesOf(r record) (values record) {
	shift := 0
	if r.used == s.used-1 && len(r.cells) < s.width {
		shift = 1
	}
	for j, f := range r.cells[:min(r.used, s.width-shift)] {
		if s.numeric[j+shift] {
			values.cells = append(values.cells, f)
		}
	}
	values.used = len(values.cells)
	return values
}

// isWordy reports whether a record has words where the rows have numbers.
func (s shape) isWordy(r record) bool {
	values := s.valuesOf(r)
	words := values.count(func(f field) bool { return f.kind == cell.Word })
	return words > 0 && words >= values.count(func(f field) bool { return f.kind == cell.Number })
}

// findLayout tells titles, the header and the rows apart, and consumes all that is above the rows.
func (d *delimited) findLayout(records []record, o Options) (*layout, error) {
	s, choice := shapeOf(records), o.Header
	if s.used == 0 {
		return nil, withoutNumbers(records)
	}
	top := slices.IndexFunc(records, func(r record) bool {
		return s.spans(r) || r.count(field.numeric) > 0 && r.count(field.numeric) == r.filled()
	})
	if top < 0 {
		top = slices.IndexFunc(records, func(r record) bool { return len(r.cells) == s.width && r.count(field.numeric) > 0 })
	}
	l := &layout{}
	header, body, doubt := -1, top, ""
	switch {
	case choice == "no":
	case s.isWordy(records[top]):
		top, header = d.pickHeader(s, records, top)
		l.above = records[top:header]
	case choice == "yes", s.namesSamples(records[top], o.SampleNames), isIndexName(records, top+1):
		header = top
	default:
		var isHeader bool
		if isHeader, doubt = s.isNumericHeader(records[top], records[top+1:]); isHeader {
			header = top
		}
	}
	titles := records[:top]
	switch {
	case header >= 0:
		l.header, l.padded, body = records[header].names(), len(records[header].cells) >= s.width, header+1
		body += l.takeIndexName(s, records[body:])
	case choice != "no" && top == 0 && d.commentIsHeader(s, l):
		doubt = ""
	default:
		// With no header, a line of several cells just above the rows is a row, or a header that does not fit.
		for ; body > 0 && !records[body].afterGap && records[body-1].filled() > 1; body-- {
			if r := records[body-1]; len(r.cells) != s.width {
				return nil, fmt.Errorf("line %d has %s but line %d has %d: give the header one name for each column, and every row one cell for each",
					r.line, counted(len(r.cells), "cell"), records[top].line, s.width)
			}
		}
		titles = records[:body]
	}
	if l.rows = records[body:]; len(l.rows) == 0 {
		return nil, errNoRows
	}
	if doubt != "" {
		d.warn("guessed that %s: --header yes or --header no settles it", doubt)
	}
	if err := l.fit(s, &d.remarks); err != nil {
		return nil, err
	}
	if err := d.skipTitles(s, titles); err != nil {
		return nil, err
	}
	d.Skip(l.rows[0].start)
	return l, nil
}

// isIndexName reports whether records[i] is the corner cell on a line of its own.
func isIndexName(records []record, i int) bool {
	return i+1 < len(records) && records[i].used == 1 && records[i+1].used > 2 && isLabel(records[i].names()[0])
}

// takeIndexName is for pandas, which puts the corner cell below a header of several levels, or one that it
// prints. It returns how many of the records below the header are part of it.
func (l *layout) takeIndexName(s shape, below []record) int {
	levels := 0
	if len(setOf(l.header)) < len(l.header) && !isIndexName(below, 0) {
		levels = 1 // of numbers, which tell the repeated names apart
	}
	if !isIndexName(below, levels) {
		return 0
	}
	if len(l.header) < s.used {
		l.header = slices.Insert(l.header, 0, "")
	}
	l.header[0], l.above = below[levels].names()[0], slices.Concat(l.above, below[:levels])
	return levels + 1
}

func withoutNumbers(records []record) error {
	if len(records) == 1 {
		return errNoRows
	}
	if last := records[len(records)-1]; len(records[0].cells) != len(last.cells) && last.count(field.numeric) > 0 {
		return raggedError(last.line, len(last.cells), len(records[0].cells))
	}
	return errNoNumbers
}

func (d *delimited) skipTitles(s shape, titles []record) error {
	for _, r := range titles {
		if r.isMostlyNumbers() {
			return raggedError(r.line, len(r.cells), s.width)
		}
	}
	if len(titles) > 0 {
		d.note("skipped %s above the table, from line %d: %s", counted(len(titles), "line"), titles[0].line, quote(titles[0].text))
	}
	return nil
}

// pickHeader chooses among the lines of words that start at records[top], such as groups, names and
// units: the header has the most distinct names. It also returns where those lines start, after any gap.
func (d *delimited) pickHeader(s shape, records []record, top int) (first, header int) {
	most := 0
	first = top
	for i := top; i < len(records); i++ {
		r := records[i]
		if !s.spans(r) && i > top {
			continue
		}
		if !s.isWordy(r) && !isLabel(string(r.cells[0].text)) {
			break
		}
		if r.afterGap && (most < s.used-1 || i > top && records[i-1].used < r.used) || r.afterGap && d.separator == cell.Space {
			first, most = i, 0
		}
		// Between spaces, a title of as many words is likelier than a line of units.
		if distinct := len(setOf(s.valuesOf(r).names())); distinct > most || distinct == most && d.separator == cell.Space && s.isWordy(r) {
			header, most = i, distinct
		}
	}
	return first, header
}

// commentIsHeader takes the last comment for the header if it fits, as in "#OTU ID" or what NumPy writes.
func (d *delimited) commentIsHeader(s shape, l *layout) bool {
	r := d.comment
	if d.separator == cell.Space && len(r.cells) == s.used+1 && string(r.cells[0].text) == "#" {
		r.cells, r.used = r.cells[1:], r.used-1
	}
	if r.used != s.used || !strings.HasPrefix(string(d.comment.cells[0].text), "#") {
		return false
	}
	l.header = r.names()
	if name := strings.TrimLeft(l.header[0], "# "); name != "" {
		l.header[0] = name
	}
	d.note("took the comment on line %d for the header", r.line)
	return true
}

func firstCells(rows []record) (cells []string) {
	for _, r := range rows {
		cells = append(cells, string(r.cells[0].text))
	}
	return cells
}

// fit gives the header one name for each column. One that is a cell short lacks the corner, as R writes it.
// If it ends in an empty cell, either a spreadsheet has padded such a header or the last column has no name.
func (l *layout) fit(s shape, r *remarks) error {
	width := max(s.used, len(l.header))
	if l.header != nil && len(l.header) < width {
		first := firstCells(l.rows)
		switch {
		case len(l.header) < width-1,
			!l.padded && s.numeric[0] && s.numeric[width-1] && !areSerials(first) && !l.rows[0].cells[0].quoted:
			return fmt.Errorf("the header has %s but line %d has %s: give every column a name",
				counted(len(l.header), "name"), l.rows[0].line, counted(width, "cell"))
		case l.padded && (!s.numeric[width-1] || isLabel(l.header[0]) || s.numeric[0] && !isRunningIndex(first)):
			l.header = append(l.header, "")
		case l.padded:
			r.warn("guessed that the header, which ends in an empty cell, starts above the second column: give every column a name to settle it")
			fallthrough
		default:
			l.header = slices.Insert(l.header, 0, "")
		}
	}
	l.numeric = make([]bool, width)
	for j := range l.numeric {
		l.numeric[j] = j >= len(s.numeric) || s.numeric[j]
	}
	return nil
}
