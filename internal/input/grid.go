package input

import (
	"slices"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/input/stream"
)

// grid is a table read as text alone. Its rows are of one length, and the first is any header.
type grid struct {
	remarks
	rows  [][]string
	lines []int
	style cell.Style
}

// readTextGrid skips comments and titles, and reads the rest.
func readTextGrid(d *delimited) (*grid, error) {
	records, err := d.sample()
	if err != nil {
		return nil, err
	}
	s := shape{width: usualWidth(records)}
	s.numeric = make([]bool, s.width)
	for _, r := range records {
		if len(r.cells) == s.width {
			s.used = max(s.used, r.used)
		}
	}
	top := slices.IndexFunc(records, func(r record) bool {
		return s.spans(r) && (r.used >= s.used || len(r.cells) < s.width || r.used > 1 && isLabel(r.names()[0])) || r.count(field.numeric) == r.filled()
	})
	top = max(top, 0)
	if next := top + 1; next+1 < len(records) && isGroupRow(records[top], records[next]) {
		top = next
	}
	if err := d.skipTitles(s, records[:top]); err != nil {
		return nil, err
	}
	if d.settleStyle(records[top:], func(int) bool { return true }, "") != nil {
		d.style = cell.Plain // such a cell stays text, and whoever needs it as a number says so
	}

	g := &grid{remarks: d.remarks, style: d.style}
	first, width := records[top], max(s.used, records[top].used)
	switch commented := d.comment.names(); {
	case top == 0 && len(commented) == width && isLabel(commented[0]) && !slices.ContainsFunc(first.names(), isLabel):
		g.add(d.comment.line, commented)
		d.Skip(first.start)
	case first.used == width-1 && len(first.cells) < s.width && first.count(field.numeric) < first.used:
		g.add(first.line, slices.Insert(first.names(), 0, ""))
		d.Skip(first.end)
	default:
		d.Skip(first.start)
	}
	return g, g.readRows(d, width)
}

// isGroupRow reports whether a line repeats or leaves out names that the line below has in full.
func isGroupRow(r, below record) bool {
	return !isComment(below.text) && below.count(field.numeric) == 0 && len(setOf(below.names())) == below.used && below.filled() == below.used &&
		below.used >= r.used && (len(setOf(r.names())) < r.used || r.filled() < below.used) &&
		slices.ContainsFunc(below.names(), isLabel)
}

func (g *grid) add(line int, row []string) {
	g.rows, g.lines = append(g.rows, row), append(g.lines, line)
}

func (g *grid) readRows(d *delimited, width int) error {
	type batch struct {
		grid
		legacy int
	}
	warned := false
	return stream.Each(d.Text, stream.Pipeline[batch]{
		Cut: d.separator.Cut,
		Parse: func(part *batch, chunk stream.Chunk) error {
			*part = batch{legacy: firstLegacyLine(chunk.Data, chunk.Line)}
			for line, record := range d.separator.Records(chunk.Data, chunk.Line) {
				row := d.separator.Split(record)
				switch {
				case isComment(record) && (len(row) != width || row[0] == "#" && line > 1):
				case len(row) < width || slices.ContainsFunc(row[width:], func(text string) bool { return text != "" }):
					return raggedError(line, len(row), width)
				case d.separator.Swallows(record, width):
					return strayQuoteError(line)
				default:
					part.add(line, row[:width])
				}
			}
			return nil
		},
		Merge: func(part *batch) error {
			g.rows, g.lines = append(g.rows, part.rows...), append(g.lines, part.lines...)
			g.checkEncoding(part.legacy, &warned)
			return nil
		},
	})
}
