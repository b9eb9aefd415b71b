package sonata_test

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/prox"
)

// leukemiaLambda is 0.05 λmax.
const leukemiaLambda = 0.04453585205

// lineage has a response of 1 for T-cell leukemia and 0 for B-cell.
func lineage(t testing.TB) study {
	s := study{data: leukemia(t)}
	lines := strings.Split(strings.TrimSpace(string(must(os.ReadFile("data/leukemia_samples.tsv"))(t))), "\n")
	for _, line := range lines[1:] {
		s.response = append(s.response, map[string]float64{"T": 1}[strings.Split(line, "\t")[1]])
	}
	return s
}

func TestRegressLeukemia(t *testing.T) {
	s := lineage(t)
	for _, c := range []struct {
		peer      string
		model     sonata.RegressionModel
		objective float64
	}{
		{"scikit-learn's Lasso", sonata.RegressionModel{Penalty: prox.L1(leukemiaLambda)}, 0.01490774001},
		{"skglm's LogSumPenalty", sonata.RegressionModel{Penalty: prox.Log(leukemiaLambda, 2)}, 0.0210613929},
		{"scikit-learn's LogisticRegression", sonata.RegressionModel{Penalty: prox.L1(leukemiaLambda), Logistic: true}, 0.105326186724},
	} {
		for _, agents := range []int{0, 8} {
			r := s.fit(t, c.model, &sonata.Settings{Agents: agents})
			if math.Abs(r.Objective-c.objective) > 1e-6*c.objective {
				t.Errorf("with %d agents the objective is %.12g, but that of %s is %v", agents, r.Objective, c.peer, c.objective)
			}
			if want := 20 * leukemiaLambda; c.model.Penalty.Name() == "l1" && math.Abs(r.LambdaMax-want) > 1e-9 {
				t.Errorf("λmax is %v, want %v", r.LambdaMax, want)
			}
		}
	}
}

func BenchmarkRegressLeukemia(b *testing.B) {
	s := lineage(b)
	for _, c := range []struct {
		name  string
		model sonata.RegressionModel
	}{
		{"lasso", sonata.RegressionModel{Penalty: prox.L1(leukemiaLambda)}},
		{"logistic", sonata.RegressionModel{Penalty: prox.L1(leukemiaLambda), Logistic: true}},
		{"cross-validated", sonata.RegressionModel{}},
	} {
		for _, agents := range []int{0, 8} {
			b.Run(fmt.Sprintf("%s/agents=%d", c.name, agents), func(b *testing.B) {
				for b.Loop() {
					r := must(sonata.Regress(b.Context(), s.data, s.response, c.model, &sonata.Settings{Agents: agents}))(b)
					b.ReportMetric(float64(r.Iterations), "iterations")
				}
			})
		}
	}
}
