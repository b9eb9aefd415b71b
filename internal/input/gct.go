package input

import (
	"bytes"
	"errors"
	"fmt"
	"strconv"
	"strings"
)

// maxSampleFacts bounds the lines that describe the samples above a table.
const maxSampleFacts = 10_000

// gctVersion returns "1.2" or "1.3" if the text starts as a GCT file does, even one that a spreadsheet has padded.
func gctVersion(head []byte) string {
	line, _, _ := bytes.Cut(bytes.TrimSpace(head), []byte("\n"))
	if first := string(bytes.Trim(line, "\t\r ,;\"")); first == "#1.2" || first == "#1.3" {
		return first[1:]
	}
	return ""
}

// gctSize is a GCT file's second line.
type gctSize struct {
	rows, cols  int
	rowFacts    int // columns of annotation after the first
	sampleFacts int // rows of annotation after the header
}

func readGCT(d *delimited, version string, o Options) (*table, error) {
	size, err := readGCTSize(d, version)
	if err != nil {
		return nil, err
	}
	header, err := d.takeHeader()
	if err != nil {
		return nil, err
	}
	if samples := len(header) - 1 - size.rowFacts; samples != size.cols {
		return nil, fmt.Errorf("the size line claims %s, but the header names %d: correct whichever is wrong", counted(size.cols, "sample"), max(samples, 0))
	}
	t, err := newFeaturedTable("GCT "+version, header, size.rowFacts, o)
	if err != nil {
		return nil, err
	}
	for range size.sampleFacts {
		line := d.Line
		cells, err := d.takeRecord()
		if err != nil {
			return nil, err
		}
		if len(cells) < len(header) {
			return nil, raggedError(line, len(cells), len(header))
		}
		for j := range cells {
			if cells[j] == "-666" { // the format's mark for an annotation that is not known
				cells[j] = ""
			}
		}
		t.textRows = append(t.textRows, textRow{line: line, cells: cells, declared: true})
	}
	if err := (&body{delimited: d, table: t}).readRest(o); err != nil {
		return nil, err
	}
	if rows := len(t.lines) + len(t.textRows) - size.sampleFacts; rows != size.rows {
		return nil, fmt.Errorf("the size line claims %s, but the file has %d: it may be truncated; if rows were added or removed, correct that line",
			counted(size.rows, "row"), rows)
	}
	return t, nil
}

func readGCTSize(d *delimited, version string) (size gctSize, err error) {
	var lines []string
	err = d.TakeWhile(func(line []byte) bool {
		if len(lines) == 2 {
			return false
		}
		if len(bytes.TrimSpace(line)) > 0 {
			lines = append(lines, string(line))
		}
		return true
	})
	if err != nil {
		return size, err
	}
	if version == "1.2" {
		size.rowFacts = 1
	}
	words := strings.FieldsFunc(lines[len(lines)-1], func(r rune) bool { return strings.ContainsRune("\t ,;\"", r) })
	wrong := fmt.Errorf("line %d should give the numbers of rows and samples, as GCT %s requires", d.Line-1, version)
	if len(words) != 2 && (len(words) != 4 || version == "1.2") {
		return size, wrong
	}
	for k, count := range []*int{&size.rows, &size.cols, &size.rowFacts, &size.sampleFacts}[:len(words)] {
		if *count, err = strconv.Atoi(words[k]); err != nil || *count < 0 {
			return size, wrong
		}
	}
	if size.sampleFacts > maxSampleFacts {
		return size, fmt.Errorf("line %d claims %s of annotations, above the limit of %d", d.Line-1, counted(size.sampleFacts, "row"), maxSampleFacts)
	}
	return size, nil
}

// newFeaturedTable plans a table whose format puts features in rows: names, then so many annotations, then values.
func newFeaturedTable(format string, header []string, annotations int, o Options) (*table, error) {
	if len(header) <= annotations+1 {
		return nil, errors.New("the header names no samples")
	}
	numeric := make([]bool, len(header))
	for j := range numeric {
		numeric[j] = j > annotations
	}
	t, err := newTable(header, numeric, o)
	if err != nil {
		return nil, err
	}
	t.format, t.featured, t.fixed = format, true, true
	for j := range annotations {
		t.columns[1+j].declared = true
	}
	return t, nil
}

// takeHeader consumes the first record, which the format says is the header.
func (d *delimited) takeHeader() ([]string, error) {
	records, err := d.sample()
	if errors.Is(err, errEmpty) {
		return nil, errors.New("the file is truncated: it ends before the table's header")
	} else if err != nil {
		return nil, err
	}
	d.Skip(records[0].end)
	return records[0].names(), nil
}

// takeRecord consumes the next record that is not blank.
func (d *delimited) takeRecord() ([]string, error) {
	for {
		head, err := d.Head()
		if err != nil {
			return nil, err
		}
		if len(head) == 0 {
			return nil, errNoRows
		}
		record, rest, _ := d.separator.Record(head)
		if d.Skip(len(head) - len(rest)); !d.separator.IsBlank(record) {
			return d.separator.Split(record), nil
		}
	}
}
