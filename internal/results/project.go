package results

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/prepare"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
)

// Project preprocesses new samples and returns their outputs, a row for each: scores, predictions or log odds.
func (m *Model) Project(t *team.Team, table *prepare.Table, missing string, log prepare.Log) (*mat.Dense, error) {
	matters := func(j int) bool { return slices.ContainsFunc(m.weightsOf(j), func(w float64) bool { return w != 0 }) }
	present, err := m.Recipe.Apply(t, table, matters, missing, log)
	if err != nil {
		return nil, err
	}
	data, err := prepare.Stack(table)
	if err != nil {
		return nil, err
	}
	outputs, err := m.Evaluate(t, data, present)
	if err != nil {
		return nil, err
	}
	for i, sample := range table.Samples {
		if !finite(floats.Sum(outputs.RawRowView(i))) {
			return nil, fmt.Errorf("%s: the values of sample %q are too large to compute with", table.Source, sample)
		}
	}
	return outputs, nil
}

// Evaluate returns the outputs for preprocessed data. Its columns are the features in present, or all if that is nil.
func (m *Model) Evaluate(t *team.Team, data *matrix.View, present []int) (*mat.Dense, error) {
	samples, features := data.Dims()
	offset := slices.Repeat([]float64{m.Intercept}, m.Outputs)
	weights := kernel.NewMatrix(features, m.Outputs)
	var centers, factors []float64
	for j, typical := range m.Recipe.Typical() {
		center, factor := 0.0, 1.0
		if m.Kind == PCA {
			center, factor = m.Center[j], 1/m.Scale[j]
		}
		if at := len(centers); at < features && (present == nil || present[at] == j) {
			copy(weights.Row(at), m.weightsOf(j))
			centers, factors = append(centers, center), append(factors, factor)
		} else { // an absent feature stands at its training mean, which adds the same to every sample
			floats.AddScaled(offset, (typical-center)*factor, m.weightsOf(j))
		}
	}
	outputs := kernel.NewMatrix(samples, m.Outputs)
	err := data.Standardize(centers, factors).Products(t, m.Outputs).Mul(outputs, weights)
	for i := range samples {
		floats.Add(outputs.Row(i), offset)
	}
	return mat.NewDense(samples, m.Outputs, outputs.Data), err
}

func (m *Model) weightsOf(feature int) []float64 { return m.Weights[feature*m.Outputs:][:m.Outputs] }

// Predictions turns a regression's outputs into predicted values, or into probabilities of the second class.
func (m *Model) Predictions(outputs *mat.Dense) []float64 {
	values := mat.Col(nil, 0, outputs)
	if m.Kind == Logistic {
		for i, logOdds := range values {
			values[i] = 1 / (1 + math.Exp(-logOdds))
		}
	}
	return values
}

// Class returns the likelier class, given the probability of the second.
func (m *Model) Class(probability float64) string {
	if probability > 0.5 {
		return m.Classes[1]
	}
	return m.Classes[0]
}
