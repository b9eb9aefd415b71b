package prepare

import (
	"cmp"
	"context"
	"fmt"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/team"
)

// What to do about a missing value. The empty string is FillMean, not asked for outright.
const (
	FillMean    = "mean"
	DropFeature = "drop"
	Refuse      = "error"
)

// Options chooses the steps, which run in the order of the fields.
type Options struct {
	Missing   string
	Normalize bool // scale each sample to a total of 10,000
	Log       bool // log(1 + x)
	Top       int  // keep that many of the most variable features; 0 keeps all

	// Reducer joins the statistics with those of other processes. It is nil if every site is here.
	Reducer Reducer
}

// Reducer combines, in place and element by element, a slice from each process of a run.
// All processes make the same calls. A sum may differ between them by rounding; a maximum may not.
type Reducer interface {
	Sum(ctx context.Context, x []float64) error
	Max(ctx context.Context, x []float64) error
}

// fitting is the state of Fit.
type fitting struct {
	Options
	workers *team.Team
	tables  []*Table
	log     Log
	samples float64 // over all processes
	recipe  Recipe
}

// Fit preprocesses tables whose features match, with statistics over them all, and returns how it did so.
func Fit(ctx context.Context, workers *team.Team, tables []*Table, o Options, log Log) (*Recipe, error) {
	f := &fitting{Options: o, workers: workers, tables: tables, log: log}
	f.recipe = Recipe{Features: tables[0].Features, Named: tables[0].Named, Normalize: o.Normalize, Log: o.Log}
	if !o.Log && !slices.ContainsFunc(tables, func(t *Table) bool { return !t.looksLikeCounts() }) {
		log.Note("the values look like raw counts, where the largest features and samples dominate; if they are, consider --normalize --log")
	}
	for _, step := range []func(context.Context) error{f.settleMissing, f.transform, f.keepTop} {
		if err := cmp.Or(step(ctx), ctx.Err()); err != nil {
			return nil, err
		}
	}
	return &f.recipe, nil
}

// settleMissing drops features or fills cells, and records the mean of each feature that stays.
func (f *fitting) settleMissing(ctx context.Context) error {
	width := len(f.recipe.Features)
	totals := make([]float64, 2*width+1)
	sums, gaps, samples := totals[:width], totals[width:2*width], &totals[2*width]
	for _, t := range f.tables {
		if f.Missing == Refuse {
			if err := t.refuseGaps(); err != nil {
				return err
			}
		}
		if err := f.tally(t, sums, gaps); err != nil {
			return err
		}
		*samples += float64(len(t.Samples))
	}
	if err := f.total(ctx, totals); err != nil {
		return err
	}
	f.samples = math.Round(*samples)
	for j := range gaps {
		gaps[j] = math.Round(gaps[j])
		sums[j] /= f.samples - gaps[j]
	}

	why := "every value is missing"
	used := where(width, func(j int) bool { return gaps[j] < f.samples })
	if f.Missing == DropFeature {
		why, used = "a value is missing", where(width, func(j int) bool { return gaps[j] == 0 })
	}
	if len(used) == 0 {
		return fmt.Errorf("%s: no feature is left, because in each %s; see --missing", f.tables[0].Source, why)
	}
	if len(used) < width {
		f.log.Warn("left out %d of %d features, in which %s: %s", width-len(used), width, why, Examples(without(f.recipe.Features, used)))
		f.recipe.Used = used
	}
	f.recipe.Means = choose(sums, used)
	for _, t := range f.tables {
		if err := t.keepFeatures(used); err != nil {
			return err
		}
		if err := t.fill(f.workers, f.recipe.Means, "the feature's mean (--missing drop or error does otherwise)", f.log); err != nil {
			return err
		}
	}
	return nil
}

// tally adds up each feature's values and counts its missing ones.
func (f *fitting) tally(t *Table, sums, gaps []float64) error {
	if !t.Gaps {
		return t.addFeatureTotals(f.workers, sums)
	}
	for at, x := range t.values() {
		if math.IsNaN(x) {
			gaps[at.feature]++
		} else {
			sums[at.feature] += x
		}
	}
	return nil
}

// transform normalises and takes logarithms, and records the means that result.
func (f *fitting) transform(ctx context.Context) error {
	if !f.Normalize && !f.Log {
		return nil
	}
	sums := make([]float64, len(f.recipe.Means))
	for _, t := range f.tables {
		if err := f.recipe.transform(f.workers, t, 1, f.log); err != nil {
			return err
		}
		if err := t.addFeatureTotals(f.workers, sums); err != nil {
			return err
		}
	}
	if err := f.total(ctx, sums); err != nil {
		return err
	}
	for _, sum := range sums {
		f.recipe.Transformed = append(f.recipe.Transformed, sum/f.samples)
	}
	return nil
}

// keepTop keeps the most variable features in their own order. Of equally variable ones it takes the first.
func (f *fitting) keepTop(ctx context.Context) error {
	width := len(f.recipe.Means)
	if f.Top >= width {
		f.log.Warn("--top %d has no effect, since there are %d features", f.Top, width)
	}
	if f.Top == 0 || f.Top >= width {
		return nil
	}
	data, err := Stack(f.tables...)
	if err != nil {
		return err
	}
	moments, err := data.Moments(f.workers, f.recipe.typical())
	if err != nil {
		return err
	}
	spread := moments.Squares
	if err := f.total(ctx, spread); err != nil {
		return err
	}
	for j, squares := range spread {
		spread[j] = coarse(squares)
	}
	ranked := count(width)
	slices.SortFunc(ranked, func(a, b int) int { return cmp.Or(cmp.Compare(spread[b], spread[a]), a-b) })
	f.recipe.Kept = slices.Sorted(slices.Values(ranked[:f.Top]))
	for _, t := range f.tables {
		if err := t.keepFeatures(f.recipe.Kept); err != nil {
			return err
		}
	}
	f.log.Note("kept the %d most variable of %d features", f.Top, width)
	return nil
}

// coarse rounds to about nine digits, so that a tie stays a tie however the samples were split and summed.
func coarse(x float64) float64 {
	const dropped = 1 << 22
	return math.Float64frombits((math.Float64bits(x) + dropped/2) &^ (dropped - 1))
}

// total sums x over the processes. The maximum then gives all the same bits, and so the same decisions.
func (f *fitting) total(ctx context.Context, x []float64) error {
	if f.Reducer == nil {
		return nil
	}
	if err := f.Reducer.Sum(ctx, x); err != nil {
		return err
	}
	return f.Reducer.Max(ctx, x)
}
