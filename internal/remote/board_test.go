package remote

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"gonum.org/v1/gonum/mat"

	"github.com/sonata-go/sonata/internal/checkpoint"
	"github.com/sonata-go/sonata/internal/relay"
	"github.com/sonata-go/sonata/network"
)

// board is a hub in memory that never forgets.
type board struct {
	mu    sync.Mutex
	slots map[address]*slot
}

type address struct {
	step uint64
	network.Edge
}

type slot struct {
	filled  chan struct{}
	tag     uint32
	payload []byte
}

func (b *board) at(step uint64, from, to int) *slot {
	b.mu.Lock()
	defer b.mu.Unlock()
	key := address{step, network.Edge{From: from, To: to}}
	if b.slots[key] == nil {
		b.slots[key] = &slot{filled: make(chan struct{})}
	}
	return b.slots[key]
}

// desk is one process's post on a board. The process dies when it reaches the step dies, unless that is 0.
type desk struct {
	*board
	self int
	dies uint64
}

var errKilled = errors.New("killed")

func (d *desk) Send(_ context.Context, step uint64, tag uint32, to []int, payload []byte) error {
	for _, other := range to {
		s := d.at(step, d.self, other)
		select {
		case <-s.filled:
			if s.tag != tag || !bytes.Equal(s.payload, payload) {
				return fmt.Errorf("after its restart agent %d sent something else in round %d", d.self, step)
			}
		default:
			s.tag, s.payload = tag, slices.Clone(payload)
			close(s.filled)
		}
	}
	return nil
}

func (d *desk) Receive(ctx context.Context, step uint64, tag uint32, from int) ([][]byte, error) {
	if d.dies != 0 && step >= d.dies {
		return nil, errKilled
	}
	s := d.at(step, from, d.self)
	select {
	case <-s.filled:
	case <-ctx.Done():
		return nil, context.Cause(ctx)
	}
	if s.tag != tag {
		return nil, relay.Fatalf("agent %d is out of step", from)
	}
	cut := len(s.payload) / 3
	return [][]byte{s.payload[:cut], s.payload[cut:]}, nil
}

func (*desk) Settle(context.Context, uint64) (uint64, error) { return 0, nil }
func (*desk) Release(uint64)                                 {}
func (*desk) Suspend()                                       {}
func (*desk) Finish(uint64, error) error                     { return nil }

// together runs a function for each agent at once. The first to fail stops the others.
func together(t *testing.T, agents int, run func(ctx context.Context, d *desk) error) (*board, error) {
	ctx, stop := context.WithCancelCause(t.Context())
	defer stop(nil)
	defer time.AfterFunc(2*time.Minute, func() { stop(errors.New("the agents hang")) }).Stop()
	b := &board{slots: map[address]*slot{}}
	var all sync.WaitGroup
	for i := range agents {
		all.Go(func() {
			if err := run(ctx, &desk{board: b, self: i}); err != nil {
				stop(err)
			}
		})
	}
	all.Wait()
	return b, context.Cause(ctx)
}

// live runs one life of an agent that checkpoints in dir.
func live(ctx context.Context, d *desk, agents int, dir string, run func(*Agent) error) error {
	store, err := checkpoint.Open(dir)
	if err != nil {
		return err
	}
	return errors.Join(run(newAgent(ctx, d.self, agents, d, store)), store.Close())
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}

func graph(t *testing.T, name string, agents int) *network.Network {
	net, err := network.Named(name, agents, 1)
	check(t, err)
	return net
}

// decaying returns seeded data whose features shrink one after another.
func decaying(rows, cols int) *mat.Dense {
	random := rand.New(rand.NewPCG(7, 0))
	m := mat.NewDense(rows, cols, nil)
	m.Apply(func(_, j int, _ float64) float64 { return 0.3 + random.NormFloat64()*4/float64(3+j) }, m)
	return m
}
