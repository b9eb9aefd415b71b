package main

import (
	"context"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/sonata-go/sonata/internal/input"
	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/internal/report"
	"github.com/sonata-go/sonata/internal/results"
)

// readFlags adds the flags that override how a file is read.
func (a *app) readFlags(cmd *cobra.Command, o *input.Options) {
	flags := cmd.Flags()
	choiceFlag(cmd, flags, &o.Samples, "samples", "where the samples are, if detected wrongly", "", "rows", "columns")
	choiceFlag(cmd, flags, &o.Header, "header", "whether a table's first line holds names", "", "yes", "no")
	choiceFlag(cmd, flags, &o.Decimal, "decimal", "a table's decimal mark", "", "point", "comma")
	flags.StringVar(&o.Sheet, "sheet", "", "a workbook's sheet, by `name` or position from 1 (default the first)")
	flags.StringSliceVar(&o.IgnoreColumns, "ignore-columns", nil, "columns to leave out, by `names` or positions from 1, separated by commas")
}

// read reads a file and says how.
func (a *app) read(ctx context.Context, path string, o input.Options) (*input.Dataset, error) {
	o.Threads = a.threads
	spinner := a.spinner("Reading")
	d, err := input.Read(ctx, path, o)
	spinner.close()
	if err != nil {
		return nil, err
	}
	a.opened = append(a.opened, d)
	memory.LimitGarbage()
	path = nameOf(path)
	a.sayf("%s: %s", path, d.Summary)
	a.relay(path, d.Notes, d.Warnings)
	a.record.Inputs = append(a.record.Inputs, results.Input{
		Path: path, Format: d.Format, Summary: d.Summary, Samples: len(d.Samples), Features: len(d.Features), Missing: d.Missing,
	})
	return d, nil
}

func (a *app) relay(path string, notes, warnings []string) {
	for _, note := range notes {
		a.notef("%s: %s", path, note)
	}
	for _, warning := range warnings {
		a.warnf("%s: %s", path, warning)
	}
}

func nameOf(path string) string {
	if path == "-" {
		return "standard input"
	}
	return redactURLs(path)
}

// source is how to read a command's samples.
type source struct {
	input.Options
	metadata string
}

func (a *app) sourceFlags(cmd *cobra.Command, s *source, metadataUse string) {
	cmd.Flags().StringVar(&s.metadata, "metadata", "", "a `FILE` with a row for each sample, matched by name, "+metadataUse)
	a.readFlags(cmd, &s.Options)
}

// cohort is the samples of all files, one file after another.
type cohort struct {
	files   []*input.Dataset
	tables  []*prepare.Table
	samples []string
	// described holds the metadata's columns, and annotated those of the files.
	described, annotated []input.Column
}

// load reads the files and the metadata, and matches the two by the samples' names.
func (a *app) load(ctx context.Context, paths []string, s source) (*cohort, error) {
	var metadata *input.Metadata
	if s.metadata != "" {
		var err error
		if metadata, err = input.ReadMetadata(ctx, s.metadata); err != nil {
			return nil, err
		}
		s.SampleNames = metadata.Names
	}
	c := &cohort{}
	for _, path := range paths {
		d, err := a.read(ctx, path, s.Options)
		if err != nil {
			return nil, err
		}
		if metadata != nil && !d.NamedSamples {
			return nil, fmt.Errorf("%s has no sample names, and --metadata is matched by name, never by position; name the samples, or leave it out", nameOf(path))
		}
		c.add(nameOf(path), d)
		if first := c.files[0]; first.NamedFeatures {
			s.FeatureNames = first.Features // each site may have saved its table another way round
		}
	}
	a.warnOfSharedSamples(c)
	if metadata == nil {
		return c, nil
	}
	a.relay(nameOf(s.metadata), metadata.Notes, metadata.Warnings)
	match, err := metadata.Match(c.samples)
	if err != nil {
		return nil, err
	}
	c.described = match.Columns
	if len(match.Absent) > 0 {
		a.warnf("%s has no row for %d of %s: %s", nameOf(s.metadata), len(match.Absent), plural(len(c.samples), "sample"), prepare.Examples(match.Absent))
	}
	if len(match.Unused) > 0 {
		a.notef("%s has %s for no sample here: %s", nameOf(s.metadata), plural(len(match.Unused), "row"), prepare.Examples(match.Unused))
	}
	return c, nil
}

// warnOfSharedSamples notices files that overlap, and sites that gave their samples the same names.
func (a *app) warnOfSharedSamples(c *cohort) {
	if len(c.files) == 1 {
		return
	}
	home := map[string]int{}
	for i, table := range c.tables {
		var shared []string
		for _, name := range table.Samples {
			if earlier, seen := home[name]; !seen {
				home[name] = i
			} else if earlier != i && c.files[i].NamedSamples && c.files[earlier].NamedSamples {
				shared = append(shared, name)
			}
		}
		if shared != nil {
			a.warnf("%s: an earlier file also has %s (%s); each counts as a sample of its own", table.Source, plural(len(shared), "sample name"), prepare.Examples(shared))
		}
	}
}

func (c *cohort) add(name string, d *input.Dataset) {
	before := len(c.samples)
	if !d.NamedSamples && before > 0 {
		for i := range d.Samples {
			d.Samples[i] = strconv.Itoa(before + i + 1)
		}
	}
	c.files, c.samples = append(c.files, d), append(c.samples, d.Samples...)
	c.tables = append(c.tables, &prepare.Table{
		Source: name, Matrix: d.Matrix, ReadOnly: d.ReadOnly, Gaps: d.Missing > 0,
		Samples: d.Samples, Features: d.Features, Named: d.NamedFeatures, OpenEnded: isLIBSVM(d),
	})
	for _, column := range d.Annotations {
		if findColumn(c.annotated, column.Name) == nil {
			c.annotated = append(c.annotated, input.Column{Name: column.Name, Values: make([]string, before)})
		}
	}
	for i := range c.annotated {
		values := make([]string, len(d.Samples))
		copy(values, findColumn(d.Annotations, c.annotated[i].Name))
		c.annotated[i].Values = append(c.annotated[i].Values, values...)
	}
}

func isLIBSVM(d *input.Dataset) bool { return strings.EqualFold(d.Format, "LIBSVM") }

func findColumn(columns []input.Column, name string) []string {
	if i := slices.IndexFunc(columns, func(c input.Column) bool { return c.Name == name }); i >= 0 {
		return columns[i].Values
	}
	return nil
}

// keep drops the samples that fail the test.
func (c *cohort) keep(test func(sample int) bool) error {
	first := 0
	for _, table := range c.tables {
		var kept []int
		for i := range table.Samples {
			if test(first + i) {
				kept = append(kept, i)
			}
		}
		if first += len(table.Samples); kept == nil {
			return fmt.Errorf("no sample of %s is left", table.Source)
		}
		if err := table.KeepSamples(kept); err != nil {
			return err
		}
	}
	c.samples = filter(c.samples, test)
	for _, columns := range [][]input.Column{c.described, c.annotated} {
		for i := range columns {
			columns[i].Values = filter(columns[i].Values, test)
		}
	}
	return nil
}

func filter(items []string, test func(i int) bool) (kept []string) {
	for i, item := range items {
		if test(i) {
			kept = append(kept, item)
		}
	}
	return kept
}

// colour offers the plot all that is known of the samples.
func (c *cohort) colour(plot *report.Samples) *report.Samples {
	for _, column := range slices.Concat(c.described, c.annotated) {
		plot.Colour(column.Name, column.Values)
	}
	var labels, sites []string
	for i, table := range c.tables {
		labels = append(labels, c.files[i].Response...)
		sites = append(sites, slices.Repeat([]string{table.Source}, len(table.Samples))...)
	}
	if len(labels) == len(c.samples) {
		plot.Colour("label", labels)
	}
	if len(c.tables) > 1 {
		plot.Colour("file", sites)
	}
	return plot
}

// checkStdin refuses to read standard input twice.
func checkStdin(paths ...string) error {
	if first := slices.Index(paths, "-"); first >= 0 && slices.Contains(paths[first+1:], "-") {
		return usagef("standard input (-) can be read only once")
	}
	return nil
}
