package input

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/input/stream"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
)

// market is a Matrix Market file.
type market struct {
	*stream.Text
	remarks
	dense, pattern      bool
	mirror              float64 // what an entry is multiplied by across the diagonal; 0 if the matrix is general
	rows, cols, entries int
	missing             int
}

func isMarket(head []byte) bool {
	return bytes.Contains(bytes.ToLower(head[:min(len(head), 64)]), []byte("%matrixmarket"))
}

// readMarket reads a matrix, and the names beside it if it is part of a 10x folder.
func readMarket(ctx context.Context, text *stream.Text, path string, o Options) (*Dataset, error) {
	f := &market{Text: text}
	if err := f.readHeader(); err != nil {
		return nil, err
	}
	names, err := readTenXNames(ctx, path, f.rows, f.cols)
	if err != nil {
		return nil, err
	}
	read := f.readCoordinates
	if f.dense {
		read = f.readArray
	}
	m, err := read(ctx, o.Threads)
	if err != nil {
		return nil, err
	}
	d := &Dataset{Format: "Matrix Market", Missing: f.missing, Notes: f.notes, Warnings: f.warnings}
	if names != nil {
		return names.label(d, m, o), nil
	}
	return d.orientBare(m, byFormat(o, d.Format, false)), nil
}

func (f *market) readHeader() error {
	var banner, sizes []string
	err := f.TakeWhile(func(line []byte) bool {
		words := strings.Fields(strings.ToLower(string(line)))
		switch {
		case sizes != nil:
			return false
		case len(words) == 0:
		case banner == nil:
			banner = words
		case words[0][0] != '%':
			sizes = words
		}
		return true
	})
	if err != nil {
		return err
	}
	if err := f.setBanner(banner); err != nil {
		return err
	}
	wanted, form := []*int{&f.rows, &f.cols, &f.entries}, "rows columns entries"
	if f.dense {
		wanted, form = wanted[:2], "rows columns"
	}
	for k, size := range wanted {
		if len(sizes) == len(wanted) {
			*size, err = strconv.Atoi(sizes[k])
		}
		if len(sizes) != len(wanted) || err != nil || *size < 0 {
			return fmt.Errorf("line %d should give the size as `%s`, but has %s", f.Line-1, form, quote(strings.Join(sizes, " ")))
		}
	}
	return f.checkSize()
}

func (f *market) setBanner(words []string) error {
	if len(words) >= 5 && words[1] == "matrix" {
		mirror, known := map[string]float64{"general": 0, "symmetric": 1, "skew-symmetric": -1}[words[4]]
		f.dense, f.pattern, f.mirror = words[2] == "array", words[3] == "pattern", mirror
		numbers := words[3] == "real" || words[3] == "double" || strings.HasSuffix(words[3], "integer")
		if known && (f.dense && numbers || words[2] == "coordinate" && (numbers || f.pattern)) {
			return nil
		}
	}
	return fmt.Errorf("line 1: %s is not a kind of matrix that can be read: save it as coordinate or array, with real, integer or pattern values",
		quote(strings.Join(words[1:], " ")))
}

func (f *market) checkSize() error {
	switch {
	case f.rows == 0 || f.cols == 0:
		return fmt.Errorf("the matrix is empty: its size is %d × %d", f.rows, f.cols)
	case f.mirror != 0 && f.rows != f.cols:
		return fmt.Errorf("the header calls a %d × %d matrix symmetric", f.rows, f.cols)
	case max(f.rows, f.cols) > math.MaxInt32:
		return fmt.Errorf("the header claims %d × %d cells, above the limit of %d a side", f.rows, f.cols, math.MaxInt32)
	case f.dense && f.mirror == 0:
		f.entries = f.rows * f.cols
	case f.dense: // the lower triangle, with the diagonal unless that must be zero
		f.entries = f.rows * (f.rows + int(f.mirror)) / 2
	}
	if size := f.Size(); size > 0 && int64(f.entries) > size/2 {
		return fmt.Errorf("the header claims %s, more than a file of %s holds: it may be truncated", counted(f.entries, "value"), memory.Format(size))
	}
	if err := checkSide(max(f.rows, f.cols), f.entries); err != nil {
		return err
	}
	if side := min(f.rows, f.cols); side > freeShortSide && side/sidePerEntry > f.entries {
		return fmt.Errorf("the header claims %d × %d cells for only %s: number the rows and columns without large gaps", f.rows, f.cols, counted(f.entries, "value"))
	}
	each := int64(12)
	if f.dense {
		each = 8
	}
	return memory.Require(each*int64(min(f.entries, math.MaxInt/16)), "a matrix of "+counted(f.entries, "value"))
}

// marketBatch is one chunk's entries, mirrored ones too.
type marketBatch struct {
	entries
	listed int
}

// each reads the entries, and checks that they are as many as the header says.
func (f *market) each(threads int, parse func(*entries, []byte) error, merge func(*entries) error) error {
	listed := 0
	err := stream.Each(f.Text, stream.Pipeline[marketBatch]{
		Threads: threads,
		Parse: func(part *marketBatch, chunk stream.Chunk) error {
			part.reset()
			part.listed = 0
			return eachLine(chunk, '%', func(line []byte) error {
				part.listed++
				return parse(&part.entries, line)
			})
		},
		Merge: func(part *marketBatch) error {
			if listed += part.listed; listed > f.entries {
				return fmt.Errorf("the header claims %s, but the file lists more: correct the header", counted(f.entries, "value"))
			}
			return merge(&part.entries)
		},
	})
	if err == nil && listed < f.entries {
		return fmt.Errorf("the file is truncated: its header claims %s, but it lists %d; copy or download it again", counted(f.entries, "value"), listed)
	}
	return err
}

func (f *market) readCoordinates(ctx context.Context, threads int) (mat.Matrix, error) {
	var builder sparseBuilder
	defer builder.discard()
	err := f.each(threads, f.parseEntry, func(e *entries) error {
		if builder.values.Len() == 0 {
			builder.colMajor = e.runByColumn()
		}
		return builder.add(e)
	})
	if err != nil {
		return nil, err
	}
	m, err := builder.build(ctx, f.rows, f.cols, threads)
	if err != nil {
		return nil, err
	}
	if repeats, _ := compact(m, math.MaxInt32); repeats > 0 && f.mirror != 0 {
		return nil, errors.New("the matrix is called symmetric, but some cells are listed twice or on both sides of the diagonal: call it general")
	} else if repeats > 0 {
		f.warn("added %s to cells that were already listed", counted(repeats, "value"))
	}
	var infinite int
	if f.missing, infinite = scanFinite(m.F64); infinite >= 0 {
		return nil, errors.New("the values listed for one cell add up to infinity")
	}
	return m, nil
}

func (f *market) parseEntry(e *entries, line []byte) (err error) {
	row, afterRow := scanIndex(line, 0)
	atCol := skipBlanks(line, afterRow)
	col, end := scanIndex(line, atCol)
	if afterRow == atCol || end == atCol || !isBlank(line[end]) {
		return fmt.Errorf("%s does not start with a row and a column", quote(bytes.TrimSpace(line)))
	}
	if row < 1 || row > f.rows || col < 1 || col > f.cols {
		return fmt.Errorf("row %d, column %d is outside the %d × %d matrix, which counts from 1", row, col, f.rows, f.cols)
	}
	value := 1.0
	if !f.pattern {
		if value, end, err = scanValue(line, skipBlanks(line, end)); err != nil {
			return err
		}
	}
	e.add(row-1, col-1, value)
	if f.mirror != 0 && row != col {
		e.add(col-1, row-1, f.mirror*value)
	}
	return checkLineEnds(line, end)
}

func checkLineEnds(line []byte, i int) error {
	if skipBlanks(line, i) < len(line) {
		return fmt.Errorf("%s follows the entry: list one entry on a line, of the kind that line 1 names", quote(bytes.TrimSpace(line[i:])))
	}
	return nil
}

func (f *market) readArray(_ context.Context, threads int) (mat.Matrix, error) {
	var spool stream.Spool[float64]
	defer spool.Discard()
	err := f.each(threads, func(e *entries, line []byte) error {
		value, end, err := scanValue(line, 0)
		e.values = append(e.values, value)
		return cmp.Or(err, checkLineEnds(line, end))
	}, func(e *entries) error { return spool.Append(e.values) })
	if err != nil {
		return nil, err
	}
	values := spool.Collect(threads)
	if n := f.rows; f.mirror != 0 {
		if err := memory.Require(8*int64(n)*int64(n), "the whole matrix"); err != nil {
			return nil, err
		}
		triangle := values
		values = stream.Make[float64](n * n)
		for j := range n {
			for i := j + int(1-f.mirror)/2; i < n; i++ {
				values[i*n+j], values[j*n+i], triangle = f.mirror*triangle[0], triangle[0], triangle[1:]
			}
		}
	}
	f.missing, _ = scanFinite(values)
	return &matrix.Dense{Rows: f.rows, Cols: f.cols, Stride: f.rows, F64: values, ColMajor: true}, nil
}
