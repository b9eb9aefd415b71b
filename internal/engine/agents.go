// Package engine is the SONATA method, written once: the loop, the tuning and
// the stopping. Where the agents' state lives and how it is mixed is behind package seam.
//
// Every decision is made from values that all agents agree on to the bit, so agents
// in separate processes take the same path, whatever their CPUs; see seam.Link.
package engine

import (
	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/internal/team"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

// Agents is a run's agents as one process sees them: all of them, or one and a link to the rest.
type Agents struct {
	Team   *team.Team
	Device seam.Device
	Net    *network.Network
	Link   seam.Link
	// Local agent i holds samples Start[i] to Start[i+1].
	Start []int
	// Pooled marks data in one place, where a single agent stands in and faster routes are open.
	Pooled bool

	alike bool // all processes round alike
}

// Count returns the number of agents in the run.
func (a *Agents) Count() int { return a.Net.Agents() }

// Local returns the number of agents in this process.
func (a *Agents) Local() int {
	if a.Link != nil {
		return 1
	}
	return a.Count()
}

// First returns the number of the first local agent.
func (a *Agents) First() int {
	if a.Link != nil {
		return a.Link.Agent()
	}
	return 0
}

// Sum turns v from a sum over the local agents into one over all.
func (a *Agents) Sum(v []float64) error {
	if a.Link == nil {
		return nil
	}
	return a.Link.Sum(v)
}

// Max turns v from a maximum over the local agents into one over all.
func (a *Agents) Max(v []float64) error {
	if a.Link == nil {
		return nil
	}
	return a.Link.Max(v)
}

// Spec describes the local agents to a device.
func (a *Agents) Spec(dim int, loss seam.Loss) seam.Spec {
	return seam.Spec{Local: a.Local(), Dim: dim, Start: a.Start, Loss: loss, Link: a.Link}
}

// NewMixer returns a mixer at the network's first slot.
func (a *Agents) NewMixer() *mixing.Mixer { return mixing.New(a.Net, a.Link != nil) }

// Mean sets dst to the plain mean of all agents' estimates.
func (a *Agents) Mean(dst []float64, state seam.Estimates) error {
	err := a.Once(func() error {
		if err := state.Sum(dst); err != nil {
			return err
		}
		return a.Sum(dst)
	}, dst)
	if err != nil {
		return err
	}
	a.Team.Axpby(dst, 1/float64(a.Count()), dst, 0, dst)
	return nil
}

// Disagreement returns the largest difference of any agent's estimate from mean, over a block's leading columns.
func (a *Agents) Disagreement(mean []float64, state seam.Estimates, columns int) (float64, error) {
	spread, err := state.Spread(mean, columns)
	if err != nil {
		return 0, err
	}
	all := []float64{spread}
	err = a.Max(all)
	return all[0], err
}

// average returns the average of rows, one for each local agent, by push-sum consensus. It spoils rows.
// The agents' results differ by rounding, so they finish by adopting the largest.
func (a *Agents) average(rows kernel.Matrix) ([]float64, error) {
	rounds, err := mixing.Rounds(a.Net, 1e-16)
	if err != nil {
		return nil, err
	}
	plan, err := a.NewMixer().Next(rounds)
	if err != nil {
		return nil, err
	}
	if a.Link != nil {
		if err := seam.MixRemote(a.Team.Backend, a.Link, plan, rows.Row(0)); err != nil {
			return nil, err
		}
		return rows.Row(0), a.Max(rows.Row(0))
	}

	const tile = 32
	agreed := make([]float64, rows.Cols)
	scratch := kernel.NewMatrix(3*a.Team.Size()*rows.Rows, tile)
	a.Team.For((rows.Cols+tile-1)/tile, func(worker, task int) {
		lo, hi := task*tile, min((task+1)*tile, rows.Cols)
		room := func(n int) kernel.Matrix {
			return scratch.Slice((3*worker+n)*rows.Rows, (3*worker+n+1)*rows.Rows, 0, hi-lo)
		}
		mixed, sent := room(0), room(1)
		for i := range rows.Rows {
			copy(sent.Row(i), rows.Row(i)[lo:hi])
		}
		plan.Apply(a.Team.Backend, mixed, sent, room(2))
		copy(agreed[lo:hi], mixed.Row(0))
		for i := range mixed.Rows {
			for j, v := range mixed.Row(i) {
				agreed[lo+j] = max(agreed[lo+j], v)
			}
		}
	})
	return agreed, nil
}

// repeat returns n copies of v.
func repeat(v float64, n int) []float64 {
	all := make([]float64, n)
	fill(all, v)
	return all
}

func fill(dst []float64, v float64) {
	for i := range dst {
		dst[i] = v
	}
}
