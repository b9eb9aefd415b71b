package sonata_test

import (
	"math"
	"reflect"
	"slices"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/prox"
)

func (s study) without(sample int) study {
	rows, cols := s.data.Dims()
	values := slices.Delete(slices.Clone(s.data.RawMatrix().Data), sample*cols, (sample+1)*cols)
	return study{mat.NewDense(rows-1, cols, values), slices.Delete(slices.Clone(s.response), sample, sample+1)}
}

// Leaving one out needs no shuffle, so separate fits that never see the sample must give the same errors.
func TestCrossValidationHoldsOut(t *testing.T) {
	const samples = 14
	s := newStudy(1, samples, 4)
	for _, logistic := range []bool{false, true} {
		if logistic {
			s = s.classes()
		}
		eachRoute(t, "leave one out", func(t *testing.T, settings *sonata.Settings) {
			path := s.fit(t, sonata.RegressionModel{Logistic: logistic, Folds: samples}, settings).Path
			for _, point := range []sonata.PathPoint{path[0], path[5], path[len(path)/2]} {
				var want float64
				for i, y := range s.response {
					r := s.without(i).fit(t, sonata.RegressionModel{Logistic: logistic, Penalty: prox.L1(point.Lambda)}, nil)
					if score := r.Intercept + floats.Dot(r.Coefficients, s.data.RawRowView(i)); logistic {
						want += (math.Log1p(math.Exp(score)) - y*score) / samples
					} else {
						want += (score - y) * (score - y) / (2 * samples)
					}
				}
				if math.Abs(point.Error-want) > 1e-3*want {
					t.Errorf("at λ = %g the held-out loss is %v, want %v", point.Lambda, point.Error, want)
				}
			}
		})
	}
}

func TestCrossValidationFindsTheFeatures(t *testing.T) {
	s := newStudy(2, 90, 120)
	for name, c := range map[string]struct {
		study
		sonata.RegressionModel
	}{
		"lasso":       {study: s},
		"scaled":      {s, sonata.RegressionModel{Scale: true, Folds: 3}},
		"scad":        {s, sonata.RegressionModel{Penalty: prox.SCAD(0, 2, 3.7), CrossValidate: true}},
		"ridge":       {newStudy(2, 90, 20), sonata.RegressionModel{Penalty: prox.Ridge(0), CrossValidate: true}},
		"logistic":    {s.classes(), sonata.RegressionModel{Logistic: true}},
		"mixed units": {study: newStudy(2, 90, 3).edited(func(_, j int, v float64) float64 { return v * []float64{1e6, 1, 1}[j] })},
	} {
		eachRoute(t, name, func(t *testing.T, settings *sonata.Settings) {
			r := c.fit(t, c.RegressionModel, settings)
			if x := r.Coefficients; x[0] <= 0 || x[1] >= 0 || x[2] <= 0 {
				t.Errorf("the true features have the coefficients %v", x[:3])
			}
			best := slices.IndexFunc(r.Path, func(p sonata.PathPoint) bool { return p.Lambda == r.Lambda })
			if r.Path[0].Lambda != r.LambdaMax || slices.ContainsFunc(r.Path, func(p sonata.PathPoint) bool { return p.Error < r.Path[best].Error*(1-1e-9) }) {
				t.Errorf("picked λ = %v from %v", r.Lambda, r.Path)
			}
			listed := make([]float64, len(r.Coefficients))
			for at, j := range r.Path[best].Features {
				listed[j] = r.Path[best].Coefficients[at]
			}
			if !slices.Equal(listed, r.Coefficients) {
				t.Errorf("the path lists %v, but the model is %v", listed, r.Coefficients)
			}
		})
	}
}

// With two samples in a class, two folds are usable only if each gets one of them.
func TestAnUnfinishedFoldIsNamed(t *testing.T) {
	s, named := newStudy(1, 30, 60), 0
	for limit := 1; limit <= 12; limit++ {
		r := must(sonata.Regress(t.Context(), s.data, s.response, sonata.RegressionModel{}, &sonata.Settings{MaxIterations: limit, Threads: 1}))(t)
		foldsAlone := r.Stop != sonata.Converged && r.Trace[len(r.Trace)-1].Stationarity <= 1e-7
		if foldsAlone != strings.Contains(r.Advice, "a fold") {
			t.Errorf("with %d iterations the run stopped as %q with the advice %q", limit, r.Stop, r.Advice)
		}
		if foldsAlone {
			named++
		}
	}
	if named == 0 {
		t.Error("no limit stopped only a fold")
	}
}

func TestFoldsAreStratified(t *testing.T) {
	s := study{gaussian(3, 20, 2), make([]float64, 20)}
	s.response[4], s.response[5] = 1, 1
	want := -0.1*math.Log(0.1) - 0.9*math.Log(0.9)
	s = s.edited(func(int, int, float64) float64 { return 1 })
	for seed := range uint64(8) {
		first := s.fit(t, sonata.RegressionModel{Logistic: true, Folds: 2}, &sonata.Settings{Seed: seed}).Path[0]
		if math.Abs(first.Error-want) > 1e-9 || first.StandardError > 1e-9 {
			t.Errorf("seed %d: the held-out loss is %v ± %v, want %v", seed, first.Error, first.StandardError, want)
		}
	}
}

func TestRegressIgnoresThreads(t *testing.T) {
	s := newStudy(4, 60, 1500).classes()
	eachRoute(t, "logistic", func(t *testing.T, settings *sonata.Settings) {
		model := sonata.RegressionModel{Logistic: true, Folds: 2}
		one := s.fit(t, model, settings)
		settings.Threads = 3
		three := s.fit(t, model, settings)
		if three.Threads = 1; !reflect.DeepEqual(one, three) {
			t.Error("the results differ")
		}
	})
}
