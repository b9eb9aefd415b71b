package input

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"slices"
	"strconv"
	"strings"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/input/stream"
	"github.com/sonata-go/sonata/internal/input/xlsx"
)

// openSheet returns a sheet as tab-separated text, a line for each row, so that it is read like any other table.
// With no name it is the first that is visible and has cells.
func openSheet(ctx context.Context, archive fs.FS, name string) (*delimited, error) {
	book, err := xlsx.Open(ctx, archive)
	if err != nil {
		return nil, err
	}
	candidates, err := sheetsNamed(book.Sheets, name)
	if err != nil {
		return nil, err
	}
	for _, sheet := range candidates {
		var text sheetText
		if err := book.Cells(sheet, text.add); err != nil {
			return nil, err
		}
		if len(text.rows) == 0 {
			continue
		}
		if stream.CheckExpansion(text.size, int64(len(text.rows))*int64(text.width)) != nil {
			return nil, fmt.Errorf("sheet %s spans %s and %s but is nearly empty: delete the stray cells outside the table",
				quote(sheet.Name), counted(len(text.rows), "row"), counted(text.width, "column"))
		}
		source, err := stream.From(ctx, &text)
		if err != nil {
			return nil, err
		}
		d := &delimited{Text: source.Text(), separator: '\t', format: "Excel workbook", lineNoun: "row", pointsOnly: text.fractions}
		if others := sheetNames(book.Sheets, sheet.Name); len(others) > 0 && name == "" {
			d.choice = fmt.Sprintf("read sheet %s; --sheet reads another: %s", quote(sheet.Name), listed(others))
			d.note("%s", d.choice)
		}
		return d, nil
	}
	if name != "" {
		return nil, fmt.Errorf("sheet %s is empty; the others are %s", quote(candidates[0].Name), listed(sheetNames(book.Sheets, candidates[0].Name)))
	}
	return nil, errors.New("the workbook is empty: no visible sheet has any cells")
}

func sheetsNamed(sheets []xlsx.Sheet, name string) ([]xlsx.Sheet, error) {
	if name == "" {
		return slices.DeleteFunc(slices.Clone(sheets), func(s xlsx.Sheet) bool { return s.Hidden }), nil
	}
	if i := slices.IndexFunc(sheets, func(s xlsx.Sheet) bool { return strings.EqualFold(s.Name, name) }); i >= 0 {
		return sheets[i : i+1], nil
	}
	if i, err := strconv.Atoi(name); err == nil && 1 <= i && i <= len(sheets) {
		return sheets[i-1 : i], nil
	}
	return nil, fmt.Errorf("there is no sheet %s: give --sheet one of %s", quote(name), listed(sheetNames(sheets, "")))
}

func sheetNames(sheets []xlsx.Sheet, except string) (names []string) {
	for _, sheet := range sheets {
		if sheet.Name != except {
			names = append(names, sheet.Name)
		}
	}
	return names
}

// sheetText gathers cells, and then reads as lines of equal width.
type sheetText struct {
	rows      []sheetRow
	width     int
	size      int64 // roughly what the cells take in the file
	held      int64 // what they take as text
	fractions bool  // some cell is stored as a number with decimals
	pending   []byte
	watch     stream.MemoryWatch
}

type sheetRow struct {
	text []byte
	tabs int
}

func (s *sheetText) add(c xlsx.Cell) error {
	s.rows = append(s.rows, make([]sheetRow, max(0, c.Row+1-len(s.rows)))...)
	row := &s.rows[c.Row]
	before := len(row.text)
	for ; row.tabs < c.Column; row.tabs++ {
		row.text = append(row.text, '\t')
	}
	text := c.Text
	if strings.ContainsAny(text, "\t\r\n\"") {
		text = `"` + strings.ReplaceAll(cell.Name([]byte(text)), `"`, `""`) + `"`
	}
	row.text = append(row.text, text...)
	s.width, s.size = max(s.width, c.Column+1), s.size+int64(min(len(text), 32))
	s.fractions = s.fractions || c.IsNumber && strings.Contains(text, ".")
	if s.held += int64(len(row.text) - before); stream.CheckExpansion(s.size, s.held) != nil {
		return errors.New("the sheet is nearly all gaps or long repeated texts: delete the stray cells outside the table")
	}
	return s.watch.Add(len(row.text) - before)
}

func (s *sheetText) Read(p []byte) (n int, err error) {
	for n < len(p) && (len(s.pending) > 0 || len(s.rows) > 0) {
		if len(s.pending) == 0 {
			row := s.rows[0]
			s.rows[0], s.rows = sheetRow{}, s.rows[1:]
			s.pending = append(append(row.text, bytes.Repeat([]byte("\t"), s.width-1-row.tabs)...), '\n')
		}
		copied := copy(p[n:], s.pending)
		s.pending, n = s.pending[copied:], n+copied
	}
	if n == 0 {
		return 0, io.EOF
	}
	return n, nil
}
