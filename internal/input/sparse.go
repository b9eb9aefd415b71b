package input

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/input/cell"
	"github.com/sonata-go/sonata/internal/input/stream"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
)

// A side of a sparse matrix costs memory whether or not it has entries. It may be as long as
// freeSide, which admits unfiltered 10x barcodes, or sidePerEntry times the entries. The shorter side gets less.
const (
	freeShortSide = 1 << 17
	freeSide      = 1 << 23
	sidePerEntry  = 4
)

func checkSide(side, entries int) error {
	if side > math.MaxInt32 || side > freeSide && side/sidePerEntry > entries {
		return fmt.Errorf("a side of %d is too long for a sparse matrix with %s: number the rows and columns without large gaps", side, counted(entries, "value"))
	}
	return nil
}

// entries are the cells of a sparse matrix that one chunk lists, counting from 0.
type entries struct {
	rows, cols []int32
	values     []float64
}

func (e *entries) reset() { *e = entries{e.rows[:0], e.cols[:0], e.values[:0]} }

func (e *entries) add(row, col int, value float64) {
	e.rows, e.cols, e.values = append(e.rows, int32(row)), append(e.cols, int32(col)), append(e.values, value)
}

// runByColumn reports whether the entries look like the start of a matrix that is listed column by column.
func (e *entries) runByColumn() bool {
	last := len(e.cols) - 1
	return last > 0 && slices.IsSorted(e.cols) && (!slices.IsSorted(e.rows) || e.cols[last]-e.cols[0] < e.rows[last]-e.rows[0])
}

// sparseBuilder compresses entries as they arrive. If they come in order of their rows or of their
// columns, as is usual, it needs no more memory than the result.
type sparseBuilder struct {
	colMajor bool
	runs     stream.Spool[int32] // pairs: a line, and how many entries in a row lie on it
	index    stream.Spool[int32]
	values   stream.Spool[float64]
	scratch  []int32
}

func (b *sparseBuilder) add(e *entries) error {
	lines, places := e.rows, e.cols
	if b.colMajor {
		lines, places = places, lines
	}
	b.scratch = b.scratch[:0]
	for first, k := 0, 1; k <= len(lines); k++ {
		if k == len(lines) || lines[k] != lines[first] {
			b.scratch, first = append(b.scratch, lines[first], int32(k-first)), k
		}
	}
	return cmp.Or(b.runs.Append(b.scratch), b.index.Append(places), b.values.Append(e.values))
}

func (b *sparseBuilder) discard() {
	b.runs.Discard()
	b.index.Discard()
	b.values.Discard()
}

// build returns the matrix with each line's indices ascending, repeated ones side by side.
func (b *sparseBuilder) build(ctx context.Context, rows, cols, threads int) (*matrix.Sparse, error) {
	lines := rows
	if b.colMajor {
		lines = cols
	}
	m := &matrix.Sparse{Rows: rows, Cols: cols, ColMajor: b.colMajor, Start: make([]int, lines+1), Index: b.index.Collect(threads), F64: b.values.Collect(threads)}
	runs, inOrder := b.runs.Collect(threads), true
	for k := 0; k < len(runs); k += 2 {
		m.Start[runs[k]+1] += int(runs[k+1])
		inOrder = inOrder && (k == 0 || runs[k-2] <= runs[k])
	}
	for line := range lines {
		m.Start[line+1] += m.Start[line]
	}
	if !inOrder {
		if err := gatherLines(m, runs); err != nil {
			return nil, err
		}
	}
	const span = 256
	return m, stream.ForEach(ctx, threads, (lines+span-1)/span, func(task int) error {
		for line := task * span; line < min((task+1)*span, lines); line++ {
			sortLine(m.Index[m.Start[line]:m.Start[line+1]], m.F64[m.Start[line]:m.Start[line+1]])
		}
		return nil
	})
}

// gatherLines moves each run of entries to the line it belongs to.
func gatherLines(m *matrix.Sparse, runs []int32) error {
	if err := memory.Require(12*int64(len(m.F64)), "sorting the entries"); err != nil {
		return err
	}
	index, values, next := stream.Make[int32](len(m.F64)), stream.Make[float64](len(m.F64)), slices.Clone(m.Start)
	for k, from := 0, 0; k < len(runs); k += 2 {
		line, to := runs[k], from+int(runs[k+1])
		copy(index[next[line]:], m.Index[from:to])
		next[line] += copy(values[next[line]:], m.F64[from:to])
		from = to
	}
	m.Index, m.F64 = index, values
	return nil
}

func sortLine(index []int32, values []float64) {
	if len(index) > 1 && index[0] > index[1] { // Cell Ranger lists each column backwards
		slices.Reverse(index)
		slices.Reverse(values)
	}
	if slices.IsSorted(index) {
		return
	}
	keys, unsorted := make([]uint64, len(index)), slices.Clone(values)
	for e, place := range index {
		keys[e] = uint64(place)<<32 | uint64(e)
	}
	slices.Sort(keys)
	for e, key := range keys {
		index[e], values[e] = int32(key>>32), unsorted[uint32(key)]
	}
}

// compact sums the entries of a cell that is listed more than once, and drops those at limit and beyond.
func compact(m *matrix.Sparse, limit int) (repeats, dropped int) {
	kept, from := 0, 0
	for line := range len(m.Start) - 1 {
		for e := from; e < m.Start[line+1]; e++ {
			switch {
			case int(m.Index[e]) >= limit:
				dropped++
			case kept > m.Start[line] && m.Index[kept-1] == m.Index[e]:
				m.F64[kept-1] += m.F64[e]
				repeats++
			default:
				m.Index[kept], m.F64[kept] = m.Index[e], m.F64[e]
				kept++
			}
		}
		from, m.Start[line+1] = m.Start[line+1], kept
	}
	m.Index, m.F64 = m.Index[:kept], m.F64[:kept]
	return repeats, dropped
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' || c == '\r' || c == '\n' }

func skipBlanks(line []byte, i int) int {
	for i < len(line) && isBlank(line[i]) {
		i++
	}
	return i
}

func wordEnd(line []byte, i int) int {
	for i < len(line) && !isBlank(line[i]) {
		i++
	}
	return i
}

// scanIndex reads the digits at line[i], of which there may be none. Too large an index stays too large.
func scanIndex(line []byte, i int) (index, end int) {
	for ; i < len(line) && line[i]-'0' <= 9; i++ {
		index = min(10*index+int(line[i]-'0'), math.MaxInt/16)
	}
	return index, i
}

// scanValue reads the word at line[i] as a number, or as NaN if it spells a missing one.
func scanValue(line []byte, i int) (value float64, end int, err error) {
	value, end, ok := cell.Scan(line, i, '.')
	if ok && (end == len(line) || isBlank(line[end])) {
		return value, end, nil
	}
	end = wordEnd(line, i)
	switch value, kind := cell.Plain.Parse(line[i:end]); {
	case end == i:
		return 0, end, errors.New("a value is left out: the file may be truncated")
	case kind == cell.Number || kind == cell.Missing:
		return value, end, nil
	case kind == cell.Infinite:
		return 0, end, fmt.Errorf("%s is infinite: replace it with a finite number, or with NaN", quote(line[i:end]))
	}
	return 0, end, fmt.Errorf("%s is not a number: correct it, or write NaN if it is missing", quote(line[i:end]))
}

// eachLine visits the lines of a chunk that are neither blank nor comments, from their first word on.
func eachLine(chunk stream.Chunk, comment byte, visit func(line []byte) error) error {
	number := chunk.Line
	for line := range bytes.Lines(chunk.Data) {
		if line = line[skipBlanks(line, 0):]; len(line) > 0 && line[0] != comment {
			if err := visit(line); err != nil {
				return fmt.Errorf("line %d: %w", number, err)
			}
		}
		number++
	}
	return nil
}
