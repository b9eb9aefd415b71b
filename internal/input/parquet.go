package input

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"math"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"github.com/parquet-go/parquet-go"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/input/stream"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
)

// pandasIndex is the column in which pandas stores an index that has no name.
const pandasIndex = "__index_level_0__"

// longText is the length above which a cell is no name or label.
const longText = 256

// parquetFile is a flat table of typed columns.
type parquetFile struct {
	ctx       context.Context
	size      int64
	longTexts atomic.Int64 // bytes read in them
	rows      int
	columns   []*parquet.Column
	types     []parquet.Type
	header    []string
	indexed   int // the first so many columns are a data frame's index, and so not values
}

func openParquet(ctx context.Context, content *io.SectionReader) (p *parquetFile, err error) {
	defer recoverParquet(&err)
	file, err := parquet.OpenFile(content, content.Size(), parquet.SkipPageIndex(true), parquet.SkipBloomFilters(true))
	if err != nil {
		return nil, damagedParquet(err)
	}
	p = &parquetFile{ctx: ctx, size: content.Size(), rows: int(file.NumRows()), columns: slices.Clone(file.Root().Columns())}
	if p.rows <= 0 || len(p.columns) == 0 {
		return nil, errNoRows
	}
	if p.rows > math.MaxInt32 || stream.CheckExpansion(content.Size(), 2*int64(p.rows)*int64(len(p.columns))) != nil {
		return nil, fmt.Errorf("the file claims %s of %s, more than its %s can hold",
			counted(p.rows, "row"), counted(len(p.columns), "column"), memory.Format(content.Size()))
	}
	var expanded int64
	for _, group := range file.Metadata().RowGroups {
		for _, chunk := range group.Columns {
			expanded += min(max(chunk.MetaData.TotalUncompressedSize, 0), 1<<40)
		}
	}
	if err := stream.CheckExpansion(content.Size(), expanded); err != nil {
		return nil, err
	}
	for _, name := range slices.Backward(indexColumns(file)) {
		if j := slices.IndexFunc(p.columns, func(c *parquet.Column) bool { return c.Name() == name }); j >= 0 {
			p.columns, p.indexed = slices.Concat(p.columns[j:j+1], p.columns[:j], p.columns[j+1:]), p.indexed+1
		}
	}
	for _, c := range p.columns {
		if !c.Leaf() || c.Repeated() {
			return nil, fmt.Errorf("column %s holds lists or records: save the table with one value in each cell", quote(c.Name()))
		}
		p.header = append(p.header, cell.Name([]byte(strings.TrimPrefix(c.Name(), pandasIndex))))
	}
	p.types = columnTypes(file, p.columns)
	return p, nil
}

// indexColumns returns the columns in which pandas has stored its index, which it puts last.
func indexColumns(file *parquet.File) (names []string) {
	var frame struct {
		Index []any `json:"index_columns"` // a range is described, not stored
	}
	if text, _ := file.Lookup("pandas"); json.Unmarshal([]byte(text), &frame) != nil {
		return []string{pandasIndex}
	}
	for _, level := range frame.Index {
		if name, ok := level.(string); ok {
			names = append(names, name)
		}
	}
	return names
}

func damagedParquet(cause any) error {
	return fmt.Errorf("the Parquet file is truncated or damaged (%v): copy or download it again", cause)
}

// recoverParquet makes an error of the library's panic on a malformed file.
func recoverParquet(err *error) {
	if cause := recover(); cause != nil {
		*err = damagedParquet(cause)
	}
}

// table reads the columns in parallel, into a column-major matrix.
func (p *parquetFile) table(o Options) (*table, error) {
	numeric := make([]bool, len(p.columns))
	texts := make([][]string, len(p.columns))
	err := stream.ForEach(p.ctx, o.Threads, len(p.columns), func(j int) (err error) {
		if j < p.indexed {
			return nil
		}
		if numeric[j] = numberReader(p.types[j]) != nil; !numeric[j] {
			// Writers store a column of numbers as text when one cell is a word. That cell must be found.
			texts[j], err = p.texts(j)
			numeric[j] = j > 0 && !slices.ContainsFunc(texts[j], func(text string) bool { return cell.Guess([]byte(text)) == cell.Word })
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	t, err := newTable(p.header, numeric, o)
	if err != nil {
		return nil, err
	}
	if err := memory.Require(8*int64(p.rows)*int64(t.slots), "the table"); err != nil {
		return nil, err
	}
	t.format, t.lineNoun = "Parquet", "row"
	for j := range p.indexed {
		t.columns[j].declared = true
	}
	t.values = &matrix.Dense{Rows: p.rows, Cols: t.slots, Stride: p.rows, F64: stream.Make[float64](p.rows * t.slots), ColMajor: true}
	var holes atomic.Bool
	err = stream.ForEach(p.ctx, o.Threads, len(p.columns), func(j int) (err error) {
		c := &t.columns[j]
		if c.text = texts[j]; c.keepsText && c.text == nil {
			c.text, err = p.texts(j)
		}
		if c.slot >= 0 && err == nil {
			values := t.values.F64[c.slot*p.rows:][:p.rows]
			if err = p.numbers(j, c, values); slices.ContainsFunc(values, math.IsNaN) {
				holes.Store(true)
			}
		}
		return err
	})
	if err != nil {
		return nil, err
	}
	t.holes, t.lines = holes.Load(), make([]int32, p.rows)
	for i := range t.lines {
		t.lines[i] = int32(i + 1)
	}
	t.setRowsAside(t.rowsWanted(o))
	return t, nil
}

// setRowsAside moves the rows of the given names from among the numbers to the rows of text.
func (t *table) setRowsAside(names map[string]bool) {
	rows := indicesWhere(len(t.lines), func(i int) bool {
		if !names[t.columns[0].text[i]] {
			return true
		}
		row := textRow{line: int(t.lines[i]), cells: make([]string, len(t.columns))}
		for j, c := range t.columns {
			if c.text != nil {
				row.cells[j] = c.text[i]
			} else {
				row.cells[j] = strconv.FormatFloat(t.values.At(i, c.slot), 'g', -1, 64)
			}
		}
		t.textRows = append(t.textRows, row)
		return false
	})
	if len(rows) == len(t.lines) {
		return
	}
	t.values, t.lines = keep(t.values, rows, indicesWhere(t.slots, func(int) bool { return true })), pick(t.lines, rows)
	for j := range t.columns {
		t.columns[j].text = pick(t.columns[j].text, rows)
	}
}

func (p *parquetFile) numbers(j int, c *column, dst []float64) error {
	read := numberReader(p.types[j])
	if read == nil {
		for i, text := range c.text {
			var kind cell.Kind
			if dst[i], kind = cell.Plain.Parse([]byte(text)); kind != cell.Number && kind != cell.Missing {
				c.add(fault{i + 1, j, kind, text})
			}
		}
		return nil
	}
	return p.each(j, func(i int, v parquet.Value) {
		if v.IsNull() {
			dst[i] = math.NaN()
		} else if dst[i] = read(v); math.IsInf(dst[i], 0) {
			c.add(fault{i + 1, j, cell.Infinite, fmt.Sprint(dst[i])})
		}
	})
}

func (p *parquetFile) texts(j int) (texts []string, err error) {
	spell := textReader(p.types[j])
	last := ""
	var tooLong error
	err = p.each(j, func(_ int, v parquet.Value) {
		if tooLong != nil {
			return
		}
		if v.IsNull() {
			last = ""
		} else if v.Kind() != parquet.ByteArray || string(v.ByteArray()) != last { // a run of one text shares it
			last = spell(v)
		}
		if texts = append(texts, last); len(last) > longText { // a dictionary may repeat it without end
			tooLong = stream.CheckExpansion(p.size, p.longTexts.Add(int64(len(last))))
		}
	})
	return texts, cmp.Or(err, tooLong)
}

func (p *parquetFile) grid() (*grid, error) {
	g := &grid{style: cell.Plain}
	g.add(0, p.header)
	for j := range p.columns {
		texts, err := p.texts(j)
		if err != nil {
			return nil, err
		}
		for i, text := range texts {
			if j == 0 {
				g.add(i+1, make([]string, len(p.columns)))
			}
			g.rows[i+1][j] = text
		}
	}
	return g, nil
}

// each visits a column's values, which must be one for each row.
func (p *parquetFile) each(j int, visit func(row int, v parquet.Value)) (err error) {
	defer recoverParquet(&err)
	pages := p.columns[j].Pages()
	defer func() { _ = pages.Close() }()
	var buffer [256]parquet.Value
	row := 0
	for p.ctx.Err() == nil {
		page, err := pages.ReadPage()
		if errors.Is(err, io.EOF) && row == p.rows {
			return nil
		}
		if errors.Is(err, io.EOF) || err == nil && page.NumValues() > int64(p.rows-row) {
			return damagedParquet(fmt.Sprintf("column %s does not have %s", quote(p.header[j]), counted(p.rows, "row")))
		}
		if err != nil {
			return damagedParquet(err)
		}
		for values := page.Values(); err == nil; {
			var n int
			n, err = values.ReadValues(buffer[:])
			for _, v := range buffer[:n] {
				visit(row, v)
				row++
			}
		}
		if !errors.Is(err, io.EOF) {
			return damagedParquet(err)
		}
		parquet.Release(page)
	}
	return p.ctx.Err()
}
