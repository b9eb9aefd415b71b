package prepare

import (
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/team"
)

// Recipe is what Fit did. It has two selections, each nil if it keeps everything.
type Recipe struct {
	// Features are those that the sites had in common.
	Features []string
	Named    bool

	// Used are the positions in Features of those not dropped for missing values, and Means their means.
	Used  []int
	Means []float64

	// Transformed holds the used features' means after Normalize and Log, if either is set.
	Normalize, Log bool
	Transformed    []float64

	// Kept are the positions, among the used features, of those that the model sees.
	Kept []int
}

// Names returns the features that the model sees.
func (r *Recipe) Names() []string { return choose(choose(r.Features, r.Used), r.Kept) }

// Typical returns the training mean of each feature that the model sees.
func (r *Recipe) Typical() []float64 { return choose(r.typical(), r.Kept) }

func (r *Recipe) typical() []float64 {
	if r.Normalize || r.Log {
		return r.Transformed
	}
	return r.Means
}

// Apply preprocesses new samples. It leaves t with those of the model's features that it has,
// and returns their positions in Names. matters tells which of them the model gives any weight.
func (r *Recipe) Apply(workers *team.Team, t *Table, matters func(feature int) bool, missing string, log Log) ([]int, error) {
	columns, err := r.find(t, log)
	if err != nil {
		return nil, err
	}
	columns = choose(columns, r.Used)
	kept := choose(count(len(columns)), r.Kept)

	// Normalising needs every used feature for the totals, not only those that the model sees.
	wanted, needed := kept, choose(kept, where(len(kept), matters))
	if r.Normalize {
		wanted = count(len(columns))
		needed = wanted
	}
	absent := func(j int) bool { return columns[j] < 0 }
	lacking := slices.DeleteFunc(slices.Clone(needed), func(j int) bool { return !absent(j) })
	if err := reportAbsent(t, choose(choose(r.Features, r.Used), lacking), len(needed), missing, log); err != nil {
		return nil, err
	}
	present := slices.DeleteFunc(slices.Clone(wanted), absent)
	seen := where(len(kept), func(j int) bool { return !absent(kept[j]) })
	if len(seen) == 0 {
		return nil, fmt.Errorf("%s has none of the features that the model kept: %s", t.Source, Examples(r.Names()))
	}
	if err := t.keepFeatures(choose(columns, present)); err != nil {
		return nil, err
	}

	if missing == Refuse {
		if err := t.refuseGaps(); err != nil {
			return nil, err
		}
	}
	means := choose(r.Means, present)
	if err := t.fill(workers, means, "the feature's mean in the training data", log); err != nil {
		return nil, err
	}
	share := 1.0
	if all := floats.Sum(r.Means); len(lacking) > 0 && all > 0 {
		share = floats.Sum(means) / all
	}
	if err := r.transform(workers, t, share, log); err != nil {
		return nil, err
	}
	return seen, t.keepFeatures(where(len(present), func(j int) bool {
		_, isKept := slices.BinarySearch(kept, present[j])
		return isKept
	}))
}

// find returns the column of t that holds each of the recipe's features, or −1.
func (r *Recipe) find(t *Table, log Log) ([]int, error) {
	const turn = "if it was read the wrong way round, set --samples"
	var columns []int
	if r.Named && t.Named {
		columns = positions(r.Features, t.Features)
		if slices.Max(columns) < 0 {
			return nil, fmt.Errorf("%s has none of the model's features: it has %s where the model has %s; %s", t.Source, Examples(t.Features), Examples(r.Features), turn)
		}
	} else {
		t.widen(len(r.Features))
		if len(t.Features) < len(r.Features) || len(t.Features) > len(r.Features) && !t.OpenEnded {
			return nil, fmt.Errorf("%s has %d features and the model %d; without names on both sides they are matched by position, so the numbers must agree; %s",
				t.Source, len(t.Features), len(r.Features), turn)
		}
		if columns = count(len(r.Features)); r.Named || t.Named {
			log.Warn("%s: only one of the file and the model has feature names, so the features are matched by position", t.Source)
		}
	}
	if extra := without(t.Features, columns); len(extra) > 0 {
		log.Note("%s: %d of its %d features are not in the model and are ignored: %s", t.Source, len(extra), len(t.Features), Examples(extra))
	}
	return columns, nil
}

func reportAbsent(t *Table, absent []string, needed int, missing string, log Log) error {
	if len(absent) == 0 {
		return nil
	}
	lack := fmt.Sprintf("%s lacks %d of the %d features that the model needs (%s)", t.Source, len(absent), needed, Examples(absent))
	if missing == Refuse || missing != FillMean && 2*len(absent) > needed {
		return fmt.Errorf("%s; add them, or use --missing mean to put their training means in their place", lack)
	}
	log.Warn("%s; their training means take their place", lack)
	return nil
}
