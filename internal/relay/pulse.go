package relay

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"
	"unicode"

	"github.com/nats-io/nats.go/jetstream"
)

const (
	longestInterval = 500 * time.Millisecond
	// presumedDead is the silence after which a newcomer may take a seat, or replace a run.
	presumedDead = 10 * longestInterval
)

// pulse is an agent's sign of life. Only changes of its revision count, so clocks need not agree.
type pulse struct {
	// Waiting is the step whose messages the agent has sent and now awaits, or 0.
	Waiting uint64 `json:"waiting,omitempty"`
	// Mark is the first message that its checkpoint needs.
	Mark uint64 `json:"mark,omitempty"`
	Gone bool   `json:"gone,omitempty"`

	revision uint64
}

func (r *Relay) interval() time.Duration {
	return max(min(longestInterval, r.Patience/8), time.Millisecond)
}

// lookPause is the time between inquiries. Each reads every pulse, so in a large run they must be rarer.
func (r *Relay) lookPause() time.Duration {
	const smallRun = 16
	return r.interval() / 2 * time.Duration(max(1, r.Agents/smallRun))
}

func (r *Relay) pulseKey(epoch string, agent int) string {
	return fmt.Sprintf("%s.%s.%d", r.Run, epoch, agent)
}

func (r *Relay) putPulse(ctx context.Context, p pulse) error {
	value, err := json.Marshal(p)
	if err != nil {
		return err
	}
	return r.do(ctx, func(ctx context.Context) error {
		_, err := r.bucket.Put(ctx, r.pulseKey(r.epoch, r.Agent), value)
		return err
	})
}

func (r *Relay) pulses(ctx context.Context, epoch string, agents int) ([]pulse, error) {
	pulses, faults := make([]pulse, agents), make([]error, agents)
	var readers sync.WaitGroup
	for i := range pulses {
		readers.Go(func() {
			var value []byte
			value, pulses[i].revision, faults[i] = r.get(ctx, r.pulseKey(epoch, i))
			_ = json.Unmarshal(value, &pulses[i]) // one that is absent or malformed claims nothing
		})
	}
	readers.Wait()
	return pulses, cmp.Or(faults...)
}

// beat gives the pulse for as long as the relay lives. Agent 0 also trims the stream.
func (r *Relay) beat() {
	var trimmed uint64
	for r.life.Err() == nil {
		p := pulse{Mark: r.mark.Load()}
		if awaited := r.awaited.Load(); awaited != nil {
			p.Waiting = awaited.step
		}
		err := r.putPulse(r.life, p)
		if err == nil && r.Agent == 0 && p.Mark > trimmed {
			trimmed, err = r.trim(trimmed)
		}
		if err != nil {
			r.fail(err)
		}
		select {
		case <-r.life.Done():
		case <-r.released:
		case <-time.After(r.interval()):
		}
	}
}

// trim drops the messages that every agent's checkpoint is past, and returns the first that is left.
func (r *Relay) trim(trimmed uint64) (uint64, error) {
	pulses, err := r.pulses(r.life, r.epoch, r.Agents)
	mark := slices.MinFunc(pulses, func(a, b pulse) int { return cmp.Compare(a.Mark, b.Mark) }).Mark
	if err != nil || mark <= max(trimmed, 1) { // JetStream takes a purge up to 0 for one of everything
		return trimmed, err
	}
	return mark, r.do(r.life, func(ctx context.Context) error { return r.mail.Purge(ctx, jetstream.WithPurgeSequence(mark)) })
}

// living returns the seated agents whose pulse goes on. It waits only as long as the answer can change a claim.
func (r *Relay) living(ctx context.Context, all *roster) (live []int, err error) {
	unsure := all.where(seat.occupied)
	var first []pulse
	for waited := time.Duration(0); len(unsure) > 0 && waited < presumedDead; waited += retryPause {
		latest, err := r.pulses(ctx, all.Epoch, len(all.Seats))
		if err != nil {
			return nil, err
		}
		if first == nil {
			first = latest
		}
		unsure = slices.DeleteFunc(unsure, func(i int) bool {
			beats := latest[i].revision != first[i].revision && !latest[i].Gone
			if beats {
				live = append(live, i)
			}
			return beats || latest[i].Gone
		})
		if len(live) > 0 && !slices.Contains(unsure, r.Agent) {
			break
		}
		if err := sleep(ctx, retryPause); err != nil {
			return nil, err
		}
	}
	slices.Sort(live)
	return live, nil
}

// stall is what is known of one wait for a message. Its times leave out any for which the hub was away.
type stall struct {
	awaited *messageID
	looked  time.Time
	pulses  []pulse
	silent  []time.Duration // by agent
	overdue time.Duration   // since the sender got past sending
	told    string
}

// watch looks into any wait that lasts, and ends the relay if it is in vain.
func (r *Relay) watch() {
	var s stall
	for sleep(r.life, r.lookPause()) == nil {
		if awaited := r.awaited.Load(); awaited == nil || awaited != s.awaited {
			s = stall{awaited: awaited, looked: time.Now(), pulses: make([]pulse, r.Agents), silent: make([]time.Duration, r.Agents)}
		} else if err := r.inquire(&s); err != nil {
			r.fail(err)
		}
	}
}

func (r *Relay) inquire(s *stall) error {
	all, err := r.ownRoster(r.life)
	if err != nil {
		return err
	}
	from, step := int(s.awaited.from), s.awaited.step
	sender := all.Seats[from]
	switch {
	case all.Failure != "":
		return Fatalf("%s", Printable(all.Failure))
	case sender.Left && sender.Steps < step:
		return Fatalf("agent %d left run %q before its end; its own output says why", from, r.Run)
	}
	pulses, err := r.pulses(r.life, r.epoch, r.Agents)
	if err != nil {
		return err
	}
	passed := min(time.Since(s.looked), 4*r.lookPause())
	var quiet, lost []int
	for i, p := range pulses {
		if s.silent[i] += passed; p.revision != s.pulses[i].revision || all.Seats[i].Left {
			s.silent[i] = 0
		}
		if s.silent[i] >= 4*r.interval() {
			quiet = append(quiet, i)
		}
		if s.silent[i] >= r.Patience {
			lost = append(lost, i)
		}
	}
	if s.overdue += passed; len(quiet) > 0 || !sender.Left && pulses[from].Waiting < step {
		s.overdue = 0
	}
	s.looked, s.pulses = time.Now(), pulses

	switch {
	case len(lost) > 0:
		return fmt.Errorf("gave up on %s of run %q after %v without a sign of life", Name(lost), r.Run, r.Patience)
	case s.overdue >= r.Patience:
		return Fatalf("the message of round %d from agent %d never reached agent %d: the hub has lost it, or the two are out of step", step, from, r.Agent)
	case len(quiet) > 0 && Name(quiet) != s.told:
		s.told = Name(quiet)
		r.Log(fmt.Sprintf("waiting for %s to come back; giving up after %v", s.told, r.Patience))
	}
	return nil
}

// Printable keeps another site's text from steering this one's terminal.
func Printable(text string) string {
	return strings.Join(strings.FieldsFunc(text, unicode.IsControl), " ")
}
