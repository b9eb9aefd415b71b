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
	step  *seam.Step
	moves []kernel.Prox // by agent

	// What y is owed: the gradient's change over phi, and then the mixing of owedMix, if any.
	owed    bool
	phi     []float64
	owedMix *mixing.Plan
	fresh   bool // no step since Start

	gradients kernel.Matrix // under Spec.Gradient
	spareRows kernel.Matrix // by worker, unless the data is packed
	local     kernel.Matrix // the previous x̃ under Step.Solve, or z under Step.Accelerated
	unpacked  kernel.Matrix // by worker: an agent's x and y for Step.Solve

	expansion kernel.Sparse // row i adds up agent i's samples, weighted by their change of slope
	partial   kernel.Matrix // by span: the sums and squares of kernel.Scoring
	totals    []float64
	ball      ball

	// Method values, made once because making one allocates.
	settleTile, advanceTile func(t *tile)
	refresh, solve          func(worker, agent int)
}

func newVectors(s *stack) *vectors {
	v := &vectors{stack: s, phi: make([]float64, s.Local), moves: make([]kernel.Prox, s.Local)}
	v.settleTile, v.advanceTile = v.settleAndMeasure, v.advance
	v.refresh, v.solve = v.refreshAgent, v.solveAgent
	v.ball = newBall(s)
	if s.data == nil {
		v.gradients = newRows(s.Local, s.Dim)
	}
	if !s.data.fused() {
		v.spareRows = newRows(s.crew.Size(), s.Dim)
	} else {
		count := s.data.scores.Rows
		v.expansion = kernel.Sparse{Start: s.Start, Index: make([]int32, count), Value: s.data.change.Data}
		for j := range v.expansion.Index {
			v.expansion.Index[j] = int32(j)
		}
		v.partial, v.totals = newRows(s.spans, 2*count+s.Local), make([]float64, 2*count+s.Local)
	}
	return v
}

func (v *vectors) Start(x kernel.Matrix, phi []float64) error {
	v.sweep(func(t *tile) {
		if v.reset(t, x); v.data.fused() {
			v.score(t)
		}
	})
	v.forgetGradients()
	copy(v.phi, v.own(phi))
	v.owed, v.owedMix, v.fresh = true, nil, true
	v.step, v.ball.foreseeing = nil, false
	if v.data.fused() {
		v.collectScores()
	}
	return nil
}

func (v *vectors) Step(step *seam.Step) error {
	if v.fresh && (step.Solve != nil || step.Accelerated) {
		if v.local.Data == nil {
			v.local = newRows(v.Local, v.Dim)
		}
		v.copyOut(v.local, 0)
	}
	v.step, v.fresh = step, false
	for i := range v.moves {
		v.moves[i] = step.Prox
		v.moves[i].Gain, v.moves[i].Reach = gain(step, i), 1/step.Tau[i]
	}

	byAgent := step.Radius > 0 && step.Solve == nil && v.owed && v.owedMix == nil && !v.data.fused()
	v.takeGradients(byAgent)
	switch {
	case step.Solve != nil:
		if v.unpacked.Data == nil {
			v.unpacked = newRows(2*v.crew.Size(), v.Dim)
		}
		v.settle(false)
		v.crew.For(v.Local, v.solve)
	case step.Radius > 0 && !byAgent && (!v.owed || !v.ball.predict(step)):
		v.settle(true)
	}
	v.aim(step)
	v.ball.prepare(step)
	v.backward = !v.backward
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
		v.takeGradients(false)
		v.settle(false)
	}
	v.copyOut(x, 0)
	v.copyOut(y, v.Local)
	return v.linkErr
}

// copyOut fills dst with rows of xy, from first on.
func (v *vectors) copyOut(dst kernel.Matrix, first int) {
	for i := range dst.Rows {
		v.copyRow(dst.Row(i), first+i)
	}
}

// takeGradients adds the gradients' change to y, or for packed data readies it for the next sweep.
// Without packed data it can also measure how far each x̃ is outside the ball.
func (v *vectors) takeGradients(measure bool) {
	if !v.owed {
		return
	}
	if v.step != nil && v.step.Untracked {
		for index := range v.tiles {
			_, y := halves(v.tileOf(index))
			for i := range y.Rows {
				clear(y.Row(i))
			}
		}
		v.forgetGradients()
	}
	v.ball.measuring = measure
	switch {
	case v.data == nil:
		v.crew.For(v.Local, v.refresh)
	case v.data.fused():
		v.data.takeSlopes(v.phi)
	default:
		v.data.eachAgent(v.refresh)
	}
}

func (v *vectors) forgetGradients() {
	clear(v.gradients.Data)
	if v.data != nil {
		clear(v.data.slopes.Data)
	}
}

// refreshAgent does all that needs one agent's whole row, while that and its data are in cache.
func (v *vectors) refreshAgent(worker, i int) {
	if v.data == nil {
		v.differentiate(worker, i)
	} else {
		v.data.scoreAgent(worker, i)
		v.data.takeSlopesOf(i, v.phi[i])
		v.data.expandAgent(worker, i)
	}
	if v.ball.measuring {
		v.ball.squares[i] = v.crew.Prox(v.spareRows.Row(worker), v.x.Row(i), v.y.Row(i), &v.moves[i])
	}
}

func (v *vectors) differentiate(worker, i int) {
	latest, kept, y := v.spareRows.Row(worker), v.gradients.Row(i), v.y.Row(i)
	clear(latest)
	v.Gradient(worker, i, latest, v.x.Row(i))
	v.crew.Axpby(kept, 1, latest, -1, kept)
	v.crew.Axpby(y, 1, y, 1/v.phi[i], kept)
	copy(kept, latest)
}

func (v *vectors) solveAgent(worker, i int) {
	x, y := v.unpacked.Row(2*worker), v.unpacked.Row(2*worker+1)
	v.copyRow(x, i)
	v.copyRow(y, v.Local+i)
	v.step.Solve(worker, i, v.local.Row(i), x, y)
}

// settle brings y up to date in a sweep of its own, which can also measure how far each x̃ is outside the ball.
func (v *vectors) settle(measure bool) {
	v.ball.measuring = measure
	if measure || v.owed && (v.data.fused() || v.owedMix != nil) {
		v.sweep(v.settleTile)
	}
	if measure {
		addRows(v.crew.Backend, v.ball.squares, v.ball.partial)
	}
	v.owed = false
}

func (v *vectors) settleAndMeasure(t *tile) {
	v.track(t, t.y)
	if v.ball.measuring {
		v.crew.ProxRows(t.u, t.x, t.y, v.moves, t.lo, v.ball.partial.Row(t.span))
	}
}

// track writes the tile's up-to-date y to dst, which is t.y or t.v.
func (v *vectors) track(t *tile, dst kernel.Matrix) {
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
func (v *vectors) advance(t *tile) {
	step := v.step
	mixesY := !step.AddFirst && !step.Untracked
	y := t.y
	if mixesY {
		y = t.v
	}
	if v.owed && v.owedMix == nil && v.data.fused() && step.Solve == nil && !step.Accelerated && step.Prox.Weight == nil {
		v.crew.GatherProx(t.u, t.x, y, t.y, v.expansion, v.data.packed[t.index], v.moves)
	} else {
		v.track(t, y)
		v.propose(t, y)
	}

	if mixesY && !step.CombineFirst && len(step.Mix.Stages) == 1 && v.data.fused() {
		v.mixAndScore(t, step.Mix.Stages[0])
		return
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

// aim sets each agent's move: to x + α(x̃ − x), or under CombineFirst by α(φ/φ⁺)(x̃ − x).
func (v *vectors) aim(step *seam.Step) {
	for i := range v.moves {
		move := &v.moves[i]
		move.Keep, move.Take = 1-step.Alpha[i], step.Alpha[i]
		if step.CombineFirst {
			move.Take *= v.own(step.Mix.Before)[i] / v.own(step.Mix.After)[i]
			move.Keep = -move.Take
		}
		if step.Radius > 0 {
			move.Take *= min(1, step.Radius/math.Sqrt(v.ball.squares[i]))
		}
	}
}

// propose writes the agents' moves to t.u.
func (v *vectors) propose(t *tile, y kernel.Matrix) {
	step := v.step
	switch {
	case step.Solve != nil:
		for i := range v.moves {
			v.crew.Axpby(t.u.Row(i), v.moves[i].Keep, t.x.Row(i), v.moves[i].Take, v.local.Row(i)[t.lo:t.hi])
		}
	case step.Accelerated:
		v.crew.ProxRows(t.held, t.x, y, v.moves, t.lo, t.squares)
		for i := range v.Local {
			z, previous := t.held.Row(i), v.local.Row(i)[t.lo:t.hi]
			v.crew.Axpby(t.u.Row(i), 1+step.Momentum, z, -step.Momentum, previous)
			copy(previous, z)
		}
	default:
		v.crew.ProxRows(t.u, t.x, y, v.moves, t.lo, t.squares)
	}
}

// score adds the tile's part of each sample's products with x and with x − (I/τ)y, and of the latter's length.
func (v *vectors) score(t *tile) { v.mixAndScore(t, kernel.Sparse{}) }

// mixAndScore first mixes t.u and t.v into x and y by one round's weights, which saves reading those back.
func (v *vectors) mixAndScore(t *tile, weights kernel.Sparse) {
	sums, count := v.partial.Row(t.span), v.data.scores.Rows
	v.crew.Score(&kernel.Scoring{
		A: v.data.packed[t.index], XY: t.xy, Mix: weights, Sent: t.uv, Start: v.stack.Start, Gain: v.ball.gains,
		Sums: sums[:2*count], Squares: sums[2*count:],
		NextA: v.data.packed[t.next].Data, NextShift: (t.next - t.index) * len(t.xy.Data),
	})
}

func (v *vectors) collectScores() {
	addRows(v.crew.Backend, v.totals, v.partial)
	count := v.data.scores.Rows
	for j := range count {
		v.data.scores.Data[j] = v.totals[2*j]
	}
	v.ball.products = v.totals[:2*count]
	copy(v.ball.squares, v.totals[2*count:])
}
