package input

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/sonata-go/sonata/internal/input/cell"
)

// Metadata is a table with a row for each sample.
type Metadata struct {
	Names           []string // the column that most likely names the samples
	Notes, Warnings []string

	path    string
	header  []string
	columns [][]string
	lines   []int // of the header, then of each row
	style   cell.Style
}

// Match is metadata in the order of a data set's samples.
type Match struct {
	Columns []Column // all but the names; empty for a sample with no row
	Key     string   // the column in which the names were found
	Absent  []string // samples with no row
	Unused  []string // rows with no sample
}

// ReadMetadata reads a table of samples, in any of the formats and dialects of tables.
func ReadMetadata(ctx context.Context, path string) (*Metadata, error) {
	m, err := readMetadata(ctx, path)
	return m, inFile(ctx, path, err)
}

func readMetadata(ctx context.Context, path string) (*Metadata, error) {
	g, err := readGrid(ctx, path, false)
	if err != nil {
		return nil, err
	}
	if len(g.rows) < 2 {
		return nil, errNoRows
	}
	m := &Metadata{path: path, header: g.rows[0], lines: g.lines, style: g.style, Notes: g.notes, Warnings: g.warnings}
	m.columns = make([][]string, len(m.header))
	for _, row := range g.rows[1:] {
		for j, text := range row {
			m.columns[j] = append(m.columns[j], text)
		}
	}
	m.Names = m.columns[m.likelyKey()]
	return m, nil
}

// likelyKey prefers a column headed like sample names, then one of distinct texts, then the first.
func (m *Metadata) likelyKey() (key int) {
	best := 0
	for j, values := range m.columns {
		score := 0
		if samples, _ := rowsAre(m.header[j]); samples && isLabel(m.header[j]) {
			score += 2
		}
		if len(setOf(values)) == len(values) && !isRunningIndex(values) && (j == 0 || score > 0 || cell.Guess([]byte(values[0])) == cell.Word) {
			score += 3
		} else if j == 0 && !areClasses(values) {
			score++
		}
		if score > best {
			key, best = j, score
		}
	}
	return key
}

// Match finds each sample's row by its name, in whichever column holds most of the names.
// It is an error if none is found, or if two rows for one sample disagree.
func (m *Metadata) Match(samples []string) (*Match, error) {
	wanted := setOf(samples)
	delete(wanted, "")
	key, most := m.likelyKey(), 0
	for _, j := range append([]int{key}, indicesWhere(len(m.columns), func(j int) bool { return j != key })...) {
		found := 0
		for name := range setOf(m.columns[j]) {
			if wanted[name] {
				found++
			}
		}
		if found > most {
			key, most = j, found
		}
	}
	inHeader := indicesWhere(len(m.header), func(j int) bool { return wanted[m.header[j]] })
	switch {
	case most > 0:
	case len(inHeader) == 1:
		key = inHeader[0]
	case len(inHeader) > 1:
		return nil, fmt.Errorf("%s: the names of the samples run along line %d: transpose the table, so that each sample has a row", m.path, m.lines[0])
	default:
		return nil, fmt.Errorf("%s: no column holds the names of the samples (%s); the likeliest has %s: give the samples the same names in both files",
			m.path, listed(samples[:min(len(samples), 3)]), listed(m.Names[:min(len(m.Names), 3)]))
	}
	if wanted[m.header[key]] && !slices.Contains(m.columns[key], m.header[key]) {
		m = m.withoutHeader()
	}
	match, err := m.align(samples, wanted, key)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", m.path, err)
	}
	return match, nil
}

// withoutHeader is for a table whose first line turns out to be a sample's.
func (m *Metadata) withoutHeader() *Metadata {
	whole := &Metadata{path: m.path, style: m.style, lines: append([]int{0}, m.lines...)}
	for j, values := range m.columns {
		whole.header = append(whole.header, "")
		whole.columns = append(whole.columns, append([]string{m.header[j]}, values...))
	}
	return whole
}

func (m *Metadata) label(j int) string {
	return cmp.Or(m.header[j], fmt.Sprintf("column %d", j+1))
}

func (m *Metadata) align(samples []string, wanted map[string]bool, key int) (*Match, error) {
	match := &Match{Key: m.label(key)}
	rowOf := map[string]int{}
	for i, name := range m.columns[key] {
		earlier, repeated := rowOf[name]
		if !repeated {
			rowOf[name] = i
			if !wanted[name] {
				match.Unused = append(match.Unused, name)
			}
			continue
		}
		for j, values := range m.columns {
			if wanted[name] && values[i] != values[earlier] && (j > 0 || !isRunningIndex(values)) {
				return nil, fmt.Errorf("lines %d and %d are both for sample %s, but %s is %s in one and %s in the other: keep one of them",
					m.lines[earlier+1], m.lines[i+1], quote(name), quote(m.label(j)), quote(values[earlier]), quote(values[i]))
			}
		}
	}
	delete(rowOf, "")
	for _, name := range samples {
		if _, found := rowOf[name]; !found {
			match.Absent = append(match.Absent, name)
		}
	}
	for j, values := range m.columns {
		if j == key {
			continue
		}
		aligned := make([]string, len(samples))
		for k, name := range samples {
			if i, found := rowOf[name]; found {
				aligned[k] = values[i]
			}
		}
		match.Columns = append(match.Columns, Column{m.label(j), tidy(aligned, m.style)})
	}
	return match, nil
}
