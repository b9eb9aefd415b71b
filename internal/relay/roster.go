package relay

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/nats-io/nats.go/jetstream"
)

const bucketName = "sonata"

// roster is who is in a run.
type roster struct {
	Protocol int    `json:"protocol"`
	Founder  int    `json:"founder"`
	Epoch    string `json:"epoch"`
	Piece    int    `json:"piece"`
	Seats    []seat `json:"seats"`
	Failure  string `json:"failure,omitempty"`

	revision uint64 // 0 if the hub has no such run
}

// seat is an agent's place. It is free while it has no Token.
type seat struct {
	Token   string `json:"token,omitempty"`
	Process string `json:"process,omitempty"`
	Begun   bool   `json:"begun,omitempty"`
	Left    bool   `json:"left,omitempty"`
	Steps   uint64 `json:"steps,omitempty"` // taken before it left
}

func (s seat) occupied() bool { return s.Token != "" && !s.Left }

// where lists the agents whose seats pass the test.
func (all *roster) where(test func(seat) bool) (agents []int) {
	for i, s := range all.Seats {
		if test(s) {
			agents = append(agents, i)
		}
	}
	return agents
}

// ending reports whether it is too late to take a seat.
func (all *roster) ending() bool {
	return all.Failure != "" || slices.ContainsFunc(all.Seats, func(s seat) bool { return s.Left })
}

// openBucket makes the bucket as a stream, so as to leave direct reads off: a replica's answer can be stale.
func (r *Relay) openBucket(ctx context.Context) (err error) {
	r.books, err = r.stream(ctx, jetstream.StreamConfig{
		Name: "KV_" + bucketName, Subjects: []string{"$KV." + bucketName + ".>"},
		MaxMsgsPerSubject: 1, AllowRollup: true, DenyDelete: true, Discard: jetstream.DiscardNew,
	})
	if err != nil {
		return err
	}
	return r.do(ctx, func(ctx context.Context) (err error) {
		r.bucket, err = r.js.KeyValue(ctx, bucketName)
		return err
	})
}

// get returns a key's value and revision, which is 0 if there is none.
func (r *Relay) get(ctx context.Context, key string) (value []byte, revision uint64, err error) {
	err = r.do(ctx, func(ctx context.Context) error {
		entry, err := r.bucket.Get(ctx, key)
		if err == nil {
			value, revision = entry.Value(), entry.Revision()
		} else if !errors.Is(err, jetstream.ErrKeyNotFound) {
			return err
		}
		return nil
	})
	return value, revision, err
}

func (r *Relay) readRoster(ctx context.Context) (*roster, error) {
	value, revision, err := r.get(ctx, r.Run)
	all := &roster{revision: revision}
	if err != nil || revision == 0 {
		return all, err
	}
	err = json.Unmarshal(value, all)
	if all.Protocol != protocol && all.Protocol != 0 {
		return nil, fmt.Errorf("agent %d began run %q with protocol version %d, and agent %d has version %d: use one version of sonata at all sites",
			all.Founder, r.Run, all.Protocol, r.Agent, protocol)
	}
	if err != nil || all.Protocol == 0 || all.Piece < 1 || all.Epoch == "" {
		return nil, fmt.Errorf("the hub's record of run %q is malformed: choose another name", r.Run)
	}
	return all, nil
}

// swap stores the roster unless it has changed since it was read.
func (r *Relay) swap(ctx context.Context, all *roster) (stored bool, err error) {
	value, err := json.Marshal(all)
	if err != nil {
		return false, err
	}
	err = r.do(ctx, func(ctx context.Context) (err error) {
		var revision uint64
		if all.revision == 0 {
			revision, err = r.bucket.Create(ctx, r.Run, value)
		} else {
			revision, err = r.bucket.Update(ctx, r.Run, value, all.revision)
		}
		if stored = err == nil; stored {
			all.revision = revision
		}
		return unlessOvertaken(err)
	})
	return stored, err
}

// unlessOvertaken drops the errors by which JetStream says that a revision is not the latest.
func unlessOvertaken(err error) error {
	if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && slices.Contains([]jetstream.ErrorCode{10071, 10164}, refusal.ErrorCode) {
		return nil
	}
	return err
}

// claim takes this agent's seat, in a new run if the hub has none of that name or only an abandoned one.
func (r *Relay) claim(ctx context.Context, token, epoch string) error {
	for deadline := time.Now().Add(r.Patience); ; {
		all, err := r.readRoster(ctx)
		if err != nil {
			return err
		}
		var own seat
		if len(all.Seats) == r.Agents {
			own = all.Seats[r.Agent]
		}
		r.resumed = own.Token == token && own.Begun && all.Epoch == epoch && all.Failure == ""
		if all.Epoch == epoch && epoch != "" && len(all.Seats) != r.Agents {
			return r.otherSize(all)
		}
		replaced := ""
		if vacant := !own.Begun && (own.Token == "" || own.Token == token); !r.resumed && (!vacant || len(all.Seats) != r.Agents || all.ending()) {
			live, err := r.living(ctx, all)
			switch {
			case err != nil:
				return err
			case len(live) == 0:
				replaced, own = all.Epoch, seat{}
				all = r.newRoster(all.revision)
			case all.ending() && time.Now().Before(deadline):
				continue // the last run of this name is still being left
			default:
				if err := r.refusal(all, live); err != nil {
					return err
				}
			}
		}
		all.Seats[r.Agent] = seat{Token: token, Process: r.process, Begun: r.resumed}
		stored, err := r.swap(ctx, all)
		if err != nil {
			return err
		}
		if stored {
			r.epoch, r.piece = all.Epoch, all.Piece
			return r.sweep(ctx, replaced)
		}
	}
}

func (r *Relay) newRoster(revision uint64) *roster {
	const headers = 1024 // room for the frame's and those of NATS
	return &roster{
		Protocol: protocol, Founder: r.Agent, Epoch: rand.Text()[:10], Seats: make([]seat, r.Agents),
		Piece: max(1, min(largestPiece, int(r.conn.MaxPayload())-headers)), revision: revision,
	}
}

// refusal says why a newcomer cannot sit among the live agents. It is nil if the seat's holder died before it began.
func (r *Relay) refusal(all *roster, live []int) error {
	switch {
	case len(all.Seats) != r.Agents:
		return r.otherSize(all)
	case slices.Contains(live, r.Agent):
		return fmt.Errorf("run %q already has an agent %d, which is running: give each site its own number, and each run its own name", r.Run, r.Agent)
	case all.Seats[r.Agent].Begun || all.ending():
		return fmt.Errorf("run %q is under way at %s, and agent %d can only return to it with the checkpoint that it had: give that, or start all sites under another name",
			r.Run, Name(live), r.Agent)
	}
	return nil
}

func (r *Relay) otherSize(all *roster) error {
	return fmt.Errorf("the number of agents in run %q is %d at %s, but %d at agent %d", r.Run, len(all.Seats), Name(all.where(seat.occupied)), r.Agents, r.Agent)
}

// ownRoster reads the roster, and checks that this process still has its seat in it.
func (r *Relay) ownRoster(ctx context.Context) (*roster, error) {
	all, err := r.readRoster(ctx)
	switch {
	case err != nil:
		return nil, err
	case all.Epoch != r.epoch || len(all.Seats) != r.Agents:
		return nil, r.gone()
	case all.Seats[r.Agent].Process != r.process:
		return nil, fmt.Errorf("%w %d of run %q", errDisplaced, r.Agent, r.Run)
	}
	return all, nil
}

var (
	errRunGone   = errors.New("the hub no longer holds run")
	errDisplaced = errors.New("another process has taken the place of agent")
)

func (r *Relay) gone() error {
	return fmt.Errorf("%w %q: it has lost its store, or the run was begun anew; give the hub its store back if you can, and run the command again at every site", errRunGone, r.Run)
}

// amend applies a change, which must be safe to repeat, to the latest roster.
func (r *Relay) amend(ctx context.Context, change func(all *roster, own *seat)) (*roster, error) {
	for {
		all, err := r.ownRoster(ctx)
		if err != nil {
			return nil, err
		}
		change(all, &all.Seats[r.Agent])
		if stored, err := r.swap(ctx, all); stored || err != nil {
			return all, err
		}
	}
}

// assemble waits until every seat is taken, and says who is missing.
func (r *Relay) assemble() error {
	start, told := time.Now(), ""
	for pause := 5 * time.Millisecond; ; pause = min(pause*5/4, r.interval()) {
		all, err := r.ownRoster(r.life)
		if err != nil {
			return err
		}
		missing := all.where(func(s seat) bool { return s.Token == "" })
		waited := time.Since(start)
		switch {
		case len(missing) == 0 || r.resumed:
			return nil
		case waited >= r.Patience:
			return fmt.Errorf("gave up after %v: %s did not join run %q", r.Patience, Name(missing), r.Run)
		case Name(missing) != told && waited >= r.interval():
			told = Name(missing)
			r.Log(fmt.Sprintf("waiting for %s to join run %q; giving up in %v", told, r.Run, (r.Patience - waited).Round(time.Second)))
		}
		if err := sleep(r.life, pause); err != nil {
			return err
		}
	}
}

// vacate gives up the seat by the change, and removes the run from the hub if nobody is left in it.
func (r *Relay) vacate(ctx context.Context, change func(all *roster, own *seat)) error {
	all, err := r.amend(ctx, change)
	if errors.Is(err, errRunGone) {
		return nil
	}
	if err != nil || len(all.where(seat.occupied)) > 0 {
		return err
	}
	err = r.do(ctx, func(ctx context.Context) error {
		return unlessOvertaken(r.bucket.Delete(ctx, r.Run, jetstream.LastRevision(all.revision)))
	})
	if err != nil {
		return err
	}
	if latest, err := r.readRoster(ctx); err != nil || latest.Epoch == r.epoch {
		return err // somebody has just come
	}
	return r.sweep(ctx, r.epoch)
}

// sweep deletes the messages and pulses of a run that is over.
func (r *Relay) sweep(ctx context.Context, epoch string) error {
	if epoch == "" {
		return nil
	}
	return r.do(ctx, func(ctx context.Context) error {
		if err := r.js.DeleteStream(ctx, r.streamName(epoch)); err != nil && !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		return r.books.Purge(ctx, jetstream.WithPurgeSubject(fmt.Sprintf("$KV.%s.%s.%s.*", bucketName, r.Run, epoch)))
	})
}

// Name gives "agent 2", or "agents 0, 2 and 5".
func Name(agents []int) string {
	const most = 12
	var words []string
	for _, agent := range agents[:min(most, len(agents))] {
		words = append(words, strconv.Itoa(agent))
	}
	if len(agents) > most {
		words = append(words, fmt.Sprintf("%d more", len(agents)-most))
	}
	last := len(words) - 1
	if last < 1 {
		return "agent " + strings.Join(words, "")
	}
	return "agents " + strings.Join(words[:last], ", ") + " and " + words[last]
}
