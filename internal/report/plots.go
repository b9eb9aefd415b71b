package report

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/results"
)

// Limits that keep the page small. The tables beside it hold everything.
const (
	mostAxes    = 50
	mostScores  = 2_000_000 // over all axes, though two axes are always shown
	mostBars    = 20
	mostChosen  = 1000
	mostCourses = 60
)

// numbers is written with six digits, and with null for what JSON cannot hold.
type numbers []float64

func (xs numbers) MarshalJSON() ([]byte, error) {
	text := []byte{'['}
	for i, x := range xs {
		if i > 0 {
			text = append(text, ',')
		}
		if finite(x) {
			text = strconv.AppendFloat(text, x, 'g', 6, 64)
		} else {
			text = append(text, "null"...)
		}
	}
	return append(text, ']'), nil
}

func finite(x float64) bool { return !math.IsNaN(x) && !math.IsInf(x, 0) }

// Samples is the scatter plot, with a point for each sample.
type Samples struct {
	Title   string   `json:"title"`
	Names   []string `json:"names"`
	Axes    []axis   `json:"axes"`
	Columns []column `json:"columns"`
}

// axis holds little-endian float32s u, which stand for Origin + Unit·u, so that any range of values fits.
type axis struct {
	Name   string  `json:"name"`
	Origin float64 `json:"origin"`
	Unit   float64 `json:"unit"`
	Values []byte  `json:"values"`
}

// column has each sample's position in Levels, or −1 for no value.
type column struct {
	Name   string   `json:"name"`
	Levels []string `json:"levels"`
	Codes  []int    `json:"codes"`
}

// NewSamples plots the columns of values, which axes names, against each other.
func NewSamples(title string, names, axes []string, values mat.Matrix) *Samples {
	s := &Samples{Title: title, Names: names, Columns: []column{}}
	along := make([]float64, len(names))
	for c, name := range axes[:min(len(axes), mostAxes, max(2, mostScores/len(names)))] {
		low, high := math.Inf(1), math.Inf(-1)
		for _, x := range mat.Col(along, c, values) {
			if finite(x) {
				low, high = min(low, x), max(high, x)
			}
		}
		a := axis{Name: name, Unit: 1, Values: make([]byte, 4*len(names))}
		if low <= high {
			a.Origin, a.Unit = low/2+high/2, cmp.Or(high/2-low/2, 1)
		}
		for i, x := range along {
			binary.LittleEndian.PutUint32(a.Values[4*i:], math.Float32bits(float32((x-a.Origin)/a.Unit)))
		}
		s.Axes = append(s.Axes, a)
	}
	return s
}

// Colour offers a way to colour the samples: a value for each, or "" for none. The first offer of a name stands.
func (s *Samples) Colour(name string, values []string) {
	if slices.ContainsFunc(s.Columns, func(c column) bool { return c.Name == name }) {
		return
	}
	c := column{Name: name, Codes: make([]int, len(values))}
	codes := map[string]int{"": -1}
	for i, value := range values {
		code, known := codes[value]
		if !known {
			code = len(c.Levels)
			codes[value], c.Levels = code, append(c.Levels, value)
		}
		c.Codes[i] = code
	}
	if c.Levels != nil {
		s.Columns = append(s.Columns, c)
	}
}

// Scree is the plot of the variance that each component explains.
type Scree struct {
	Variances  numbers `json:"variances"`
	Ratios     numbers `json:"ratios"`
	Cumulative numbers `json:"cumulative"`
}

// NewScree plots the variances as shares of the total.
func NewScree(variances []float64, total float64) *Scree {
	ratios, cumulative := results.Ratios(variances, total)
	return &Scree{variances, ratios, cumulative}
}

// Weights is the bar chart of the features that weigh most.
type Weights struct {
	Title    string    `json:"title"`
	Quantity string    `json:"quantity"`
	Bars     int       `json:"bars"`
	Rankings []ranking `json:"rankings"`
}

type ranking struct {
	Name     string   `json:"name"`
	Nonzeros int      `json:"nonzeros"`
	Features []string `json:"features"`
	Values   numbers  `json:"values"`
}

// NewLoadings charts the largest loadings of each component.
func NewLoadings(features []string, loadings *mat.Dense) *Weights {
	w := &Weights{Title: "Top loadings", Quantity: "loading", Bars: mostBars}
	_, k := loadings.Dims()
	values := make([]float64, len(features))
	for c, name := range results.Components(min(k, mostAxes)) {
		w.Rankings = append(w.Rankings, rank(name, features, mat.Col(values, c, loadings), mostBars))
	}
	return w
}

// NewCoefficients charts the largest coefficients, and lists the rest of those chosen.
func NewCoefficients(features []string, coefficients []float64) *Weights {
	return &Weights{"Chosen features", "coefficient", mostBars, []ranking{rank("", features, coefficients, mostChosen)}}
}

func rank(name string, features []string, values []float64, most int) ranking {
	r := ranking{Name: name, Features: []string{}}
	var top []int
	top, r.Nonzeros = largest(values, most)
	for _, j := range top {
		r.Features, r.Values = append(r.Features, features[j]), append(r.Values, values[j])
	}
	return r
}

// largest returns the positions of the nonzero values of greatest magnitude, greatest first, and counts all nonzeros.
func largest(values []float64, most int) (top []int, nonzeros int) {
	var bar float64 // what it takes to enter top
	for j, x := range values {
		if x == 0 || !finite(x) {
			continue
		}
		if nonzeros++; math.Abs(x) <= bar {
			continue
		}
		at := len(top)
		for at > 0 && math.Abs(values[top[at-1]]) < math.Abs(x) {
			at--
		}
		if top = slices.Insert(top, at, j); len(top) >= most {
			top, bar = top[:most], math.Abs(values[top[most-1]])
		}
	}
	return top, nonzeros
}

// Path is the pair of plots against λ: the cross-validation curve and the coefficients.
type Path struct {
	Loss     string   `json:"loss"`
	Chosen   float64  `json:"chosen"`
	Lambdas  numbers  `json:"lambdas"`
	Errors   numbers  `json:"errors"`
	Spreads  numbers  `json:"spreads"`
	Nonzeros []int    `json:"nonzeros"`
	Courses  []course `json:"courses"`
}

type course struct {
	Feature string  `json:"feature"`
	Values  numbers `json:"values"`
}

// NewPath follows the features whose coefficients grow largest, those of the fitted model first.
// It returns nil for a fit without a path.
func NewPath(features []string, fit *sonata.RegressionResult, loss string) *Path {
	if len(fit.Path) == 0 {
		return nil
	}
	p := &Path{Loss: loss, Chosen: fit.Lambda, Courses: []course{}}
	peaks := make([]float64, len(features))
	for _, point := range fit.Path {
		p.Lambdas, p.Nonzeros = append(p.Lambdas, point.Lambda), append(p.Nonzeros, len(point.Features))
		p.Errors, p.Spreads = append(p.Errors, point.Error), append(p.Spreads, point.StandardError)
		for e, j := range point.Features {
			if fit.Coefficients[j] == 0 {
				peaks[j] = max(peaks[j], math.Abs(point.Coefficients[e]))
			}
		}
	}
	chosen, _ := largest(fit.Coefficients, mostCourses)
	others, _ := largest(peaks, mostCourses)
	followed := slices.Concat(chosen, others)
	courses := make([]numbers, len(features))
	for _, j := range followed[:min(len(followed), mostCourses)] {
		courses[j] = make(numbers, len(fit.Path))
		p.Courses = append(p.Courses, course{features[j], courses[j]})
	}
	for i, point := range fit.Path {
		for e, j := range point.Features {
			if courses[j] != nil {
				courses[j][i] = point.Coefficients[e]
			}
		}
	}
	return p
}

// Trace is the plot of a run's convergence.
type Trace struct {
	Tolerance    float64 `json:"tolerance"`
	Iterations   []int   `json:"iterations"`
	Exchanges    []int   `json:"exchanges"`
	Stationarity numbers `json:"stationarity"`
	Disagreement numbers `json:"disagreement"`
}

// NewTrace returns nil for a run without agents.
func NewTrace(run sonata.Run, tolerance float64) *Trace {
	if run.Agents == 0 || len(run.Trace) == 0 {
		return nil
	}
	t := &Trace{Tolerance: tolerance}
	for _, m := range run.Trace {
		t.Iterations, t.Exchanges = append(t.Iterations, m.Iteration), append(t.Exchanges, m.Exchanges)
		t.Stationarity, t.Disagreement = append(t.Stationarity, m.Stationarity), append(t.Disagreement, m.Disagreement)
	}
	return t
}
