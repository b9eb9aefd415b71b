package engine

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/kernel"
)

const (
	epsilon = linalg.Epsilon
	// leastVariance is near where squares underflow.
	leastVariance = 1e-290
)

// Features is what all agents agree on about the columns of their data.
type Features struct {
	Samples int
	// Variance has the divisor Samples − 1, and is exactly 0 for a constant feature.
	Mean, Variance []float64
}

// Describe finds the features' means and variances over all agents' samples.
func (a *Agents) Describe(view *matrix.View) (*Features, error) {
	rows, dim := view.Dims()
	count := []float64{float64(rows)}
	if err := a.Sum(count); err != nil {
		return nil, err
	}
	f := &Features{Samples: int(count[0]), Mean: make([]float64, dim), Variance: make([]float64, dim)}
	if f.Samples < 2 {
		return nil, fmt.Errorf("there must be at least 2 samples, but there is only %d", f.Samples)
	}
	if !a.Pooled {
		if err := a.agreeOnMean(f, view); err != nil {
			return nil, err
		}
	}
	for range 2 {
		accurate, err := a.refine(f, view)
		if err != nil {
			return nil, err
		}
		if accurate {
			break
		}
	}
	return f, nil
}

// agreeOnMean averages the agents' column sums by consensus.
func (a *Agents) agreeOnMean(f *Features, view *matrix.View) error {
	sums := kernel.NewMatrix(a.Local(), len(f.Mean))
	faults := make([]error, a.Local())
	a.Team.For(a.Local(), func(_, i int) {
		moments, err := view.Rows(a.Start[i], a.Start[i+1]).Moments(a.Team.Solo(), nil)
		copy(sums.Row(i), moments.Sum)
		faults[i] = err
	})
	if errors.Join(faults...) != nil {
		_, err := view.Moments(a.Team, nil) // names the cell by its row in the whole
		return err
	}
	average, err := a.average(sums)
	if err != nil {
		return err
	}
	a.Team.Axpby(f.Mean, float64(a.Count())/float64(f.Samples), average, 0, average)
	return nil
}

// refine takes the variances about the present means, and corrects those. It reports
// false if the means were so far out that the variances lost digits.
func (a *Agents) refine(f *Features, view *matrix.View) (accurate bool, err error) {
	m, err := view.Moments(a.Team, f.Mean)
	if err != nil {
		return false, err
	}
	dim := len(f.Mean)
	sums, extremes := slices.Concat(m.Sum, m.Squares), repeat(math.MaxFloat64, 2*dim)
	for j, highest := range m.Max {
		if highest == m.Min[j] { // other extremes are samples' own values, and stay at their site
			extremes[j], extremes[dim+j] = highest, -highest
		}
	}
	if err := a.Sum(sums); err != nil {
		return false, err
	}
	if err := a.Max(extremes); err != nil {
		return false, err
	}

	accurate = true
	n := float64(f.Samples)
	for j := range dim {
		sum, squares, highest, lowest := sums[j], sums[dim+j], extremes[j], -extremes[dim+j]
		if !(squares < 1e300) {
			return false, fmt.Errorf("the values of feature %d are too large to square: rescale the data", j+1)
		}
		if highest == lowest {
			f.Mean[j], f.Variance[j] = f.Mean[j]+highest, 0
			continue
		}
		spread := squares - sum*sum/n
		f.Mean[j], f.Variance[j] = f.Mean[j]+sum/n, max(spread/(n-1), math.SmallestNonzeroFloat64)
		accurate = accurate && spread >= 1e-4*squares
	}
	return accurate, nil
}

// Constant reports whether feature j has no spread beyond the rounding of its values.
func (f *Features) Constant(j int) bool {
	return f.Variance[j] < leastVariance || math.Sqrt(f.Variance[j]) <= 2*epsilon*math.Abs(f.Mean[j])
}

// Factors returns what gives each feature unit variance, or 0 for a constant one, and lists those.
func (f *Features) Factors() (factors []float64, constant []int) {
	factors = make([]float64, len(f.Mean))
	for j, variance := range f.Variance {
		if f.Constant(j) {
			constant = append(constant, j)
		} else {
			factors[j] = 1 / math.Sqrt(variance)
		}
	}
	return factors, constant
}

// SumOfSquares returns that of all the data, centred or not, and multiplied by factors unless they are nil.
func (f *Features) SumOfSquares(centred bool, factors []float64) float64 {
	var total float64
	n := float64(f.Samples)
	for j, variance := range f.Variance {
		squares := (n - 1) * variance
		if !centred {
			squares += n * f.Mean[j] * f.Mean[j]
		}
		if factors != nil {
			squares *= factors[j] * factors[j]
		}
		total += squares
	}
	return total
}
