package seam

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"slices"
	"unsafe"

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
//
// It also checkpoints. A restarted process runs its program from the top, and the link answers each
// call from a journal until it is back where it was; there it restores what was given to Keep.
// So the calls, and all that a process decides, must follow from its input and their results.
type Link interface {
	Agent() int
	// Exchange sends v to the agents in to, and returns what those in from sent, valid until the next call.
	// It is only for work given to Once.
	Exchange(v []float64, to, from []int) ([][]float64, error)
	// Sum and Max replace v by its sum or maximum over all agents. All get the same bits.
	Sum(v []float64) error
	Max(v []float64) error
	// Agree replaces the values by agent 0's. CPUs round differently, so this comes before a
	// decision on anything computed, even from values that were the same.
	Agree(values ...[]float64) error
	// Share returns every agent's note. It ignores the graph, and is for setting up.
	Share(note []byte) ([][]byte, error)

	// Vouch states facts about this agent's input, which are never sent. A checkpoint of others is refused.
	Vouch(facts map[string]string) error
	// Once does work and journals its results, or on a replay fills them in and skips it.
	// The work may use the link, and whatever else it changes must be kept or be scratch space.
	Once(work func() error, results ...[]float64) error
	// Keep adds state to the checkpoints until forget is called. On a replay only work given to Once may rely on it.
	Keep(state func() [][]float64) (forget func())
}

// Scalar views one number as the slice that a Link takes.
func Scalar(v *float64) []float64 { return unsafe.Slice(v, 1) }

type number interface {
	byte | int32 | int | float32 | float64
}

// Bytes views numbers as their memory.
func Bytes[T number](v []T) []byte {
	return unsafe.Slice((*byte)(unsafe.Pointer(unsafe.SliceData(v))), len(v)*int(unsafe.Sizeof(v[0])))
}

// Digest returns a short fingerprint of the numbers.
func Digest[T number](values ...[]T) string {
	hash := sha256.New()
	for _, v := range values {
		hash.Write(Bytes(v))
	}
	return hex.EncodeToString(hash.Sum(nil)[:8])
}

// MixRemote replaces v, the linked agent's row of a matrix, by its row of the plan's W times that matrix.
func MixRemote(k *kernel.Backend, link Link, plan *mixing.Plan, v []float64) error {
	return link.Once(func() error { return mixRemote(k, link, plan, v) }, v)
}

func mixRemote(k *kernel.Backend, link Link, plan *mixing.Plan, v []float64) error {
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
