package remote

import (
	"context"
	"errors"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"
	"time"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// shares are the agents' numbers of samples. One has fewer than a block has columns.
var shares = []int{14, 3, 12, 11}

// A solver returns its answer, and the run that gave it.
type solver func(ctx context.Context, data *mat.Dense, s *sonata.Settings) ([]float64, sonata.Run, error)

func pca(model sonata.PCAModel) solver {
	return func(ctx context.Context, data *mat.Dense, s *sonata.Settings) ([]float64, sonata.Run, error) {
		r, err := sonata.PCA(ctx, data, model, s)
		if err != nil {
			return nil, sonata.Run{}, err
		}
		return slices.Concat(r.Variances, r.Center, r.Loadings.RawMatrix().Data), r.Run, nil
	}
}

func response(data *mat.Dense) []float64 {
	b := mat.Col(nil, 0, data)
	for i := range b {
		b[i] += math.Sin(9*data.At(i, 1)) - 2*data.At(i, 2)
	}
	return b
}

func minimize(penalty prox.Penalty, set prox.Set, method sonata.Method) solver {
	return func(ctx context.Context, data *mat.Dense, s *sonata.Settings) ([]float64, sonata.Run, error) {
		rows, _ := data.Dims()
		r, err := sonata.Minimize(ctx, sonata.Problem{Loss: sonata.LeastSquares(data.Slice(0, rows, 0, 5), response(data)), Penalty: penalty, Set: set}, method, s)
		if err != nil {
			return nil, sonata.Run{}, err
		}
		return r.X, r.Run, nil
	}
}

func regress(model sonata.RegressionModel) solver {
	return func(ctx context.Context, data *mat.Dense, s *sonata.Settings) ([]float64, sonata.Run, error) {
		b := response(data)
		for i := range b {
			if model.Logistic {
				b[i] = max(0, math.Copysign(1, b[i]+math.Sin(99*b[i])))
			}
		}
		r, err := sonata.Regress(ctx, data, b, model, s)
		if err != nil {
			return nil, sonata.Run{}, err
		}
		return append(r.Coefficients, r.Intercept, r.Lambda), r.Run, nil
	}
}

func ownLoss(ctx context.Context, _ *mat.Dense, s *sonata.Settings) ([]float64, sonata.Run, error) {
	r, err := sonata.Minimize(ctx, sonata.Problem{Loss: sonata.Loss{Dim: 3, Func: func(agent int, grad, x []float64) (f float64) {
		for j := range x {
			d := x[j] - float64(agent*j+1)
			f, grad[j] = f+math.Sqrt(1+d*d), d/math.Sqrt(1+d*d)
		}
		return f
	}}}, sonata.Method{}, s)
	if err != nil {
		return nil, sonata.Run{}, err
	}
	return r.X, r.Run, nil
}

// rankThree leaves most of a block's columns without a direction.
func rankThree(ctx context.Context, data *mat.Dense, s *sonata.Settings) ([]float64, sonata.Run, error) {
	rows, _ := data.Dims()
	var flat mat.Dense
	flat.Mul(data.Slice(0, rows, 0, 3), decaying(3, 20))
	return pca(sonata.PCAModel{Components: 3})(ctx, &flat, s)
}

var solvers = map[string]solver{
	"block PCA":        pca(sonata.PCAModel{Components: 3}),
	"scaled PCA":       pca(sonata.PCAModel{Components: 2, Scale: true}),
	"one column":       pca(sonata.PCAModel{Components: 1, Block: 1}),
	"few nonzeros":     pca(sonata.PCAModel{Components: 2, Nonzeros: 4}),
	"penalised PCA":    pca(sonata.PCAModel{Components: 2, Penalty: prox.Log(0.1, 2)}),
	"low rank":         rankThree,
	"lasso in a box":   minimize(prox.L1(0.5), prox.Box{Lower: -1, Upper: 1}, sonata.Method{}),
	"add first":        minimize(prox.Log(0.1, 2), prox.Ball{Radius: 1}, sonata.Method{AddFirst: true}),
	"combine first":    minimize(nil, nil, sonata.Method{CombineFirst: true}),
	"inner solver":     minimize(prox.L1(0.5), prox.Simplex{Sum: 1}, sonata.Method{Surrogate: sonata.PartialLinear}),
	"regression":       regress(sonata.RegressionModel{Penalty: prox.SCAD(0.02, 2, 3.7), Scale: true}),
	"logistic":         regress(sonata.RegressionModel{Penalty: prox.L1(0.02), Logistic: true}),
	"cross-validation": regress(sonata.RegressionModel{Folds: 2}),
	"own loss":         ownLoss,
}

const features = 50

var samples = decaying(40, features)

func share(agent int) *mat.Dense {
	top := 0
	for _, n := range shares[:agent] {
		top += n
	}
	return mat.DenseCopyOf(samples.Slice(top, top+shares[agent], 0, features))
}

type answer struct {
	values []float64
	sonata.Run
}

func (a *answer) solve(ctx context.Context, solve solver, agent *Agent, s sonata.Settings) (err error) {
	s.Cluster, s.Threads = agent, 1
	a.values, a.Run, err = solve(ctx, share(agent.self), &s)
	return err
}

// distributed returns each agent's answer, and the rounds that the run took.
func distributed(t *testing.T, solve solver, settings func(agent int) sonata.Settings) (answers []answer, rounds uint64) {
	answers = make([]answer, len(shares))
	_, err := together(t, len(shares), func(ctx context.Context, d *desk) error {
		a := newAgent(ctx, d.self, len(shares), d, nil)
		err := answers[d.self].solve(ctx, solve, a, settings(d.self))
		if d.self == 0 {
			rounds = a.at.Step
		}
		return err
	})
	check(t, err)
	return answers, rounds
}

func eachSolver(t *testing.T, test func(t *testing.T, solve solver)) {
	for name, solve := range solvers {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, solve)
		})
	}
}

func TestProcessesFollowTheRunInOne(t *testing.T) {
	eachSolver(t, func(t *testing.T, solve solver) {
		for _, s := range []sonata.Settings{{}, {Network: graph(t, "complete", 4)}, {Network: graph(t, "star", 4), MaxIterations: 5, Tolerance: -1}} {
			answers, _ := distributed(t, solve, func(int) sonata.Settings { return s })
			s.Shares = shares
			want, run, err := solve(t.Context(), samples, &s)
			check(t, err)
			if s.Tolerance == 0 && run.Stop != sonata.Converged {
				t.Errorf("the run in one process ended as %s", run.Stop)
			}
			for i, got := range answers {
				if got.Iterations != run.Iterations || got.Exchanges != run.Exchanges || !floats.EqualApprox(got.values, want, 1e-10) {
					t.Fatalf("agent %d took %d iterations for %d, and is %g away", i, got.Iterations, run.Iterations, floats.Distance(got.values, want, math.Inf(1)))
				}
				if !slices.Equal(got.values, answers[0].values) {
					t.Errorf("agents 0 and %d have different answers", i)
				}
			}
		}
	})
}

func TestAgentsOnDifferentKernelsAgree(t *testing.T) {
	backends := slices.DeleteFunc(kernel.Names(), func(name string) bool {
		_, err := kernel.Select(name)
		return err != nil
	})
	if len(backends) < 2 {
		t.Skip("this CPU has one backend")
	}
	eachSolver(t, func(t *testing.T, solve solver) {
		// The tighter tolerance is near enough to rounding for that to sway any decision left to each agent.
		for _, tolerance := range []float64{1e-9, 3e-15} {
			s := sonata.Settings{Network: graph(t, "complete", 4), Tolerance: tolerance, MaxIterations: 3000}
			answers, _ := distributed(t, solve, func(agent int) sonata.Settings {
				own := s
				own.Backend = backends[(agent+1)%len(backends)]
				return own
			})
			s.Shares = shares
			want, _, err := solve(t.Context(), samples, &s)
			check(t, err)
			for i, got := range answers {
				if got.Stop != answers[0].Stop || got.Iterations != answers[0].Iterations || !floats.EqualApprox(got.values, want, 1e-6) {
					t.Errorf("agent %d ended as %s after %d iterations, %g away", i, got.Stop, got.Iterations, floats.Distance(got.values, want, math.Inf(1)))
				}
			}
		}
	})
}

func TestRestartsChangeNoBit(t *testing.T) {
	eachSolver(t, func(t *testing.T, solve solver) {
		const victim, lives = 2, 12
		s := sonata.Settings{MaxIterations: 200}
		want, rounds := distributed(t, solve, func(int) sonata.Settings { return s })
		got, dir := make([]answer, len(shares)), t.TempDir()
		var resumedAt []uint64
		_, err := together(t, len(shares), func(ctx context.Context, d *desk) error {
			run := func(a *Agent) error { return got[d.self].solve(ctx, solve, a, s) }
			if d.self != victim {
				return run(newAgent(ctx, d.self, len(shares), d, nil))
			}
			for life := uint64(1); ; life++ {
				d.dies = life * (rounds/lives + 1)
				err := live(ctx, d, len(shares), dir, func(a *Agent) error {
					resumedAt = append(resumedAt, a.at.Step)
					a.post = savingDesk{d, a, d.dies - (life%3+1)*(rounds/lives/4)}
					return run(a)
				})
				if !errors.Is(err, errKilled) {
					return err
				}
			}
		})
		check(t, err)
		for i := range got {
			if !slices.Equal(got[i].values, want[i].values) || !slices.Equal(got[i].Trace, want[i].Trace) {
				t.Errorf("the restarts changed agent %d's answer", i)
			}
		}
		if slices.Max(resumedAt) < rounds/4 {
			t.Errorf("of %d rounds, the agent resumed only at %v", rounds, resumedAt)
		}
	})
}

// savingDesk has its agent checkpoint at the first chance from a given step on.
type savingDesk struct {
	*desk
	agent *Agent
	saves uint64
}

func (d savingDesk) Receive(ctx context.Context, step uint64, tag uint32, from int) ([][]byte, error) {
	if step == d.saves || step == d.saves+1 {
		d.agent.saves.last = time.Time{}
	}
	return d.desk.Receive(ctx, step, tag, from)
}

// alone runs a solver as the only agent, and checkpoints at its end.
func alone(t *testing.T, dir string, solve solver, data *mat.Dense, s sonata.Settings) error {
	return live(t.Context(), &desk{}, 1, dir, func(a *Agent) error {
		s.Cluster = a
		if _, _, err := solve(t.Context(), data, &s); err != nil {
			return err
		}
		return (&link{member: a}).Vouch(nil)
	})
}

func TestACheckpointIsOfOneProblem(t *testing.T) {
	dir, solve := t.TempDir(), solvers["block PCA"]
	check(t, alone(t, dir, solve, samples, sonata.Settings{}))

	nudged, swapped := mat.DenseCopyOf(samples), mat.DenseCopyOf(samples)
	nudged.Set(5, 5, nudged.At(5, 5)+1e-9)
	swapped.SetRow(0, samples.RawRowView(1))
	swapped.SetRow(1, samples.RawRowView(0))
	wantError(t, alone(t, dir, solve, nudged, sonata.Settings{}), "is not of this problem: data was ")
	wantError(t, alone(t, dir, solve, swapped, sonata.Settings{}), "is not of this problem: data was ")
	wantError(t, alone(t, dir, solve, samples, sonata.Settings{Seed: 4}), "seed was 0 and is 4")
	wantError(t, alone(t, dir, ownLoss, samples, sonata.Settings{}), "model was PCA and is Minimize")
	check(t, alone(t, dir, solve, samples, sonata.Settings{}))
}

func TestACheckpointHardlyGrows(t *testing.T) {
	for _, name := range []string{"block PCA", "one column", "lasso in a box"} {
		size := func(iterations int) (bytes int64) {
			dir := t.TempDir()
			check(t, alone(t, dir, solvers[name], samples, sonata.Settings{Tolerance: -1, MaxIterations: iterations}))
			info, err := os.Stat(filepath.Join(dir, "journal"))
			check(t, err)
			return info.Size()
		}
		if growth := size(3000) - size(1000); growth > 4*2000 {
			t.Errorf("%s: 2,000 more iterations added %d bytes", name, growth)
		}
	}
}
