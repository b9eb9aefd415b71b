package input

import (
	"bytes"
	"fmt"
	"slices"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/input/stream"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
)

// maxTextRows bounds the rows of words in a table of numbers.
const maxTextRows = 1000

// body reads the rows of a delimited text into a table.
type body struct {
	*delimited
	table   *table
	aside   map[string]bool // rows to keep as text, by their first cell
	trailer string          // the line that must end the table, if there is one
	runs    []int           // for each column, how many from it on are read as numbers alone
}

// batch is the rows of one chunk.
type batch struct {
	values   []float64
	texts    []string // for each row, the cells of the columns that keep their text
	lines    []int32
	faults   []fault
	textRows []textRow
	holes    bool
	legacy   int // the first line that is not UTF-8
	trailer  int // the line of the trailer
}

// readTable reads a plain table: titles, a header, then rows.
func readTable(d *delimited, o Options) (*table, error) {
	records, err := d.sample()
	if err != nil {
		return nil, err
	}
	d.dropMargin(records)
	head, _ := d.Head()
	legacy := firstLegacyLine(head, d.Line)
	l, err := d.findLayout(records, o)
	if err != nil {
		return nil, err
	}
	t, err := newTable(l.header, l.numeric, o)
	if err != nil {
		return nil, err
	}
	for _, r := range l.above {
		cells := r.names()
		cells = append(cells, make([]string, max(0, len(t.columns)-len(cells)))...)
		t.textRows = append(t.textRows, textRow{line: r.line, cells: cells, leading: true})
	}
	t.format = d.formatName()
	t.checkEncoding(legacy, &t.legacy)
	return t, (&body{delimited: d, table: t}).read(l.rows, o)
}

// readRest is for a format that says where the rows start.
func (b *body) readRest(o Options) error {
	head, err := b.Head()
	if err != nil {
		return err
	}
	sample := splitHead(head, b.Line, b.separator)
	if len(sample) == 0 {
		return errNoRows
	}
	return b.read(sample, o)
}

// read consumes the rest of the text, of which sample is the start.
func (b *body) read(sample []record, o Options) error {
	t := b.table
	isValue := func(j int) bool { return j < len(t.columns) && t.columns[j].slot >= 0 && !t.columns[j].isLabel(j) }
	if err := b.settleStyle(sample, isValue, o.Decimal); err != nil {
		return err
	}
	t.style, t.lineNoun, t.margin = b.style, b.lineNoun, b.margin
	t.notes, t.warnings = append(b.notes, t.notes...), append(b.warnings, t.warnings...)
	b.runs = make([]int, len(t.columns))
	for j, run := len(t.columns)-1, 0; j >= 0; j-- {
		if run++; t.columns[j].keepsText {
			run = 0
		}
		b.runs[j] = run
	}
	b.aside = t.rowsWanted(o)
	if err := b.requireRoom(sample); err != nil {
		return err
	}

	var values stream.Spool[float64]
	defer values.Discard()
	trailer := 0
	err := stream.Each(b.Text, stream.Pipeline[batch]{
		Threads: o.Threads, Cut: b.separator.Cut, Parse: b.parse,
		Merge: func(part *batch) error {
			if trailer > 0 && len(part.lines) > 0 {
				return afterTrailerError(int(part.lines[0]))
			}
			trailer = max(trailer, part.trailer)
			if err := t.merge(part); err != nil {
				return err
			}
			return values.Append(part.values)
		},
	})
	if err != nil {
		return err
	}
	if b.trailer != "" && trailer == 0 {
		return fmt.Errorf("the file is truncated, as it lacks the line %s: copy or download it again", b.trailer)
	}
	t.values = &matrix.Dense{Rows: len(t.lines), Cols: t.slots, Stride: t.slots, F64: values.Collect(o.Threads)}
	return nil
}

func afterTrailerError(line int) error {
	return fmt.Errorf("line %d comes after the end of the table: keep one table in a file", line)
}

// requireRoom refuses a large file at once if even half of what its first rows suggest would not fit.
func (b *body) requireRoom(sample []record) error {
	const large = 64 << 20
	if b.Size() < large {
		return nil
	}
	rows := b.Size() / int64(sample[len(sample)-1].end-sample[0].start) * int64(len(sample))
	size := 8 * rows * int64(b.table.slots)
	if memory.Require(size/2, "") == nil {
		return nil
	}
	return memory.Require(size, fmt.Sprintf("a table of about %s", counted(int(rows), "row")))
}

func (b *body) parse(part *batch, chunk stream.Chunk) error {
	*part = batch{values: part.values[:0], texts: part.texts[:0], lines: part.lines[:0], faults: part.faults[:0],
		legacy: firstLegacyLine(chunk.Data, chunk.Line)}
	for line, record := range b.separator.Records(chunk.Data, chunk.Line) {
		switch {
		case isComment(record) && len(b.separator.Split(record)) < len(b.runs):
		case b.trailer != "" && bytes.HasPrefix(bytes.TrimLeft(record, `"`), []byte(b.trailer)):
			part.trailer = line
		case part.trailer > 0:
			return afterTrailerError(line)
		case b.separator.Swallows(record, len(b.runs)):
			return strayQuoteError(line)
		default:
			if err := b.parseRow(part, record, line); err != nil {
				return err
			}
		}
	}
	return nil
}

// parseRow adds a record to the rows of numbers, or to the rows of text.
func (b *body) parseRow(part *batch, record []byte, line int) error {
	if b.margin > 0 && bytes.Count(record[:min(b.margin, len(record))], []byte{byte(b.separator)}) < b.margin {
		return fmt.Errorf("line %d has a cell to the left of the table: remove it, or give its column a name", line)
	}
	record = record[b.margin:]
	values, texts, faults := len(part.values), len(part.texts), len(part.faults)
	part.values = slices.Grow(part.values, b.table.slots)[:values+b.table.slots]
	if err := b.parseCells(part, part.values[values:], record, line); err != nil {
		return err
	}
	if len(b.aside) > 0 && b.aside[b.firstCell(record)] || isAllWords(part.values[values:], part.faults[faults:]) {
		part.textRows = append(part.textRows, textRow{line: line, cells: b.separator.Split(record), faults: slices.Clone(part.faults[faults:])})
		part.values, part.texts, part.faults = part.values[:values], part.texts[:texts], part.faults[:faults]
		return nil
	}
	part.lines = append(part.lines, int32(line))
	return nil
}

func (b *body) parseCells(part *batch, row []float64, record []byte, line int) error {
	width, i := len(b.runs), 0
	for j := 0; j < width; j++ {
		if run := b.runs[j]; run > 0 {
			var count int
			count, i = b.separator.ScanRun(row[:run], record, i, b.style.Point)
			if row, j = row[count:], j+count; j == width {
				break
			}
		}
		if i > len(record) {
			return raggedError(line, j, width)
		}
		var text []byte
		text, _, i = b.separator.Next(record, i)
		c := &b.table.columns[j]
		if c.keepsText {
			part.texts = append(part.texts, cell.Name(text))
		}
		if c.slot >= 0 {
			value, kind := b.style.Parse(text)
			row[0], row, part.holes = value, row[1:], part.holes || kind != cell.Number
			if kind != cell.Number && kind != cell.Missing {
				part.faults = append(part.faults, fault{line, j, kind, cell.Name(text)})
			}
		}
	}
	if i <= len(record) && !b.separator.IsBlank(record[i:]) {
		return raggedError(line, len(b.separator.Split(record)), width)
	}
	return nil
}

func (b *body) firstCell(record []byte) string {
	text, _, _ := b.separator.Next(record, 0)
	return cell.Name(text)
}

// isAllWords reports whether a row has no numbers, and words in several and at least half of their places.
func isAllWords(row []float64, faults []fault) bool {
	return len(faults) > 1 && 2*len(faults) >= len(row) && !slices.ContainsFunc(row, isPresent) &&
		slices.ContainsFunc(faults[1:], func(f fault) bool { return f.kind == cell.Word }) &&
		!slices.ContainsFunc(faults, func(f fault) bool { return f.kind == cell.Infinite })
}

func isPresent(value float64) bool { return value == value }

func (t *table) merge(part *batch) error {
	for _, row := range part.textRows {
		row.leading = len(t.lines) == 0 && (len(part.lines) == 0 || row.line < int(part.lines[0]))
		if t.textRows = append(t.textRows, row); len(t.textRows) > 2*maxTextRows {
			return fmt.Errorf("line %d: more than %d rows hold no numbers: check that this is the data file", row.line, maxTextRows)
		}
	}
	for k, j := range t.keepers {
		c := &t.columns[j]
		if cap(c.text)-len(c.text) < len(part.lines) { // by doubling, as append's small steps copy the names too often
			c.text = slices.Grow(c.text, len(c.text)+len(part.lines))
		}
		for i := k; i < len(part.texts); i += len(t.keepers) {
			c.text = append(c.text, part.texts[i])
		}
	}
	for _, f := range part.faults {
		t.columns[f.column].add(f)
	}
	t.lines, t.holes = append(t.lines, part.lines...), t.holes || part.holes
	t.checkEncoding(part.legacy, &t.legacy)
	return nil
}
