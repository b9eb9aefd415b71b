package batch

import (
	"math"

	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// vectors iterates on one column per agent. The gradient at a new x needs the whole of x,
// so y takes it in at the start of the next sweep, and a step can be a single sweep.
type vectors struct {
	*stack
	step *seam.Step

	// What y is owed: the gradient's change over phi, and then the mixing of owedMix, if any.
	owed    bool
	phi     []float64
	owedMix *mixing.Plan
	fresh   bool // no step since Start

	gradients, newGradients kernel.Matrix // under Spec.Gradient
	local                   kernel.Matrix // the previous x̃ under Step.Solve, or z under Step.Accelerated

	expansion kernel.Sparse // row i adds up agent i's samples, weighted by their change of slope
	partial   kernel.Matrix // by span: each sample's products with x and with y
	totals    kernel.Matrix
	ball      ball

	// Method values, made once because making one allocates.
	settleTile, advanceTile, scoreTile func(t tile)
	differentiate, solve               func(worker, agent int)
}

func newVectors(s *stack) *vectors {
	v := &vectors{stack: s, phi: make([]float64, s.Local)}
	v.settleTile, v.advanceTile, v.scoreTile = v.settleAndMeasure, v.advance, v.score
	v.differentiate, v.solve = v.differentiateAgent, v.solveAgent
	v.ball = newBall(s)
	if s.data == nil {
		v.gradients, v.newGradients = newRows(s.Local, s.Dim), newRows(s.crew.Size(), s.Dim)
	}
	if s.data.fused() {
		count := s.data.scores.Rows
		v.expansion = kernel.Sparse{Start: s.Start, Index: make([]int32, count), Value: s.data.change.Data}
		for j := range v.expansion.Index {
			v.expansion.Index[j] = int32(j)
		}
		v.partial, v.totals = newRows(s.spans, 2*count), kernel.NewMatrix(count, 2)
	}
	return v
}

func (v *vectors) Start(x kernel.Matrix, phi []float64) error {
	v.restart(x)
	clear(v.gradients.Data)
	copy(v.phi, v.own(phi))
	v.owed, v.owedMix, v.fresh = true, nil, true
	v.step, v.ball.foreseeing = nil, false
	if v.data.fused() {
		v.sweep(v.scoreTile)
		v.collectScores()
	}
	return nil
}

func (v *vectors) Step(step *seam.Step) error {
	if v.fresh && (step.Solve != nil || step.Accelerated) {
		if v.local.Data == nil {
			v.local = newRows(v.Local, v.Dim)
		}
		copyRows(v.local, v.x)
	}
	v.step, v.fresh = step, false

	v.takeGradients()
	switch {
	case step.Solve != nil:
		v.settle(false)
		v.crew.For(v.Local, v.solve)
	case step.Radius > 0 && (!v.owed || !v.ball.predict(step)):
		v.settle(true)
	}
	v.ball.prepare(step)
	v.sweep(v.advanceTile)
	if v.data.fused() {
		v.collectScores()
	}
	v.owe(step)
	return v.linkErr
}

// owe notes what a step leaves y to gain.
func (v *vectors) owe(step *seam.Step) {
	v.owed, v.owedMix = true, nil
	copy(v.phi, v.own(step.Mix.After))
	if step.AddFirst {
		v.owedMix = step.Mix
		copy(v.phi, v.own(step.Mix.Before))
	}
}

func (v *vectors) Read(x, y kernel.Matrix) error {
	if y.Data != nil {
		v.takeGradients()
		v.settle(false)
	}
	copyRows(x, v.x)
	copyRows(y, v.y)
	return v.linkErr
}

// takeGradients adds the gradients' change to y, or for packed data readies it for the next sweep.
func (v *vectors) takeGradients() {
	if !v.owed {
		return
	}
	if v.step != nil && v.step.Untracked {
		clear(v.y.Data)
		clear(v.gradients.Data)
		if v.data != nil {
			clear(v.data.slopes.Data)
		}
	}
	switch {
	case v.data == nil:
		v.crew.For(v.Local, v.differentiate)
	case v.data.fused():
		v.data.takeSlopes(v.phi)
	default:
		v.data.eachAgent(v.data.score)
		v.data.takeSlopes(v.phi)
		v.data.eachAgent(v.data.expand)
	}
}

func (v *vectors) differentiateAgent(worker, i int) {
	latest, kept, y := v.newGradients.Row(worker), v.gradients.Row(i), v.y.Row(i)
	clear(latest)
	v.Gradient(worker, i, latest, v.x.Row(i))
	v.crew.Axpby(kept, 1, latest, -1, kept)
	v.crew.Axpby(y, 1, y, 1/v.phi[i], kept)
	copy(kept, latest)
}

func (v *vectors) solveAgent(worker, i int) {
	v.step.Solve(worker, i, v.local.Row(i), v.x.Row(i), v.y.Row(i))
}

// settle brings y up to date in a sweep of its own, which can also measure how far each x̃ is outside the ball.
func (v *vectors) settle(measure bool) {
	v.ball.measuring = measure
	if measure || v.owed && (v.data.fused() || v.owedMix != nil) {
		v.sweep(v.settleTile)
	}
	if measure {
		v.ball.collect()
	}
	v.owed = false
}

func (v *vectors) settleAndMeasure(t tile) {
	v.track(t, t.y)
	if v.ball.measuring {
		for i := range v.Local {
			v.ball.add(t, i, v.descend(t, i, t.u.Row(i), t.y.Row(i), 0, 1))
		}
	}
}

// track writes the tile's up-to-date y to dst, which is t.y or t.v.
func (v *vectors) track(t tile, dst kernel.Matrix) {
	plan, sum := v.owedMix, dst
	if v.owed && plan != nil {
		sum = t.u
	}
	if v.owed && v.data.fused() {
		v.crew.Gather(sum, t.y, v.expansion, v.data.packed[t.index])
	} else if &sum.Data[0] != &t.y.Data[0] {
		copyRows(sum, t.y)
	}
	if v.owed && plan != nil {
		v.mix(plan, t, dst, sum)
	}
}

// advance takes one tile through the whole iteration.
func (v *vectors) advance(t tile) {
	step := v.step
	mixesY := !step.AddFirst && !step.Untracked
	y := t.y
	if mixesY {
		y = t.v
	}
	v.track(t, y)
	for i := range v.Local {
		v.propose(t, i, y.Row(i))
	}

	sent := t.u
	if step.CombineFirst { // x itself is sent, and the move waits in t.u
		sent = t.held
		copyRows(sent, t.x)
	}
	if mixesY {
		v.mix(step.Mix, t, t.x, sent, t.y, y)
	} else {
		v.mix(step.Mix, t, t.x, sent)
	}
	if step.CombineFirst {
		for i := range v.Local {
			v.crew.Axpby(t.x.Row(i), 1, t.x.Row(i), 1, t.u.Row(i))
		}
	}
	if v.data.fused() {
		v.score(t)
	}
}

// propose writes agent i's x + α(x̃ − x) to t.u, or under CombineFirst the move alone.
func (v *vectors) propose(t tile, i int, y []float64) {
	step, u := v.step, t.u.Row(i)
	keep, take := 1-step.Alpha[i], step.Alpha[i]
	if step.CombineFirst {
		take *= v.own(step.Mix.Before)[i] / v.own(step.Mix.After)[i]
		keep = -take
	}
	if step.Solve != nil {
		v.crew.Axpby(u, keep, t.x.Row(i), take, v.local.Row(i)[t.lo:t.hi])
		return
	}
	if step.Radius > 0 {
		take *= min(1, step.Radius/math.Sqrt(v.ball.squares[i]))
	}
	if !step.Accelerated {
		v.descend(t, i, u, y, keep, take)
		return
	}
	z, previous := t.spare.Row(0), v.local.Row(i)[t.lo:t.hi]
	v.descend(t, i, z, y, keep, take)
	v.crew.Axpby(u, 1+step.Momentum, z, -step.Momentum, previous)
	copy(previous, z)
}

// descend sets dst = keep·x + take·p, where p is agent i's x̃ before any ball. With keep 0 and take 1 it returns ‖p‖².
func (v *vectors) descend(t tile, i int, dst, y []float64, keep, take float64) float64 {
	step := v.step
	if step.Prox.Weight == nil {
		return v.crew.Axpby(dst, keep+take, t.x.Row(i), -take*gain(step, i), y)
	}
	p := step.Prox
	p.Gain, p.Reach, p.Keep, p.Take = gain(step, i), 1/step.Tau[i], keep, take
	p.Metric, p.Weight = p.Metric[t.lo:t.hi], p.Weight[t.lo:t.hi]
	return v.crew.Prox(dst, t.x.Row(i), y, &p)
}

// gain is I/τ.
func gain(step *seam.Step, i int) float64 { return float64(len(step.Mix.After)) / step.Tau[i] }

// score adds the tile's part of each sample's product with x, and with y if the ball wants it.
func (v *vectors) score(t tile) {
	columns := 1
	if v.ball.foreseeing {
		columns = 2
	}
	sums := kernel.Shape(v.partial.Row(t.span), v.totals.Rows, 2).Slice(0, v.totals.Rows, 0, columns)
	for i := range v.Local {
		xAndY := kernel.Matrix{Rows: columns, Cols: t.x.Cols, Data: v.xy.Data[i*v.xy.Stride+t.lo:], Stride: v.Local * v.xy.Stride}
		v.crew.Gram(v.data.of(i, sums), v.data.of(i, v.data.packed[t.index]), xAndY)
		if v.ball.foreseeing {
			v.ball.add(t, i, v.descend(t, i, t.u.Row(0), t.y.Row(i), 0, 1))
		}
	}
}

func (v *vectors) collectScores() {
	addRows(v.crew.Backend, v.totals.Data, v.partial)
	for j := range v.totals.Rows {
		v.data.scores.Data[j] = v.totals.Data[2*j]
	}
	if v.ball.foreseeing {
		v.ball.collect()
		v.ball.products = v.totals
	}
}
