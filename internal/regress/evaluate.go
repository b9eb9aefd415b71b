package regress

import (
	"slices"

	"github.com/sonata-go/sonata/kernel"
)

// point is a model, and what evaluate finds out about it.
type point struct {
	x         []float64
	intercept float64
	dual      []float64 // x as a combination of the samples; see combine

	// scores are the local samples' predictions. The rest is over all agents:
	// the mean loss on the training samples and on the others, and the former's derivatives in x and the intercept.
	scores            []float64
	loss, heldOutLoss float64
	gradient          []float64
	tilt              float64
}

func newPoint(samples, dim int) *point {
	return &point{x: make([]float64, dim), gradient: make([]float64, dim), scores: make([]float64, samples), dual: make([]float64, samples)}
}

// batchWidth is the most fits that share a pass over the data and a message.
const batchWidth = 8

// batch is room for the products of that many.
type batch struct{ byFeature, bySample kernel.Matrix }

// evaluate completes each fit's present point.
func (s *solver) evaluate(fits []*fit) error {
	const totals = 3 // rows after the gradient, so that one sum serves all
	samples, dim := s.data.Dims()
	for group := range slices.Chunk(fits, batchWidth) {
		width := len(group)
		if s.batch.bySample.Cols < width {
			s.batch = batch{kernel.NewMatrix(dim+totals, width), kernel.NewMatrix(samples, width)}
		}
		sums, bySample := kernel.Shape(s.batch.byFeature.Data, dim+totals, width), kernel.Shape(s.batch.bySample.Data, samples, width)
		byFeature := sums.Slice(0, dim, 0, width)

		for c, f := range group {
			for j, x := range f.at.x {
				byFeature.Data[j*width+c] = x
			}
		}
		if err := s.data.Mul(bySample, byFeature); err != nil {
			return err
		}
		s.agents.Team.For(width, func(_, c int) {
			sums.Row(dim)[c], sums.Row(dim + 1)[c], sums.Row(dim + 2)[c] = s.tally(group[c], bySample.Data[c:], width)
		})
		for c, f := range group {
			for i, slope := range f.slopes {
				bySample.Data[i*width+c] = slope
			}
		}
		if err := s.data.TMul(byFeature, kernel.Matrix{}, bySample); err != nil {
			return err
		}
		if err := s.agents.Sum(sums.Data); err != nil {
			return err
		}
		for c, f := range group {
			f.at.loss, f.at.heldOutLoss, f.at.tilt = sums.Row(dim)[c], sums.Row(dim + 1)[c], sums.Row(dim + 2)[c]
			for j := range f.at.gradient {
				f.at.gradient[j] = byFeature.Data[j*width+c]
			}
		}
	}
	return nil
}

// tally turns the local samples' products with x, which lie stride apart, into scores and slopes,
// and returns their part of the point's sums.
func (s *solver) tally(f *fit, products []float64, stride int) (loss, heldOutLoss, tilt float64) {
	weight := 1 / f.trained
	for i := range f.at.scores {
		score := products[i*stride] + f.at.intercept
		f.at.scores[i] = score
		if s.holdsOut(f, i) {
			heldOutLoss += s.loss.Value(i, score)
			continue
		}
		f.slopes[i] = weight * s.loss.Slope(i, score)
		loss += s.loss.Value(i, score)
		tilt += f.slopes[i]
	}
	if !s.Intercept {
		tilt = 0
	}
	return weight * loss, heldOutLoss / max(s.size.Samples-f.trained, 1), tilt
}
