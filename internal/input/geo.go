package input

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/sonata-go/sonata/internal/input/cell"
)

const (
	geoBegin  = "!series_matrix_table_begin"
	geoEnd    = "!series_matrix_table_end"
	geoSample = "!Sample_"
)

var errEmptySeries = errors.New("the series matrix's table is empty, as is usual for sequencing: the values are in the series' supplementary files on GEO; " +
	"read one of those, with this file as --metadata")

func isGEO(head []byte) bool {
	start := bytes.TrimLeft(head, "\" \t\r\n")
	return bytes.HasPrefix(start, []byte("!Series_")) || bytes.HasPrefix(start, []byte(geoSample)) || bytes.HasPrefix(start, []byte(geoBegin))
}

// series is what a GEO series matrix says above its table.
type series struct {
	header []string
	facts  []textRow // one cell for each of the header's
}

func readGEO(d *delimited, o Options) (*table, error) {
	s, err := readSeries(d)
	if err != nil {
		return nil, err
	}
	t, err := newFeaturedTable("GEO series matrix", s.header, 0, o)
	if err != nil {
		return nil, err
	}
	t.textRows = s.facts
	if err := (&body{delimited: d, table: t, trailer: geoEnd}).readRest(o); err != nil {
		return nil, err
	}
	if len(t.lines) == 0 {
		return nil, errEmptySeries
	}
	return t, nil
}

// readSeriesGrid reads the descriptions of the samples as metadata.
func readSeriesGrid(d *delimited) (*grid, error) {
	s, err := readSeries(d)
	if err != nil {
		return nil, err
	}
	g := &grid{style: cell.Plain}
	for j, name := range s.header {
		row := []string{name}
		for _, fact := range s.facts {
			row = append(row, fact.cells[j])
		}
		g.add(j, row)
	}
	g.rows[0][0] = "sample"
	return g, nil
}

func readSeries(d *delimited) (*series, error) {
	var described []record
	begun := false
	err := d.TakeWhile(func(line []byte) bool {
		if begun || len(described) > maxSampleFacts {
			return false
		}
		start := bytes.TrimLeft(line, `"`)
		if rest, found := bytes.CutPrefix(start, []byte(geoSample)); found && d.separator == 0 {
			if at := bytes.IndexAny(rest, "\t,;"); at >= 0 {
				d.separator = cell.Separator(rest[at])
			}
		}
		if bytes.HasPrefix(start, []byte(geoSample)) {
			described = append(described, record{line: d.Line, text: bytes.Clone(line)})
		}
		begun = bytes.HasPrefix(start, []byte(geoBegin))
		return true
	})
	if err != nil {
		return nil, err
	}
	if len(described) > maxSampleFacts {
		return nil, fmt.Errorf("more than %d lines describe the samples: check that this is a series matrix as GEO has it", maxSampleFacts)
	}
	if !begun {
		return nil, fmt.Errorf("the file is truncated, as it lacks the line %s: copy or download it again", geoBegin)
	}
	s := &series{}
	if s.header, err = d.takeHeader(); err != nil {
		return nil, err
	}
	if s.header[0] == geoEnd {
		return nil, errEmptySeries
	}
	s.describe(described, d.separator)
	return s, nil
}

// describe keeps whatever differs between samples. The lines are
// matched to the table's columns by accession, in case columns were moved or removed.
func (s *series) describe(lines []record, separator cell.Separator) {
	rows, columnOf := make([][]string, len(lines)), map[string]int{}
	for i, r := range lines {
		if rows[i] = separator.Split(r.text); rows[i][0] == geoSample+"geo_accession" {
			for j, accession := range rows[i] {
				columnOf[accession] = j
			}
		}
	}
	factOf := map[string][]string{}
	for i, row := range rows {
		field := strings.TrimPrefix(row[0], geoSample)
		for j := 1; j < len(s.header) && field != "geo_accession"; j++ {
			from := columnOf[s.header[j]]
			if from == 0 || from >= len(row) || row[from] == "" {
				continue
			}
			// A characteristic is "name: value", and one line may hold different names for different samples.
			name, value, named := strings.Cut(row[from], ": ")
			if !named || !strings.HasPrefix(field, "characteristics") {
				name, value = field, row[from]
			}
			for base, n := name, 2; factOf[name] != nil && factOf[name][j] != "" && n <= maxTextRows; n++ {
				name = fmt.Sprintf("%s %d", base, n)
			}
			if factOf[name] == nil && len(s.facts) < maxTextRows {
				factOf[name] = append([]string{name}, make([]string, len(s.header)-1)...)
				s.facts = append(s.facts, textRow{line: lines[i].line, cells: factOf[name], declared: true})
			}
			if factOf[name] != nil {
				factOf[name][j] = strings.TrimSpace(value)
			}
		}
	}
	s.facts = slices.DeleteFunc(s.facts, func(fact textRow) bool { return len(s.header) > 2 && len(setOf(fact.cells[1:])) == 1 })
}
