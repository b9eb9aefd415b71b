package results

import (
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
)

// Components returns PC1, …, PCk.
func Components(k int) []string {
	names := make([]string, k)
	for c := range names {
		names[c] = "PC" + strconv.Itoa(c+1)
	}
	return names
}

// Ratios returns each component's share of the total variance, and the running sum of the shares.
func Ratios(variances []float64, total float64) (ratios, cumulative []float64) {
	var sum float64
	for _, variance := range variances {
		sum += variance
		ratios, cumulative = append(ratios, variance/total), append(cumulative, sum/total)
	}
	return ratios, cumulative
}

// Variances returns variance.tsv.
func Variances(variances []float64, total float64) File {
	names := Components(len(variances))
	ratios, cumulative := Ratios(variances, total)
	return Table(varianceFile, []string{"component", "variance", "ratio", "cumulative"}, len(names), func(line *Line, c int) {
		line.Text(names[c])
		line.Numbers(variances[c], ratios[c], cumulative[c])
	})
}

// Scores returns scores.tsv.
func Scores(samples []string, scores *mat.Dense) File {
	return byComponent(scoresFile, "sample", samples, scores)
}

// Loadings returns loadings.tsv.
func Loadings(features []string, loadings *mat.Dense) File {
	return byComponent(loadingsFile, "feature", features, loadings)
}

func byComponent(file, corner string, names []string, values *mat.Dense) File {
	_, k := values.Dims()
	return Table(file, append([]string{corner}, Components(k)...), len(names), func(line *Line, i int) {
		line.Text(names[i])
		line.Numbers(values.RawRowView(i)...)
	})
}

// Coefficients returns a regression's coefficients.tsv.
func (m *Model) Coefficients() File {
	names := append([]string{"(intercept)"}, m.Recipe.Names()...)
	values := append([]float64{m.Intercept}, m.Weights...)
	return Table(coefficientsFile, []string{"feature", "coefficient"}, len(names), func(line *Line, j int) {
		line.Text(names[j])
		line.Numbers(values[j])
	})
}

// Projection returns the file for what Project found: scores.tsv or predictions.tsv.
func (m *Model) Projection(samples []string, outputs *mat.Dense) File {
	if m.Kind == PCA {
		return Scores(samples, outputs)
	}
	header, predictions := []string{"sample", "prediction"}, m.Predictions(outputs)
	if m.Kind == Logistic {
		header = append(header, "probability")
	}
	return Table(predictionsFile, header, len(samples), func(line *Line, i int) {
		line.Text(samples[i])
		if m.Kind == Logistic {
			line.Text(m.Class(predictions[i]))
		}
		line.Numbers(predictions[i])
	})
}

// Trace returns trace.tsv.
func Trace(trace []sonata.Measurement) File {
	header := []string{"iteration", "exchanges", "objective", "stationarity", "disagreement"}
	return Table(traceFile, header, len(trace), func(line *Line, i int) {
		line.Int(trace[i].Iteration)
		line.Int(trace[i].Exchanges)
		line.Numbers(trace[i].Objective, trace[i].Stationarity, trace[i].Disagreement)
	})
}

// Path returns path.tsv.
func Path(path []sonata.PathPoint) File {
	return Table(pathFile, []string{"lambda", "error", "standard_error", "nonzeros"}, len(path), func(line *Line, i int) {
		line.Numbers(path[i].Lambda, path[i].Error, path[i].StandardError)
		line.Int(len(path[i].Features))
	})
}
