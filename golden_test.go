package sonata_test

import (
	"testing"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/internal/golden"
)

func TestGoldenTrajectories(t *testing.T) {
	for _, backend := range usableBackends() {
		for _, c := range golden.Cases(t) {
			t.Run(backend+"/"+c.Name, func(t *testing.T) {
				c.Check(t, c.Problem, sonata.Settings{Backend: backend})
			})
		}
	}
}

// Sparse data and a user's function take other paths through the iteration than packed data does.
func TestGoldenTrajectoriesOnEveryKindOfLoss(t *testing.T) {
	for _, c := range golden.Cases(t) {
		t.Run("sparse/"+c.Name, func(t *testing.T) {
			problem := c.Problem
			problem.Loss = c.LossOn(toCSR(t, c.Data))
			c.Check(t, problem, sonata.Settings{})
		})
		t.Run("func/"+c.Name, func(t *testing.T) {
			problem := c.Problem
			problem.Loss = c.LossAsFunc()
			c.Check(t, problem, sonata.Settings{})
		})
	}
}
