package seam

import (
	"context"
	"slices"

	"github.com/sonata-go/sonata/internal/mixing"
	"github.com/sonata-go/sonata/kernel"
	"github.com/sonata-go/sonata/network"
)

// Cluster is this process's place among agents in other processes.
type Cluster interface {
	// Place returns this agent's number and the number of agents.
	Place() (agent, agents int)
	// Open begins a solve over net, once all agents have given the same terms,
	// which describe the problem and settings by name. The link ends with ctx.
	Open(ctx context.Context, net *network.Network, terms map[string]string) (Link, error)
}

// Link carries one agent's messages. All agents make the same calls in the same order.
type Link interface {
	Agent() int
	// Exchange sends v to the agents in to, and returns what those in from sent, valid until the next call.
	Exchange(v []float64, to, from []int) ([][]float64, error)
	// Sum and Max replace v by its sum or maximum over all agents. All get the same bits.
	Sum(v []float64) error
	Max(v []float64) error
}

// MixRemote replaces v, the linked agent's row of a matrix, by its row of the plan's W times that matrix.
func MixRemote(k *kernel.Backend, link Link, plan *mixing.Plan, v []float64) error {
	self := link.Agent()
	var to, from []int
	var weights []float64
	for _, w := range plan.Stages {
		to, from, weights = to[:0], from[:0], weights[:0]
		var kept float64
		for e := w.Start[self]; e < w.Start[self+1]; e++ {
			if sender := int(w.Index[e]); sender == self {
				kept = w.Value[e]
			} else {
				from, weights = append(from, sender), append(weights, w.Value[e])
			}
		}
		for other := range w.Rows() {
			if other != self && slices.Contains(w.Index[w.Start[other]:w.Start[other+1]], int32(self)) {
				to = append(to, other)
			}
		}
		received, err := link.Exchange(v, to, from)
		if err != nil {
			return err
		}
		for i, theirs := range received {
			k.Axpby(v, kept, v, weights[i], theirs)
			kept = 1
		}
	}
	return nil
}
