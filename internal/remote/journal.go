package remote

import (
	"encoding/json"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/sonata-go/sonata/internal/seam"
)

// The kinds of a journal's records.
const (
	resultsRecord = 'r' // numbers, as they lie in memory
	notesRecord   = 'n' // a JSON array of every agent's note
	factsRecord   = 'f' // a JSON object
)

// The bytes received between checkpoints bound what the hub holds, and the period the work that a restart repeats.
const (
	saveBytes  = 64 << 20
	savePeriod = 2 * time.Second
)

// schedule says when to checkpoint.
type schedule struct {
	received int64 // at the last checkpoint
	last     time.Time
	took     time.Duration
}

func (s *schedule) due(received int64) bool {
	const leastShare = 20 // of the time between checkpoints to that of writing one
	return received-s.received >= saveBytes || time.Since(s.last) >= max(savePeriod, leastShare*s.took)
}

func (l *link) Keep(state func() [][]float64) (forget func()) {
	l.kept = append(l.kept, &state)
	return func() {
		l.kept = slices.DeleteFunc(l.kept, func(s *func() [][]float64) bool { return s == &state })
	}
}

func (a *Agent) state() (parts [][]byte) {
	for _, state := range a.kept {
		parts = append(parts, bytesOf((*state)())...)
	}
	return parts
}

func bytesOf(values [][]float64) [][]byte {
	parts := make([][]byte, len(values))
	for i, v := range values {
		parts[i] = seam.Bytes(v)
	}
	return parts
}

// spread copies whole into the parts, and reports whether it was of just their size.
func spread(parts [][]byte, whole []byte) bool {
	for _, part := range parts {
		if len(whole) < len(part) {
			return false
		}
		whole = whole[copy(part, whole):]
	}
	return len(whole) == 0
}

func (l *link) Once(work func() error, results ...[]float64) error {
	if l.depth > 0 {
		return work()
	}
	parts := bytesOf(results)
	return l.journal(resultsRecord,
		func() ([][]byte, error) { return parts, work() },
		func(record []byte) error { return l.fits(spread(parts, record)) })
}

// Vouch checkpoints at once, so that nothing is sent of an input that the checkpoint does not know.
func (l *link) Vouch(facts map[string]string) error {
	l.saves.last = time.Time{}
	return l.journal(factsRecord, func() ([][]byte, error) { return asJSON(facts) }, func(record []byte) error {
		var before map[string]string
		if err := l.fits(json.Unmarshal(record, &before) == nil); err != nil {
			return err
		}
		var changes []string
		for _, name := range namesIn(before, facts) {
			if before[name] != facts[name] {
				changes = append(changes, fmt.Sprintf("%s was %s and is %s", name, shown(before[name]), shown(facts[name])))
			}
		}
		if changes != nil {
			return l.unfit(strings.Join(changes, "; "))
		}
		return nil
	})
}

func asJSON(v any) ([][]byte, error) {
	record, err := json.Marshal(v)
	return [][]byte{record}, err
}

// namesIn returns, in order, the keys that any of the maps has.
func namesIn(all ...map[string]string) []string {
	union := map[string]string{}
	for _, m := range all {
		maps.Copy(union, m)
	}
	return slices.Sorted(maps.Keys(union))
}

// journal makes a call and records it, or else replays its record.
func (l *link) journal(kind byte, call func() ([][]byte, error), replay func(record []byte) error) error {
	if l.broken != nil {
		return l.broken
	}
	if l.store != nil && l.store.Replaying() {
		l.broken = l.replay(kind, replay)
		return l.broken
	}
	l.depth++
	record, err := call()
	if l.depth--; err != nil || l.depth > 0 {
		return err
	}
	if l.store != nil {
		l.store.Append(kind, record...)
	}
	if l.broken == nil && l.saves.due(l.at.Received) {
		l.broken = l.save()
	}
	return l.broken
}

func (l *link) replay(want byte, use func(record []byte) error) error {
	kind, record, err := l.store.Next()
	if err != nil {
		return err
	}
	if err := l.fits(kind == want); err != nil {
		return err
	}
	if err := use(record); err != nil || l.store.Replaying() {
		return err
	}
	l.saves.last = time.Now()
	return l.fits(spread(l.state(), l.store.State()))
}

// save also serves an agent without checkpoints, since the hub drops only what has been released.
func (l *link) save() (err error) {
	if l.at.Mark, err = l.post.Settle(l.ctx, l.at.Step+1); err != nil {
		return err
	}
	start := time.Now()
	if l.store != nil {
		if err := l.store.Save(l.at, l.state()); err != nil {
			return err
		}
	}
	l.post.Release(l.at.Mark)
	l.saves.received, l.saves.last, l.saves.took = l.at.Received, time.Now(), time.Since(start)
	return nil
}

func (a *Agent) fits(ok bool) error {
	if ok {
		return nil
	}
	return a.unfit("the program that wrote it made other calls")
}

func (a *Agent) unfit(why string) error {
	return fmt.Errorf("the checkpoint in %s is not of this problem: %s. To resume, run as before; to start again, give the run another name or delete that folder",
		a.store.Dir(), why)
}
