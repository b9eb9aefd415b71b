// Package input reads data sets, tables of samples and edge lists in the formats people have.
// Whatever it sets aside or guesses it reports, and where a file is ambiguous it stops and says why.
package input

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"gonum.org/v1/gonum/mat"
)

// Options override or inform what Read detects.
type Options struct {
	Samples       string   // --samples: "", "rows" or "columns"
	Header        string   // --header: "", "yes" or "no"
	Decimal       string   // --decimal: "", "point" or "comma"
	Sheet         string   // --sheet: a name, or a position from 1
	IgnoreColumns []string // --ignore-columns: names, of columns or rows, or positions from 1
	Response      string   // a column, or a row where samples are columns, to set aside if it is there
	SampleNames   []string // the metadata's names: they settle the orientation
	FeatureNames  []string // a model's features: they settle the orientation, and the width of a LIBSVM file
	Threads       int      // 0 is one for each core
}

// Dataset is a file's numbers with samples in rows, and what is known about them.
type Dataset struct {
	Matrix                      mat.Matrix // a *matrix.Dense or a *matrix.Sparse; NaN marks a missing cell
	Samples, Features           []string   // in the input's order, duplicates kept
	NamedSamples, NamedFeatures bool       // false where the names were made up: "1", "2", …
	Missing                     int
	ReadOnly                    bool     // Matrix maps the file, and must not be written to
	Response                    []string // LIBSVM's labels or Options.Response; nil if there is none
	Annotations                 []Column // what else the file says of each sample
	Format, Summary             string
	Notes, Warnings             []string

	release func() error
}

// Column is one text for each sample. A missing one is empty, and numbers have decimal points.
type Column struct {
	Name   string
	Values []string
}

// Read reads a file or a 10x folder, or standard input if path is "-".
func Read(ctx context.Context, path string, o Options) (*Dataset, error) {
	if err := o.check(); err != nil {
		return nil, err
	}
	d, err := readPath(ctx, path, o)
	return d, inFile(ctx, path, err)
}

// Close releases a mapped file. The matrix must not be used afterwards.
func (d *Dataset) Close() error {
	release := d.release
	if release == nil {
		return nil
	}
	d.release = nil
	return release()
}

func (o Options) check() error {
	for _, flag := range [][4]string{
		{"samples", o.Samples, "rows", "columns"},
		{"header", o.Header, "yes", "no"},
		{"decimal", o.Decimal, "point", "comma"},
	} {
		if flag[1] != "" && !slices.Contains(flag[2:], flag[1]) {
			return fmt.Errorf("--%s must be %s or %s, not %q", flag[0], flag[2], flag[3], flag[1])
		}
	}
	return nil
}

// inFile puts the file's name before an error.
func inFile(ctx context.Context, path string, err error) error {
	switch {
	case err == nil:
		return nil
	case ctx.Err() != nil:
		return ctx.Err()
	case path == "-":
		path = "standard input"
	}
	return fmt.Errorf("%s: %w", path, err)
}

// orientBare completes a data set from a matrix that lies as it does in the file.
func (d *Dataset) orientBare(m mat.Matrix, side orientation) *Dataset {
	if d.Matrix = m; side.columns {
		d.Matrix = m.T()
	}
	d.describe(side)
	return d
}

// describe makes up the names that the file lacks, and writes the summary.
func (d *Dataset) describe(side orientation) {
	samples, features := d.Matrix.Dims()
	if d.NamedSamples = d.Samples != nil; !d.NamedSamples {
		d.Samples = numbered(1, samples)
	}
	if d.NamedFeatures = d.Features != nil; !d.NamedFeatures {
		d.Features = numbered(1, features)
	}
	d.Summary = fmt.Sprintf("%s × %s (%s)", counted(samples, "sample"), counted(features, "feature"), side)
	if side.guessed {
		d.Warnings = append(d.Warnings, fmt.Sprintf("guessed that samples are in %s, as %s: --samples rows or --samples columns settles it",
			side.axis(), side.reason))
	} else if side.reason != "" {
		d.Notes = append(d.Notes, fmt.Sprintf("samples are in %s, as %s", side.axis(), side.reason))
	}
}

// remarks are what a reader has to tell the user.
type remarks struct{ notes, warnings []string }

func (r *remarks) note(format string, args ...any) {
	r.notes = append(r.notes, fmt.Sprintf(format, args...))
}

func (r *remarks) warn(format string, args ...any) {
	r.warnings = append(r.warnings, fmt.Sprintf(format, args...))
}

func numbered(first, count int) []string {
	names := make([]string, count)
	for i := range names {
		names[i] = strconv.Itoa(first + i)
	}
	return names
}

// counted returns "1 sample" or "12,625 samples".
func counted(count int, noun string) string {
	digits := strconv.Itoa(count)
	for i := len(digits) - 3; i > 0; i -= 3 {
		digits = digits[:i] + "," + digits[i:]
	}
	if count != 1 {
		noun += "s"
	}
	return digits + " " + noun
}

// quote shows a text from a file in a message, shortened if it is long.
func quote[T string | []byte](text T) string {
	const most = 60
	if runes := []rune(string(text[:min(len(text), 4*most+4)])); len(runes) > most {
		return strconv.Quote(string(runes[:most]) + "…")
	}
	return strconv.Quote(string(text))
}

// listed shows the first few of some names.
func listed(names []string) string {
	const most = 8
	var shown []string
	for _, name := range names[:min(len(names), most)] {
		shown = append(shown, quote(name))
	}
	if len(names) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(shown, ", "), len(names)-most)
	}
	return strings.Join(shown, ", ")
}

func setOf(names []string) map[string]bool {
	set := make(map[string]bool, len(names))
	for _, name := range names {
		set[name] = true
	}
	return set
}
