package regress

import (
	"context"
	"slices"

	"gonum.org/v1/gonum/floats"

	"github.com/sonata-go/sonata/internal/engine"
	"github.com/sonata-go/sonata/internal/workset"
	"github.com/sonata-go/sonata/kernel"
)

// prefersDual reports whether a ridge step is cheapest over the samples. Their Gram matrix can lose features in
// small units, so a fit that is long in converging rules it out. That is for good, since other steps do not keep x = Dᵀ·dual.
func (s *solver) prefersDual(f *fit, penalty workset.Penalty) bool {
	const patience = 50
	n, dim := s.size.Samples, s.size.Features
	s.leftDual = s.leftDual || penalty.Ridge == 0 || n >= dim || !s.affords(n, dim) || f.iterations >= patience
	return !s.leftDual
}

// combine takes a Newton step on a ridge model whose x is a combination Dᵀα of the samples, and writes where it ends
// to dst. With the samples' weights H and their Gram matrix K, the changes in α and in the intercept solve
//
//	(K + λH⁻¹)·Δα + Δβ₀ = −H⁻¹(slopes + λα),  Σ(α + Δα) = 0
func (s *solver) combine(ctx context.Context, request step, dst *point) (out engine.Outcome, err error) {
	if s.products.Data == nil {
		if s.products, err = s.sampleGram(ctx); err != nil {
			return out, err
		}
	}
	at, lambda, weights := request.at, request.penalty.Ridge, s.curvatures(request.fit)
	trained := workset.Support(weights)
	system, change := kernel.NewMatrix(len(trained), len(trained)), make([]float64, len(trained))
	for a, i := range trained {
		for b := a; b < len(trained); b++ {
			system.Row(a)[b] = s.products.Row(i)[trained[b]]
		}
		weight := request.caution * weights[i]
		system.Row(a)[a] += lambda / weight
		change[a] = -(s.loss.Slope(i, at.scores[i])/request.trained + lambda*at.dual[i]) / weight
	}
	factor := newCholesky(s.agents.Team.Backend, system)
	factor.solve(change)
	if dst.intercept = at.intercept; s.Intercept {
		ones := slices.Repeat([]float64{1}, len(trained))
		factor.solve(ones)
		lift := (floats.Sum(change) + floats.Sum(at.dual)) / floats.Sum(ones)
		floats.AddScaled(change, -lift, ones)
		dst.intercept += lift
	}

	clear(dst.dual)
	for a, i := range trained {
		dst.dual[i] = change[a]
	}
	err = s.data.Expand(dst.x, dst.dual)
	floats.Add(dst.dual, at.dual)
	for j, x := range at.x {
		if dst.x[j] += x; s.spread[j] == 0 {
			dst.x[j] = 0
		}
	}
	return engine.Outcome{Iterations: 1}, err
}

// sampleGram returns the upper triangle of D·Dᵀ.
func (s *solver) sampleGram(ctx context.Context) (kernel.Matrix, error) {
	const width, strip = 512, 24
	crew := s.agents.Team
	samples, dim := s.data.Dims()
	sum, room := kernel.NewMatrix(samples, samples), kernel.NewMatrix(samples, width+8)
	for left := 0; left < dim; left += width {
		if ctx.Err() != nil {
			return sum, context.Cause(ctx)
		}
		panel := room.Slice(0, samples, 0, min(width, dim-left))
		s.data.View.Load(crew.Backend, panel, 0, left)
		crew.For((samples+strip-1)/strip, func(_, task int) {
			lo, hi := task*strip, min((task+1)*strip, samples)
			crew.Gram(sum.Slice(lo, hi, lo, samples), panel.Slice(lo, hi, 0, panel.Cols), panel.Slice(lo, samples, 0, panel.Cols))
		})
	}
	return sum, nil
}
