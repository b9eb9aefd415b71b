//go:build cuda

package cuda_test

import (
	"testing"

	"github.com/sonata-go/sonata/cuda/internal/emulator"
	"github.com/sonata-go/sonata/internal/matrix"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/kernel"
)

// These are the counts of docs/cuda.md. None depends on the size of the data.
func TestTrafficPerIteration(t *testing.T) {
	state := emulator.Need(t)
	const agents, p = 30, 4
	const (
		edges                  = 3 * agents // at most: each agent's own, the ring's and a random one
		oneRound, denseWeights = agents + 1 + 2*edges, agents * agents
		scalars                = 9 + 5*agents
		matrices               = (agents + 1) * p * p
	)
	vectors := func(step seam.Step, rounds int) func(*rig) func() {
		return func(r *rig) func() {
			step.Prox = r.penalty(kernel.FadeNone, 0)
			_, advance := r.vectors(step, rounds)
			return advance
		}
	}
	blocks := func(r *rig) func() {
		_, advance := r.blocks(p, 12, 0)
		return func() { advance() }
	}
	for name, c := range map[string]struct {
		start                   func(*rig) func()
		dense, sparse, up, down int // launches, and words
	}{
		"one round":          {vectors(seam.Step{}, 1), 4, 7, scalars + oneRound, 0},
		"many rounds":        {vectors(seam.Step{}, 12), 4, 7, scalars + denseWeights, 0},
		"ball":               {vectors(seam.Step{Radius: 1}, 12), 5, 8, scalars + denseWeights, 0},
		"simplex":            {vectors(seam.Step{Simplex: 1}, 12), 5, 8, scalars + denseWeights, 0},
		"add first":          {vectors(seam.Step{AddFirst: true, Accelerated: true}, 12), 6, 8, scalars + denseWeights, 0},
		"add first and ball": {vectors(seam.Step{AddFirst: true, Radius: 1}, 12), 7, 9, scalars + denseWeights, 0},
		"block":              {blocks, 9, 11, agents + matrices + denseWeights, matrices},
	} {
		for launches, view := range map[int]*matrix.View{c.dense: forms(t, 60, 150)["dense"], c.sparse: forms(t, 60, 150)["sparse columns"]} {
			t.Run(name, func(t *testing.T) {
				advance := c.start(newRig(t, open(t), view, agents, seam.Variance))
				advance()
				state.Traffic = emulator.Traffic{}
				advance()
				got := state.Traffic
				if got.Launches != launches || got.Uploaded > 8*c.up || got.Uploaded < 8*(c.up-2*agents) || got.Downloaded != 8*c.down {
					t.Errorf("got %+v, want %d launches, %d bytes up and %d down", got, launches, 8*c.up, 8*c.down)
				}
				if allocations := testing.AllocsPerRun(1, advance); allocations > 1 { // the binding's PopCurrentCtx makes one
					t.Errorf("an iteration makes %v allocations on the host", allocations)
				}
			})
		}
	}
}
