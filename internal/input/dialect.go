package input

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"math"
	"slices"
	"unicode/utf8"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/input/stream"
	"github.com/sonata-go/sonata/internal/memory"
)

var errEmpty = errors.New("the file is empty")

const (
	maxHeadRecords = 1000 // that a table's layout is judged by
	maxColumns     = 10_000_000
)

// delimited is a text whose lines are rows of cells.
type delimited struct {
	*stream.Text
	remarks
	separator  cell.Separator // 0 until it is known
	style      cell.Style
	pointsOnly bool   // the format has written some numbers, with decimal points
	format     string // if it is not plain text
	choice     string // which sheet of several it is
	lineNoun   string
	margin     int    // empty columns on the left
	comment    record // the last comment above the table, which may be its header
}

// record is a line near the top of a table.
type record struct {
	line, start, end int // its number, and its offsets in the head
	text             []byte
	cells            []field
	used             int  // cells up to the last that is not empty
	afterGap         bool // the line above is blank
	prose            bool // it is a title, whatever its width
}

type field struct {
	text   []byte
	quoted bool
	kind   cell.Kind // with either decimal mark
}

func (f field) numeric() bool { return f.kind != cell.Word && f.kind != cell.Missing }

func (r record) count(counts func(field) bool) (n int) {
	for _, f := range r.cells {
		if counts(f) {
			n++
		}
	}
	return n
}

func (r record) filled() int { return r.count(func(f field) bool { return len(f.text) > 0 }) }

func (r record) isMostlyNumbers() bool { return r.count(field.numeric) > max(1, r.filled()/2) }

func (r record) names() []string {
	names := make([]string, r.used)
	for j := range names {
		names[j] = cell.Name(r.cells[j].text)
	}
	return names
}

// isComment knows a comment by its first byte. A spreadsheet may have put it in quotes.
func isComment(line []byte) bool {
	for len(line) > 0 && (line[0] == ' ' || line[0] == '"') {
		line = line[1:]
	}
	return cell.OpensComment(line) || bytes.HasPrefix(line, []byte("```"))
}

// sample consumes the comments at the top, settles the separator, and returns the first records unconsumed.
func (d *delimited) sample() ([]record, error) {
	err := d.TakeWhile(func(line []byte) bool {
		hint, isHint := bytes.CutPrefix(bytes.Trim(line, `"`), []byte("sep="))
		switch {
		case isHint && len(hint) == 1:
			d.separator = cell.Separator(hint[0])
		case bytes.HasPrefix(line, []byte("#q2:")): // QIIME's directives lie below its header
		case isComment(line):
			d.comment = record{line: d.Line, text: bytes.Clone(line)}
		default:
			return len(bytes.TrimSpace(line)) == 0
		}
		return true
	})
	if err != nil {
		return nil, err
	}
	head, err := d.Head()
	if err != nil {
		return nil, err
	}
	if err := checkWidth(head, d.Line); err != nil {
		return nil, err
	}
	var records []record
	if d.separator != 0 {
		records = splitHead(head, d.Line, d.separator)
	} else {
		d.separator, records = detectSeparator(head, d.Line)
	}
	if len(records) == 0 {
		if d.comment.text != nil {
			return nil, errors.New("the file is empty but for comments (lines that start with #)")
		}
		return nil, errEmpty
	}
	d.comment.split(d.separator)
	markProse(records, d.separator)
	return records, nil
}

// checkWidth refuses a head whose cells, each of which is studied, are too many.
func checkWidth(head []byte, line int) error {
	const bytesPerCell = 128
	if len(head) < 1<<20 {
		return nil
	}
	cells := 0
	for text := range bytes.Lines(head) {
		width := 0
		for _, separator := range []string{"\t", ",", ";", "|"} {
			width = max(width, bytes.Count(text, []byte(separator)))
		}
		if width = cmp.Or(width, bytes.Count(bytes.TrimSpace(text), []byte(" "))); width >= maxColumns {
			return fmt.Errorf("line %d has more than %s: transpose the table, or save it as .npy", line, counted(maxColumns, "cell"))
		}
		cells, line = cells+width, line+1
	}
	return memory.Require(bytesPerCell*int64(cells), "a table this wide")
}

// markProse finds titles that a separator happens to split into about as many cells as a header has.
// They are phrases, with a blank line below them and none below the next line.
func markProse(records []record, separator cell.Separator) {
	width := usualWidth(records)
	for i := 0; i+2 < len(records) && !records[i].isMostlyNumbers(); i++ {
		r, below := &records[i], records[i+1]
		phrases := r.count(func(f field) bool { return !f.quoted && bytes.Count(f.text, []byte(" ")) > 1 })
		sentence := bytes.Contains(r.text, []byte{byte(separator), ' '}) && below.count(field.numeric) == 0 && len(below.cells) >= width-1
		if r.prose = phrases > 0 && below.afterGap && !records[i+2].afterGap && (len(r.cells) < width || sentence); len(r.cells) >= width && !r.prose {
			return
		}
	}
}

func splitHead(head []byte, line int, separator cell.Separator) (records []record) {
	gap := false
	for rest := head; len(rest) > 0 && len(records) < maxHeadRecords; {
		r := record{line: line, start: len(head) - len(rest), afterGap: gap}
		var lines int
		r.text, rest, lines = separator.Record(rest)
		r.end, line = len(head)-len(rest), line+lines
		if gap = separator.IsBlank(r.text); !gap {
			r.split(separator)
			records = append(records, r)
		}
	}
	return records
}

func (r *record) split(separator cell.Separator) {
	r.cells = make([]field, 0, bytes.Count(r.text, []byte{byte(separator)})+1)
	for i := 0; i <= len(r.text); {
		var f field
		f.text, f.quoted, i = separator.Next(r.text, i)
		f.kind = cell.Guess(f.text)
		if r.cells = append(r.cells, f); len(f.text) > 0 {
			r.used = len(r.cells)
		}
	}
}

// detectSeparator picks the separator that gives the most even rows and the most numbers.
// The less usual ones must do clearly better, since they also turn up inside cells.
func detectSeparator(head []byte, line int) (best cell.Separator, records []record) {
	bestScore := -1.0
	for _, candidate := range []struct {
		cell.Separator
		handicap float64
	}{{'\t', 0}, {';', 0.01}, {',', 0.02}, {'|', 0.2}, {cell.Space, 0.3}} {
		if best != 0 && candidate.Separator != cell.Space && bytes.IndexByte(head, byte(candidate.Separator)) < 0 ||
			candidate.Separator == cell.Space && bytes.IndexByte(head, ' ') < 0 {
			continue
		}
		split := splitHead(head, line, candidate.Separator)
		if score := fitness(split) - candidate.handicap; score > bestScore {
			best, bestScore, records = candidate.Separator, score, split
		}
	}
	return best, records
}

// fitness is the share of records that have the usual width, plus the share of bytes that are in numbers.
// A single column counts as half even, so that a few separators inside its cells do not split it.
func fitness(records []record) float64 {
	width := usualWidth(records)
	records = voters(records)
	var even, numeric, all float64
	for i, r := range records {
		if len(r.cells) == width || i == 0 && len(r.cells) == width-1 && width > 2 {
			even++
		}
		for _, f := range r.cells {
			all += float64(len(f.text))
			if f.kind == cell.Number {
				numeric += float64(len(f.text))
			}
		}
	}
	if width <= 1 {
		return 0.35 + 0.3*numeric/max(all, 1)
	}
	return even/float64(len(records)) + numeric/max(all, 1)
}

// voters leaves out what says nothing of a table's form: comments, and a few lines of words above a gap.
func voters(records []record) []record {
	kept := slices.DeleteFunc(slices.Clone(records), func(r record) bool { return isComment(r.text) })
	if len(kept) == 0 {
		return records
	}
	gap := 1 + slices.IndexFunc(kept[1:], func(r record) bool { return r.afterGap })
	if 2*gap < len(kept) && !slices.ContainsFunc(kept[:gap], record.isMostlyNumbers) {
		return kept[gap:]
	}
	return kept
}

// usualWidth returns the width of the records that between them have the most cells.
func usualWidth(records []record) (width int) {
	cells := map[int]int{}
	for _, r := range voters(records) {
		n := len(r.cells)
		if cells[n] += n; cells[n] > cells[width] {
			width = n
		}
	}
	return width
}

// settleStyle decides how numbers are written, from the columns of rows that hold them.
func (d *delimited) settleStyle(rows []record, numeric func(column int) bool, decimal string) error {
	switch {
	case decimal == "point":
		d.style = cell.Style{Point: '.', Grouped: true}
		return nil
	case decimal == "comma" && d.pointsOnly:
		return errors.New("--decimal comma is for numbers saved as text, and this sheet also has true numbers: convert the text to numbers")
	case decimal == "comma":
		d.style = cell.Style{Point: ',', Grouped: true}
		return nil
	}
	var census cell.Census
	for _, r := range rows {
		for j, f := range r.cells {
			if numeric(j) {
				census.Add(j, f.text)
			}
		}
	}
	var doubt string
	d.style, doubt = census.Style(byte(d.separator))
	const advice = "--decimal point or --decimal comma settles it"
	switch {
	case d.pointsOnly:
		d.style = cell.Style{Point: '.', Grouped: d.style == cell.Style{Point: '.', Grouped: true}}
	case doubt != "" && d.separator == ';' && !census.Mixed:
		d.warn("guessed that %s has decimals, not thousands: %s", doubt, advice)
	case doubt != "":
		return fmt.Errorf("line %d: the mark in %s may be for decimals or for thousands: %s", lineWith(rows, doubt), doubt, advice)
	case d.style.Point == ',' && lineWith(rows, ",") > 0:
		d.note("numbers have decimal commas")
	}
	return nil
}

func lineWith(records []record, text string) int {
	for _, r := range records {
		if bytes.Contains(r.text, []byte(text)) {
			return r.line
		}
	}
	return 0
}

// dropMargin takes the empty columns on the left of a table, as a spreadsheet may leave them, off its records.
func (d *delimited) dropMargin(records []record) {
	d.margin = math.MaxInt
	for _, r := range records {
		d.margin = min(d.margin, len(r.text)-len(bytes.TrimLeft(r.text, string(rune(d.separator)))))
	}
	if len(records) == 1 {
		d.margin = 0
	}
	for i := range records {
		records[i].cells, records[i].used = records[i].cells[d.margin:], records[i].used-d.margin
	}
}

func (d *delimited) formatName() string {
	if d.format != "" {
		return d.format
	}
	if name, ok := map[cell.Separator]string{'\t': "tab", ',': "comma", ';': "semicolon", cell.Space: "space"}[d.separator]; ok {
		return name + "-separated text"
	}
	return fmt.Sprintf("text separated by %q", rune(d.separator))
}

// checkEncoding warns, once, of a line that is not UTF-8.
func (r *remarks) checkEncoding(line int, warned *bool) {
	if line > 0 && !*warned {
		*warned = true
		r.warn("line %d is not UTF-8, so its text was read as Windows-1252: if names look wrong, save the file as UTF-8", line)
	}
}

// firstLegacyLine returns the number of the first line of data that is not UTF-8, or 0.
func firstLegacyLine(data []byte, line int) int {
	if utf8.Valid(data) {
		return 0
	}
	for text := range bytes.Lines(data) {
		if !utf8.Valid(text) {
			break
		}
		line++
	}
	return line
}

func raggedError(line, cells, width int) error {
	advice := "fill in the row, with NA for a missing value"
	if cells > width {
		advice = "look for a stray separator, or a name that needs quotes"
	}
	return fmt.Errorf("line %d has %s where the table has %s: %s", line, counted(cells, "cell"), counted(width, "column"), advice)
}

func strayQuoteError(line int) error {
	return fmt.Errorf("line %d opens a quote that closes only in a later row: remove the stray quotes", line)
}
