package regress

import (
	"context"
	"fmt"
	"math"

	"gonum.org/v1/gonum/stat"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/workset"
)

// PathPoint is one λ of a cross-validation; see sonata.PathPoint.
type PathPoint struct {
	Lambda, Error, StandardError float64
	Features                     []int
	Coefficients                 []float64
}

// lambdaMax returns the least λ at which 0 is stationary. Ridge has none, and gets one
// that shrinks every direction a hundredfold: that many times the trace of the Hessian.
func (s *solver) lambdaMax() float64 {
	if eta := workset.NewPenalty(s.Penalty, 1).Threshold; eta > 0 {
		largest, _ := s.steepest()
		return largest / eta
	}
	var trace float64
	for _, spread := range s.spread {
		trace += spread * spread
	}
	return 100 * trace
}

// grid returns the path's values of λ, evenly spaced in the logarithm from highest down
// to where the feature in the smallest units is hardly penalised.
func (s *solver) grid(highest float64) []float64 {
	const most = 100
	narrowest := math.Inf(1)
	for _, spread := range s.spread {
		if spread > 0 {
			narrowest = min(narrowest, spread)
		}
	}
	lowest, perDecade := 1e-4*narrowest*narrowest, 5.0
	if eta := workset.NewPenalty(s.Penalty, 1).Threshold; eta > 0 {
		_, standardized := s.steepest()
		lowest, perDecade = 1e-4*narrowest*standardized/eta, 15
	}
	if highest == 0 {
		return []float64{0}
	}
	decades := math.Log10(highest) - math.Log10(max(lowest, 1e-300))
	perDecade = min(perDecade, (most-1)/decades)
	grid := make([]float64, int(math.Round(decades*perDecade))+1)
	for i := range grid {
		grid[i] = highest * math.Pow(10, -float64(i)/perDecade)
	}
	return grid
}

// pathTolerance is enough to rank the values of λ. It tightens with λ, so that the threshold stays well above the error.
func (s *solver) pathTolerance(lambda float64) float64 {
	const loosest, tightest = 1e-4, 1e-10
	penalty, tolerance := workset.NewPenalty(s.Penalty, lambda), loosest
	if largest, _ := s.steepest(); penalty.Threshold > 0 {
		tolerance = min(tolerance, 1e-3*penalty.Threshold/largest)
	} else if lambda > 0 {
		tolerance = min(tolerance, 0.1*lambda/s.lambdaMax())
	}
	return max(tolerance, tightest, s.limits.Tolerance)
}

// crossValidate follows the path with all the fits, each starting from its last model,
// and leaves the first at the λ of least held-out error, solved to the full tolerance.
func (s *solver) crossValidate(ctx context.Context, fits []*fit, r *Result) error {
	whole, errs := fits[0], make([]float64, len(fits)-1)
	best, chosen, stop := 0, newPoint(s.data.Dims()), engine.Converged
	var unfinishedAt float64 // the λ at which a fold stopped short
	grid := s.grid(r.LambdaMax)
	points := float64(len(grid))
	if err := s.agents.Agree(seam.Scalar(&points)); err != nil {
		return err
	}
	for i := range int(points) {
		lambda := grid[min(i, len(grid)-1)]
		tolerance := s.pathTolerance(lambda)
		if err := s.agents.Agree(seam.Scalar(&lambda), seam.Scalar(&tolerance)); err != nil {
			return err
		}
		if err := s.solve(ctx, fits, lambda, tolerance, false); err != nil {
			return err
		}
		s.log.Note(whole.objective, whole.stationarity)
		for fold, f := range fits[1:] {
			if errs[fold] = f.at.heldOutLoss; f.stop != engine.Converged && stop != engine.Diverged {
				stop, unfinishedAt = f.stop, lambda
			}
		}
		mean, deviation := stat.MeanStdDev(errs, nil)
		if err := s.agents.Agree(seam.Scalar(&mean), seam.Scalar(&deviation)); err != nil {
			return err
		}
		r.Path = append(r.Path, PathPoint{Lambda: lambda, Error: mean, StandardError: stat.StdErr(deviation, float64(len(errs)))})
		s.describe(&r.Path[i], whole.at)
		// A gain within rounding is none, so that a tie goes to the simpler model.
		if i == 0 || mean < r.Path[best].Error*(1-1e-9) {
			best, chosen.intercept = i, whole.at.intercept
			copy(chosen.x, whole.at.x)
			copy(chosen.dual, whole.at.dual)
		}
		if stop == engine.Diverged || exhausted(r.Path[best:], whole.at.loss) {
			break
		}
	}

	r.Lambda, whole.at, whole.features = r.Path[best].Lambda, chosen, nil
	if err := s.evaluate(fits[:1]); err != nil {
		return err
	}
	if err := s.solve(ctx, fits[:1], r.Lambda, s.limits.Tolerance, true); err != nil {
		return err
	}
	s.describe(&r.Path[best], whole.at)
	if whole.stop == engine.Converged && stop != engine.Converged {
		if whole.stop = stop; stop == engine.IterationLimit {
			r.Advice = fmt.Sprintf("the model converged, but a fold of the cross-validation did not at λ = %.6g, so the choice of λ is in doubt: "+
				"allow more iterations, or accept it by giving λ = %.6g", unfinishedAt, r.Lambda)
		}
	}
	return nil
}

// exhausted reports whether a smaller λ is pointless, given the path from its best point on: the
// held-out error has clearly turned, or the model fits the training samples all but exactly.
func exhausted(path []PathPoint, trainingLoss float64) bool {
	const patience = 5
	best, last := path[0], path[len(path)-1]
	return len(path) > patience && last.Error > best.Error+best.StandardError || trainingLoss < 0.01*last.Error
}

// describe gives a point of the path a model's nonzeros, in the original units.
func (s *solver) describe(p *PathPoint, model *point) {
	p.Features = workset.Support(model.x)
	p.Coefficients = make([]float64, len(p.Features))
	for at, j := range p.Features {
		p.Coefficients[at] = model.x[j] * s.factor[j]
	}
}
