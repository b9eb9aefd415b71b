// Package remote is one agent of a run whose others are in other processes. It fills seam.Link
// with exchanges and consensus over package relay's messages, and checkpoints what they return.
package remote

import (
	"cmp"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"path/filepath"
	"time"

	"github.com/sonata-go/sonata/internal/checkpoint"
	"github.com/sonata-go/sonata/internal/lockdir"
	"github.com/sonata-go/sonata/internal/relay"
)

// post delivers each message once. It is a *relay.Relay, which documents the methods.
type post interface {
	Send(ctx context.Context, step uint64, tag uint32, to []int, payload []byte) error
	Receive(ctx context.Context, step uint64, tag uint32, from int) ([][]byte, error)
	Settle(ctx context.Context, step uint64) (mark uint64, err error)
	Release(mark uint64)
	Suspend()
	Finish(steps uint64, failure error) error
}

// Agent implements seam.Cluster. One goroutine uses it, and its links, at a time.
type Agent struct {
	self, agents int
	ctx          context.Context
	post         post
	store        *checkpoint.Store // nil without checkpoints

	at     checkpoint.Position
	broken error // a failed call leaves the agents out of step, so all later ones fail too
	closed bool

	depth int // of calls to Once
	kept  []*func() [][]float64
	saves schedule
}

// Join takes the agent's place in a run, or takes it back, and waits for the others.
func Join(ctx context.Context, o relay.Options) (_ *Agent, err error) {
	if err := o.Check(); err != nil {
		return nil, err
	}
	if binary.NativeEndian.Uint16([]byte{1, 0}) != 1 {
		return nil, errors.New("runs across machines need a little-endian CPU")
	}
	var store *checkpoint.Store
	var head checkpoint.Head
	if o.Checkpoint != "" {
		store, err = checkpoint.Open(filepath.Join(o.Checkpoint, fmt.Sprintf("%s.%d", o.Run, o.Agent)))
		if errors.Is(err, lockdir.ErrBusy) {
			return nil, fmt.Errorf("run %q already has an agent %d, on this machine: give each its own number", o.Run, o.Agent)
		} else if err != nil {
			return nil, err
		}
		head = store.Head
		defer func() {
			if err != nil && store.Epoch == "" {
				_ = store.Remove() // it is empty
			} else if err != nil {
				_ = store.Close()
			}
		}()
	}
	r, err := relay.Join(ctx, o, head.Token, head.Epoch)
	if err != nil {
		return nil, err
	}
	switch epoch, resumed := r.Epoch(); {
	case resumed:
		r.Log(fmt.Sprintf("resuming run %q at round %d, from the checkpoint in %s", o.Run, head.Step, store.Dir()))
	case store != nil:
		if head.Step > 0 {
			r.Log(fmt.Sprintf("starting afresh, as the hub no longer holds the run of the checkpoint in %s", store.Dir()))
		}
		head, err = checkpoint.Head{}, store.Reset(epoch)
	}
	if err == nil {
		err = r.Begin(head.Step+1, head.Mark)
	}
	if err != nil {
		r.Suspend()
		return nil, err
	}
	return newAgent(ctx, o.Agent, o.Agents, r, store), nil
}

func newAgent(ctx context.Context, self, agents int, p post, store *checkpoint.Store) *Agent {
	a := &Agent{self: self, agents: agents, ctx: ctx, post: p, store: store}
	if store != nil {
		a.at = store.Position
	}
	a.saves = schedule{received: a.at.Received, last: time.Now()}
	return a
}

// Place returns this agent's number and the number of agents.
func (a *Agent) Place() (agent, agents int) { return a.self, a.agents }

// Traffic returns the rounds of messages so far, each of which costs a trip through
// the hub, and the bytes in this agent's. One for several neighbours is sent once.
func (a *Agent) Traffic() (rounds uint64, sent, received int64) {
	return a.at.Step, a.at.Sent, a.at.Received
}

// Resumable reports whether Close would keep the place, because a restart could help: the context has
// ended, the hub or another agent stayed away, or the program stopped before it was back at its checkpoint.
func (a *Agent) Resumable() bool {
	trouble := cmp.Or(a.broken, a.ctx.Err())
	return !relay.IsFatal(trouble) && (trouble != nil || a.store != nil && a.store.Replaying())
}

// Close leaves the run, and deletes the checkpoint unless the agent is resumable.
func (a *Agent) Close() (err error) {
	if a.closed {
		return nil
	}
	keep := a.Resumable()
	if keep {
		a.post.Suspend()
	} else {
		err = a.post.Finish(a.at.Step, a.broken)
	}
	a.closed, a.broken = true, errors.New("the agent has left the run")
	switch {
	case a.store == nil:
		return err
	case keep || err != nil:
		return errors.Join(err, a.store.Close())
	}
	return a.store.Remove()
}
