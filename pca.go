package sonata

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/linalg"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/memory"
	"github.com/sonata-go/sonata/internal/sparsepca"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/prox"
)

// PCAModel says which principal components to find. The zero value finds ten, of centred data.
type PCAModel struct {
	// Components defaults to ten, or the data's rank if that is lower. More than the rank is a *RankError.
	Components int
	// Block is the number of columns to iterate on, at least Components. It is tuned when 0.
	Block int
	// NoCenter leaves the features' means in. Scale gives each feature unit variance.
	NoCenter, Scale bool

	// Nonzeros makes the loadings sparse, with that many nonzero entries each.
	// Or else Penalty does, and each maximises its variance less the penalty.
	Nonzeros int
	Penalty  *prox.Separable
}

// PCAResult holds principal components. The scores are ((data − Center) / Scale) · Loadings.
type PCAResult struct {
	Run
	// Loadings has a row for each feature, and columns of unit length whose largest entry is positive.
	// Scores has a row for each sample that this process holds.
	Loadings, Scores *mat.Dense
	// Variances, like TotalVariance, has the divisor Samples − 1.
	// Those of sparse components are adjusted so that nothing is counted twice.
	Variances     []float64
	TotalVariance float64

	Center, Scale []float64
	// Constant lists the features that could not be scaled, because they do not vary. Their loadings are 0.
	Constant []int
	// Samples counts those of all agents.
	Samples int
	Block   int
}

// RankError reports that the data has fewer components than were asked for.
type RankError struct {
	Components int
	// Rank is the most that can be asked for. For very large data it is the bound that the shape sets.
	Rank int
}

func (e *RankError) Error() string {
	if e.Rank == 0 {
		return "the data has no variance, so it has no principal components"
	}
	return fmt.Sprintf("%d components were asked for, but the data has at most %d", e.Components, e.Rank)
}

const (
	defaultComponents = 10
	// maxRankSearch is the most components worth finding only to tell the exact rank in an error.
	maxRankSearch = 500
)

// PCA finds the principal components of data, which has a row for each sample.
//
// With agents it runs SONATA in the full dimension; without, it takes the fastest exact route.
// A component v of variance λ has converged when ‖Cv − λv‖ ≤ Tolerance·λ + 100·ε·λ₁
// for the covariance C, and is beyond the rank if λ is below that second term.
//
// Sparse components are local maxima, found one after another, each on what the earlier ones' scores
// leave of the data. The same test applies with Cv thresholded, and MaxIterations limits each search.
// A Penalty that leaves a component no nonzero loading is an error, which names a λ that does not.
func PCA(ctx context.Context, data mat.Matrix, model PCAModel, settings *Settings) (*PCAResult, error) {
	settings = settings.orDefault()
	view, err := newView(data)
	if err != nil {
		return nil, err
	}
	rows, dim := view.Dims()
	if err := model.check(dim); err != nil {
		return nil, err
	}
	agents, err := settings.gather(ctx, rows, describe("model", "PCA", "features", dim, "components", model.Components,
		"block", model.Block, "centring", !model.NoCenter, "scaling", model.Scale, "nonzeros", model.Nonzeros, "penalty", describeTerm(model.Penalty)))
	if err != nil {
		return nil, err
	}
	defer agents.Team.Close()
	if err := agents.Introduce(view); err != nil {
		return nil, err
	}
	if err := model.requireMemory(agents, settings, rows, dim); err != nil {
		return nil, err
	}

	result := &PCAResult{}
	problem, err := result.standardize(agents, view, model)
	if err != nil {
		return nil, err
	}
	problem.Block, problem.Seed, problem.Overrides = model.Block, settings.Seed, settings.overrides()
	if problem.Components, err = model.count(ctx, agents, problem); err != nil {
		return nil, err
	}
	pairs, err := sparsepca.Solve(ctx, agents, sparsepca.Problem{Eigenproblem: problem, Nonzeros: model.Nonzeros, Penalty: model.Penalty}, settings.limits())
	if err != nil {
		return nil, err
	}
	found := rank(pairs)
	if found < model.Components || found == 0 {
		return nil, &RankError{Components: model.Components, Rank: found}
	}
	result.Run = settings.newRun(agents, pairs.Outcome)
	result.keep(agents.Team, pairs, found)
	return result, nil
}

func (m PCAModel) check(dim int) error {
	switch {
	case m.Components < 0 || m.Block < 0 || m.Nonzeros < 0:
		return errors.New("the numbers of components, block columns and nonzeros cannot be negative")
	case m.Block != 0 && m.Block < m.Components:
		return fmt.Errorf("a block of %d columns cannot hold %d components", m.Block, m.Components)
	case m.Nonzeros > dim:
		return fmt.Errorf("%d nonzeros were asked for, but there are only %d features", m.Nonzeros, dim)
	case m.Nonzeros != 0 && m.Penalty != nil:
		return errors.New("sparse loadings take a number of nonzeros or a penalty, not both")
	case m.Penalty != nil:
		return m.Penalty.Check()
	}
	return nil
}

// requireMemory refuses agents that cannot fit before they spend time and memory on agreeing on the means.
func (m PCAModel) requireMemory(agents *engine.Agents, settings *Settings, rows, dim int) error {
	if agents.Pooled {
		return nil
	}
	vectors := 2 * min(cmp.Or(m.Block, m.Components, defaultComponents), rows, dim) // x and y, with no spare column
	if settings.Device != nil {
		vectors = 1 // the sums of the features
	}
	bytes := 8 * float64(agents.Local()) * float64(dim) * float64(vectors)
	return memory.Require(int64(min(bytes, 1<<62)), fmt.Sprintf("at the least, a run of %d agents on %d features", agents.Local(), dim))
}

// count returns the number of components to look for, or an error if the data's shape rules the model's out.
func (m PCAModel) count(ctx context.Context, agents *engine.Agents, problem engine.Eigenproblem) (int, error) {
	_, dim := problem.View.Dims()
	most := min(dim, problem.Samples-1)
	if m.NoCenter {
		most = min(dim, problem.Samples)
	}
	switch {
	case m.Components == 0 && m.Block != 0:
		return min(defaultComponents, most, m.Block), nil
	case m.Components == 0:
		return min(defaultComponents, most), nil
	case m.Components <= most:
		return m.Components, nil
	case most > maxRankSearch || agents.Link != nil:
		return 0, &RankError{Components: m.Components, Rank: most}
	}
	pooled := *agents
	pooled.Pooled, problem.Components, problem.Block = true, most, 0
	pairs, err := pooled.Eigen(ctx, problem, engine.Limits{Tolerance: defaultTolerance})
	if err != nil {
		return 0, err
	}
	return 0, &RankError{Components: m.Components, Rank: rank(pairs)}
}

// rank counts the components that have variance. Only a run that converged can show that one has none.
func rank(pairs *engine.Eigenpairs) int {
	for i, value := range pairs.Values {
		if value <= linalg.Floor(pairs.Values[0]) && pairs.Stop == engine.Converged {
			return i
		}
	}
	return len(pairs.Values)
}

// standardize fills in what describes the features, and returns the problem on the centred and scaled data.
func (r *PCAResult) standardize(agents *engine.Agents, view *matrix.View, model PCAModel) (engine.Eigenproblem, error) {
	features, err := agents.Describe(view)
	if err != nil {
		return engine.Eigenproblem{}, err
	}
	dim := len(features.Mean)
	r.Samples, r.Center, r.Scale = features.Samples, make([]float64, dim), make([]float64, dim)
	var center, factors []float64
	if !model.NoCenter {
		center, r.Center = features.Mean, features.Mean
	}
	if model.Scale {
		factors, r.Constant = features.Factors()
	}
	for j := range r.Scale {
		if r.Scale[j] = 1; model.Scale && factors[j] != 0 {
			r.Scale[j] = math.Sqrt(features.Variance[j])
		}
	}
	squares := features.SumOfSquares(!model.NoCenter, factors)
	if squares == 0 {
		return engine.Eigenproblem{}, &RankError{Components: model.Components}
	}
	if squares < 1e-280 {
		return engine.Eigenproblem{}, errors.New("the values are too small to square: rescale the data")
	}
	r.TotalVariance = squares / float64(r.Samples-1)
	return engine.Eigenproblem{View: view.Standardize(center, factors), Samples: r.Samples, SumOfSquares: squares}, nil
}

// keep takes the first k components, each signed so that its largest loading is positive.
func (r *PCAResult) keep(crew *team.Team, pairs *engine.Eigenpairs, k int) {
	loadings, scores := pairs.Vectors.Slice(0, pairs.Vectors.Rows, 0, k), pairs.Scores.Slice(0, pairs.Scores.Rows, 0, k)
	for _, j := range r.Constant {
		clear(loadings.Row(j))
	}
	signs, extremes := kernel.NewMatrix(k, k), kernel.NewMatrix(4, k)
	crew.Tally(extremes, loadings, make([]float64, k))
	for c := range k {
		signs.Row(c)[c] = leadingSign(linalg.Columns(loadings, c, c+1), extremes.Row(2)[c], extremes.Row(3)[c])
	}
	r.Loadings, r.Scores, r.Block = signed(crew, loadings, signs), signed(crew, scores, signs), pairs.Block
	for _, value := range pairs.Values[:k] {
		r.Variances = append(r.Variances, max(value, 0)/float64(r.Samples-1))
	}
}

// leadingSign returns the sign of a column's largest entry, given its least and greatest.
// Entries within rounding of each other count as tied, so that every route picks the same one.
func leadingSign(column kernel.Matrix, least, greatest float64) float64 {
	const tie = 1 + 1e-6
	if max(greatest, -least) > tie*min(greatest, -least) {
		return math.Copysign(1, greatest+least)
	}
	var largest float64
	for j := range column.Rows {
		if v := column.Row(j)[0]; math.Abs(v) > tie*math.Abs(largest) {
			largest = v
		}
	}
	return math.Copysign(1, largest)
}

// signed returns m·signs without gaps between rows, in m's own memory if it has none. Sums start at 0, so none is −0.
func signed(crew *team.Team, m, signs kernel.Matrix) *mat.Dense {
	out := m
	if m.Stride != m.Cols {
		out = kernel.NewMatrix(m.Rows, m.Cols)
	}
	linalg.Mul(crew, out, m, signs)
	return dense(out)
}
