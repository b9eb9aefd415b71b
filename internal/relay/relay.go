// Package relay carries a run's messages through NATS, and keeps track of its agents.
//
// The messages are a JetStream stream, which holds each until all agents have checkpointed past it.
// Membership is in the key-value bucket "sonata": a roster under the run's name, changed only by
// compare-and-swap, and beside it a pulse from each agent.
package relay

import (
	"cmp"
	"context"
	"crypto/rand"
	"crypto/tls"
	"errors"
	"fmt"
	"regexp"
	"sync"
	"sync/atomic"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

// protocol changes with the roster, the frames, or the calls that any solver makes.
const protocol = 1

// DefaultPatience stands in for a Patience of 0.
const DefaultPatience = 5 * time.Minute

// abandoned is how long the hub keeps the messages of a run that nobody returns to.
const abandoned = 30 * 24 * time.Hour

// maxAgents keeps the roster within one NATS message.
const maxAgents = 4096

// Options is cluster.Options, which documents it.
type Options struct {
	URL, Run      string
	Agent, Agents int
	Checkpoint    string
	Patience      time.Duration
	Credentials   string
	TLS           *tls.Config
	Log           func(message string)
}

// Check reports what is wrong with the options, without connecting.
func (o Options) Check() error {
	switch {
	case !regexp.MustCompile(`^[A-Za-z0-9_-]{1,64}$`).MatchString(o.Run):
		return fmt.Errorf("a run's name is 1 to 64 letters, digits, hyphens and underscores, not %q", o.Run)
	case o.Agents < 1 || o.Agents > maxAgents:
		return fmt.Errorf("a run has from 1 to %d agents, not %d", maxAgents, o.Agents)
	case o.Agent < 0 || o.Agent >= o.Agents:
		return fmt.Errorf("there is no agent %d: a run of %d numbers them from 0 to %d", o.Agent, o.Agents, o.Agents-1)
	case o.Patience < 0:
		return fmt.Errorf("the time to wait cannot be %v", o.Patience)
	}
	_, err := publicAddress(o.URL)
	return err
}

// Relay is one agent's connection to a run. One goroutine calls its methods.
type Relay struct {
	Options
	*hub
	bucket      jetstream.KeyValue
	books, mail jetstream.Stream // the bucket's stream, and the run's

	process, epoch string // tell this process from others with its number, and this run from others of its name
	piece          int    // the most bytes in a frame's payload
	resumed        bool

	mailbox  *mailbox
	buffers  chan []byte // those not in flight
	awaited  atomic.Pointer[messageID]
	mark     atomic.Uint64
	released chan struct{}

	life    context.Context
	fail    context.CancelCauseFunc
	workers sync.WaitGroup
}

// Join takes a seat in the run and waits until all are taken. The token and
// the epoch, which are a checkpoint's or empty, claim a seat in a run that is under way.
func Join(ctx context.Context, o Options, token, epoch string) (*Relay, error) {
	o.Patience = cmp.Or(o.Patience, DefaultPatience)
	o.Log = oneAtATime(o.Log)
	h, err := connect(ctx, o)
	if err != nil {
		return nil, err
	}
	r := &Relay{Options: o, hub: h, process: rand.Text(), buffers: make(chan []byte, inFlight), released: make(chan struct{}, 1)}
	for range inFlight {
		r.buffers <- nil
	}
	r.life, r.fail = context.WithCancelCause(ctx)
	if err = r.openBucket(ctx); err == nil {
		err = r.claim(ctx, cmp.Or(token, r.process), epoch)
	}
	if err != nil {
		r.fail(err)
		h.conn.Close()
		return nil, err
	}
	r.workers.Go(r.beat)
	if err := r.assemble(); err != nil {
		r.Suspend()
		return nil, err
	}
	return r, nil
}

func oneAtATime(log func(string)) func(string) {
	var mu sync.Mutex
	return func(message string) {
		mu.Lock()
		defer mu.Unlock()
		if log != nil {
			log(message)
		}
	}
}

// Epoch identifies the run, and reports whether this agent has been in it before.
func (r *Relay) Epoch() (epoch string, resumed bool) { return r.epoch, r.resumed }

// Begin starts to receive, from the step and the mark of a checkpoint or from zeros.
// From now on only a process with this one's token can take its seat.
func (r *Relay) Begin(step, mark uint64) (err error) {
	r.mail, err = r.stream(r.life, jetstream.StreamConfig{Name: r.streamName(r.epoch), Subjects: []string{r.prefix(r.epoch) + ".>"}, MaxAge: abandoned})
	if err != nil {
		return err
	}
	if held := r.mail.CachedInfo().State; held.FirstSeq > max(mark, 1) || held.LastSeq+1 < mark {
		return fmt.Errorf("the hub no longer has the messages that follow this agent's checkpoint: start again under another name than %q", r.Run)
	}
	if _, err := r.amend(r.life, func(_ *roster, own *seat) { own.Begun = true }); err != nil {
		return err
	}
	r.mailbox = newMailbox(r.Agents, step, mark)
	r.Release(mark)
	r.workers.Go(r.read)
	r.workers.Go(r.watch)
	return nil
}

// farewell is how long an agent that may come back spends on saying that it is gone.
const farewell = 500 * time.Millisecond

// Suspend disconnects, and leaves the seat for a later process. One that has not begun is given up.
func (r *Relay) Suspend() {
	r.stop()
	defer r.conn.Close()
	ctx, cancel := context.WithTimeout(context.Background(), farewell)
	defer cancel()
	// Without either of these, the others find out from the silence.
	_ = r.putPulse(ctx, pulse{Mark: r.mark.Load(), Gone: true})
	if r.mailbox == nil && !r.resumed {
		_ = r.vacate(ctx, func(_ *roster, own *seat) { *own = seat{} })
	}
}

// Finish leaves the run for good after that many steps. A failure, which is
// published, stops the others. The last agent to finish frees the hub's storage.
func (r *Relay) Finish(steps uint64, failure error) error {
	if failure == nil {
		if err := r.flush(r.life); IsFatal(err) {
			failure = err
		} else if err != nil {
			r.Suspend()
			return err
		}
	}
	r.stop()
	defer r.conn.Close()
	ctx, cancel := context.WithTimeout(context.Background(), r.Patience)
	defer cancel()
	return r.vacate(ctx, func(all *roster, own *seat) {
		own.Left, own.Steps = true, steps
		if failure != nil && all.Failure == "" {
			all.Failure = failure.Error()
		}
	})
}

func (r *Relay) stop() {
	r.fail(errors.New("the agent has left the run"))
	r.workers.Wait()
}

type fatalError struct{ error }

// Fatalf returns an error that no restart can mend. Its text goes to the other agents.
func Fatalf(format string, args ...any) error { return fatalError{fmt.Errorf(format, args...)} }

// IsFatal reports whether err is from Fatalf.
func IsFatal(err error) bool {
	_, fatal := errors.AsType[fatalError](err)
	return fatal
}
