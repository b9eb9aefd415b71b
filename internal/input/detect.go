package input

import (
	"archive/zip"
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"math"
	"os"
	"path"
	"slices"
	"strings"

	"github.com/sonata-go/sonata/internal/input/stream"
	"github.com/sonata-go/sonata/internal/input/xlsx"
)

// content is an open file, known by its first bytes to be one of three things.
type content struct {
	array   *stream.Source
	parquet *parquetFile
	text    *delimited
	head    []byte // of text
}

func readPath(ctx context.Context, path string, o Options) (d *Dataset, err error) {
	if info, statErr := os.Stat(path); statErr == nil && info.IsDir() && path != "-" {
		if path, err = findMatrix(path); err != nil {
			return nil, err
		}
	}
	ctx, stop := context.WithCancel(ctx) // ends whatever reads ahead
	defer stop()
	source, err := stream.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	c, err := identify(ctx, source, o.Sheet, true)
	if err != nil {
		return nil, err
	}
	if d, err = c.dataset(ctx, path, o); err != nil && c.text != nil && c.text.choice != "" {
		err = fmt.Errorf("%w (%s)", err, c.text.choice)
	}
	return d, err
}

func (c content) dataset(ctx context.Context, path string, o Options) (*Dataset, error) {
	if len(o.IgnoreColumns) > 0 && !c.isTable() {
		return nil, errors.New("--ignore-columns is for tables, and this is a matrix without a header")
	}
	var t *table
	var err error
	switch {
	case c.array != nil:
		return readNpy(ctx, c.array, o)
	case c.parquet != nil:
		t, err = c.parquet.table(o)
	case isMarket(c.head):
		return readMarket(ctx, c.text.Text, path, o)
	case !c.isTable():
		return readLibsvm(ctx, c.text.Text, o)
	case gctVersion(c.head) != "":
		t, err = readGCT(c.text, gctVersion(c.head), o)
	case isGEO(c.head):
		t, err = readGEO(c.text, o)
	default:
		t, err = readTable(c.text, o)
	}
	if err != nil {
		return nil, err
	}
	return t.dataset(o)
}

func (c content) isTable() bool {
	return c.array == nil && !isMarket(c.head) && (c.parquet != nil || c.text.separator != 0 || !isLibsvm(c.head))
}

// readGrid reads a table as text. With inlineComments, a # starts a comment anywhere in a line.
func readGrid(ctx context.Context, path string, inlineComments bool) (*grid, error) {
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	source, err := stream.Open(ctx, path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	switch c, err := identify(ctx, source, "", true); {
	case err != nil:
		return nil, err
	case c.array != nil || isMarket(c.head):
		return nil, errors.New("this is a matrix, where a table is needed: save it as CSV or TSV")
	case c.parquet != nil:
		return c.parquet.grid()
	case isGEO(c.head):
		return readSeriesGrid(c.text)
	default:
		if inlineComments {
			c.text.BlankComments()
		}
		return readTextGrid(c.text)
	}
}

// identify opens a source as what its first bytes say it is. If unzip, it may be an archive of one file.
func identify(ctx context.Context, source *stream.Source, sheet string, unzip bool) (c content, err error) {
	magic, _ := source.Peek(520) // an error comes back with the next read
	if err := foreignFormat(magic); err != nil {
		return c, err
	}
	switch {
	case bytes.HasPrefix(magic, []byte("PK\x03\x04")):
		return identifyZip(ctx, source, sheet, unzip)
	case sheet != "":
		return c, errors.New("--sheet is for .xlsx workbooks, and this is not one")
	case bytes.HasPrefix(magic, []byte(npyMagic)):
		return content{array: source}, nil
	case bytes.HasPrefix(magic, []byte("PAR1\x15")) || bytes.HasPrefix(magic, []byte("PAR1\x00")):
		whole, err := source.Whole()
		if err == nil {
			c.parquet, err = openParquet(ctx, whole)
		}
		return c, err
	}
	c.text = &delimited{Text: source.Text(), lineNoun: "line"}
	c.head, err = c.text.Head()
	return c, err
}

func identifyZip(ctx context.Context, source *stream.Source, sheet string, unzip bool) (c content, err error) {
	whole, err := source.Whole()
	if err != nil {
		return c, err
	}
	archive, err := zip.NewReader(whole, whole.Size())
	if err != nil {
		return c, fmt.Errorf("the workbook or zip archive is truncated or damaged (%w): copy or download it again", err)
	}
	var files []*zip.File
	var names []string
	var expanded int64 // the zip reader holds each file to the size that it declares
	for _, file := range archive.File {
		expanded += int64(min(file.UncompressedSize64, math.MaxInt64/2/uint64(len(archive.File))))
		if !strings.HasSuffix(file.Name, "/") && !strings.HasPrefix(path.Base(file.Name), ".") {
			files, names = append(files, file), append(names, file.Name)
		}
	}
	if err := stream.CheckExpansion(whole.Size(), expanded); err != nil {
		return c, err
	}
	switch {
	case slices.Contains(names, xlsx.MainPart):
		if c.text, err = openSheet(ctx, archive, sheet); err == nil {
			c.head, err = c.text.Head()
		}
		return c, err
	case slices.Contains(names, "xl/workbook.bin") || slices.Contains(names, "content.xml"):
		return c, errors.New("this is an .xlsb or .ods workbook: save it as .xlsx or CSV")
	case slices.Contains(names, "indptr.npy"):
		return c, errors.New("this is a SciPy .npz archive: save the matrix with scipy.io.mmwrite, or pass it to the sonata Python package")
	case len(files) != 1 || !unzip:
		return c, fmt.Errorf("this is a zip archive of %s: unpack it and name the file to read", listed(names))
	}
	var member io.Reader
	if member, err = files[0].Open(); err == nil {
		source, err = stream.From(ctx, member)
	}
	if err != nil {
		return c, err
	}
	return identify(ctx, source, sheet, false)
}
