package prepare

import (
	"fmt"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// librarySize is the total that normalising gives each sample.
const librarySize = 1e4

func (t *Table) refuseGaps() error {
	if t.Gaps {
		for at, x := range t.values() {
			if math.IsNaN(x) {
				return fmt.Errorf("%s: the value is missing; fill it in, or use --missing mean", t.locate(at))
			}
		}
	}
	return nil
}

// fill puts each feature's mean in its missing cells. what describes the means to the user.
func (t *Table) fill(workers *team.Team, means []float64, what string, log Log) error {
	if !t.Gaps {
		return nil
	}
	gaps := 0
	for _, x := range t.values() {
		if math.IsNaN(x) {
			gaps++
		}
	}
	if t.Gaps = false; gaps == 0 {
		return nil
	}
	cells := "cells"
	if gaps == 1 {
		cells = "cell"
	}
	log.Warn("%s: filled %d missing %s with %s", t.Source, gaps, cells, what)
	return t.edit(workers, func(at cell, x float64) float64 {
		if math.IsNaN(x) {
			return means[at.feature]
		}
		return x
	})
}

// transform normalises and takes logarithms, as the recipe asks. Both leave a zero as it is.
// share is the part of a sample's total that the table's features are taken to hold.
func (r *Recipe) transform(workers *team.Team, t *Table, share float64, log Log) error {
	if !r.Normalize && !r.Log {
		return nil
	}
	for at, x := range t.values() {
		if r.Normalize && x < 0 {
			return fmt.Errorf("%s: --normalize needs counts, and %g is negative; leave it out if the data is normalised already", t.locate(at), x)
		}
		if x <= -1 {
			return fmt.Errorf("%s: --log needs values above -1, not %g; leave it out if the data is on a log scale already", t.locate(at), x)
		}
	}
	if !r.Normalize {
		return t.edit(workers, func(_ cell, x float64) float64 { return math.Log1p(x) })
	}

	factors, err := t.sampleTotals(workers)
	if err != nil {
		return err
	}
	var empty []string
	for i, total := range factors {
		if total > 0 {
			factors[i] = share * librarySize / total
		} else {
			empty = append(empty, t.Samples[i])
		}
	}
	if empty != nil {
		log.Warn("%s: %d of %d samples have no counts to normalise and stay zero: %s", t.Source, len(empty), len(t.Samples), Examples(empty))
	}
	return t.edit(workers, func(at cell, x float64) float64 {
		if x *= factors[at.sample]; r.Log {
			return math.Log1p(x)
		}
		return x
	})
}

func (t *Table) sampleTotals(workers *team.Team) ([]float64, error) {
	data, err := Stack(t)
	if err != nil {
		return nil, err
	}
	totals := kernel.NewMatrix(len(t.Samples), 1)
	return totals.Data, data.Products(workers, 1).Mul(totals, ones(len(t.Features)))
}

func (t *Table) addFeatureTotals(workers *team.Team, sums []float64) error {
	data, err := Stack(t)
	if err != nil {
		return err
	}
	totals := kernel.Shape(sums, len(sums), 1)
	return data.Products(workers, 1).TMul(totals, totals, ones(len(t.Samples)))
}

func ones(n int) kernel.Matrix { return kernel.Shape(slices.Repeat([]float64{1}, n), n, 1) }

// looksLikeCounts judges by the first million values: whole, none negative, and some too large for a code or a rating.
func (t *Table) looksLikeCounts() bool {
	seen, large := 0, false
	for _, x := range t.values() {
		if x < 0 || x > math.Floor(x) {
			return false
		}
		large = large || x > 10
		if seen++; seen == 1e6 {
			break
		}
	}
	return large
}
