package input

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"github.com/sonata-go/sonata/internal/input/cell"
)

// isNumericHeader decides whether a first line of mostly numbers holds names, such as patient numbers or years.
// If that is a guess, doubt says what was guessed.
func (s shape) isNumericHeader(r record, rows []record) (header bool, doubt string) {
	if len(rows) == 0 || !s.spans(r) {
		return false, ""
	}
	corner, values, below := r.cells[0], s.valuesOf(r), s.valuesOf(rows[0])
	share := func(r record, has func(field) bool) float64 { return float64(r.count(has)) / float64(max(r.used, 1)) }
	never := func(has func(field) bool) bool {
		return !slices.ContainsFunc(rows, func(r record) bool { return s.valuesOf(r).count(has) > 0 })
	}
	quoted := func(f field) bool { return f.quoted }
	padded := func(f field) bool { return len(f.text) > 1 && f.text[0] == '0' && f.text[1]-'0' <= 9 }
	fractional := func(f field) bool { return f.kind == cell.Number && strings.ContainsAny(string(f.text), ".,eE") }
	firstColumn := firstCells(rows)
	named := !s.numeric[0]
	samples, features := rowsAre(string(corner.text))
	samplesBelow, featuresBelow := rowsAre(firstColumn[0])

	switch {
	case len(r.cells) < s.width && r.used < s.used:
		return named || isRunningIndex(firstColumn), ""
	case len(corner.text) == 0 && (named || isRunningIndex(firstColumn) || isRunningIndex(r.names()[1:])),
		isLabel(string(corner.text)),
		(samples || features) && !samplesBelow && !featuresBelow && !hasDigit(string(corner.text)),
		share(values, quoted) == 1 && share(below, quoted) == 0,
		values.count(padded) > 0 && never(padded):
		return true, ""
	}

	names := values.names()
	distinct := len(setOf(names)) == len(names)
	whole := values.count(fractional) == 0 && values.count(func(f field) bool { return f.kind == cell.Missing }) == 0
	unlike := whole && distinct && !slices.ContainsFunc(rows, func(r record) bool { return share(s.valuesOf(r), fractional) <= 0.5 })
	words := values.count(func(f field) bool { return f.kind == cell.Word })
	header = distinct && (words > 1 || words == 1 && (whole || corner.kind == cell.Word && !named && len(names) > 4 && isSorted(record{cells: values.cells[1:]})) ||
		len(corner.text) == 0 && areSerials(firstColumn) && areSerials(r.names()[1:]) ||
		named && whole && len(names) > 2 && len(rows) > 4 && !hasDigit(string(corner.text)) && allHaveDigits(firstColumn) ||
		isRunningIndex(names) && (names[0] == "0" && len(names) > 2 || len(names) > 4) ||
		unlike && (len(names) > 4 || len(names) > 1 && (named || isRunningIndex(names))) ||
		len(names) > 3 && isEvenlySpaced(values) && !isEvenlySpaced(below) ||
		len(names) > 9 && isSorted(values) && !isSorted(below))
	switch {
	case header:
		doubt = fmt.Sprintf("the numbers on line %d are column names", r.line)
	case named || distinct && len(corner.text) == 0:
		doubt = fmt.Sprintf("line %d is data, and that there is no header", r.line)
	}
	return header, doubt
}

// steps returns the differences between a record's neighbouring numbers.
func steps(r record) (steps []float64) {
	last := 0.0
	for j, f := range r.cells {
		value, _ := cell.Plain.Parse([]byte(strings.Replace(string(f.text), ",", ".", 1)))
		if j > 0 {
			steps = append(steps, value-last)
		}
		last = value
	}
	return steps
}

func isSorted(r record) bool {
	all := steps(r)
	return len(all) > 0 && (slices.Min(all) > 0 || slices.Max(all) < 0)
}

func isEvenlySpaced(r record) bool {
	all := steps(r)
	return isSorted(r) && slices.Max(all)-slices.Min(all) < 1e-6*math.Abs(all[0])
}

// namesSamples reports whether the numbers above named rows are the metadata's samples.
func (s shape) namesSamples(r record, samples []string) bool {
	names := s.valuesOf(r).names()
	return !s.numeric[0] && len(names) > 1 && areSerials(names) && matches(names, setOf(samples)) == len(names)
}

func allHaveDigits(names []string) bool {
	return !slices.ContainsFunc(names, func(name string) bool { return !hasDigit(name) })
}
