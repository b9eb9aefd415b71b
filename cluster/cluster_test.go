package cluster_test

import (
	"context"
	"errors"
	"fmt"
	"math"
	"os"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/sonata-go/sonata"
	"github.com/sonata-go/sonata/cluster"
	"github.com/sonata-go/sonata/internal/hub"
)

func startHub() (url string, stop func()) {
	store, err := os.MkdirTemp("", "hub")
	if err != nil {
		panic(err)
	}
	h, err := hub.Start(hub.Options{Listen: "127.0.0.1:0", Store: store})
	if err != nil {
		panic(err)
	}
	return h.URL(), func() { _, _ = h.Close(), os.RemoveAll(store) }
}

// run is three sites on a hub of their own, each of which pulls x towards a target.
type run struct {
	cluster.Options
	settings sonata.Settings
}

func newRun(t *testing.T) run {
	t.Parallel()
	url, stop := startHub()
	t.Cleanup(stop)
	return run{Options: cluster.Options{URL: url, Run: "test", Agents: 3, Checkpoint: t.TempDir(), Patience: time.Minute}}
}

// site returns an error unless the run finds want. With interrupted, its process ends at the first measurement.
func (r run) site(ctx context.Context, site int, target, want float64, interrupted bool) (err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	r.Agent = site
	agent, err := cluster.Join(ctx, r.Options)
	if err != nil {
		return err
	}
	defer func() { err = errors.Join(err, agent.Close()) }()
	if r.settings.Cluster = agent; interrupted {
		r.settings.Progress = func(sonata.Measurement) { cancel() }
	}
	result, err := sonata.Minimize(ctx, sonata.Problem{Loss: sonata.Loss{Dim: 2, Func: func(_ int, grad, x []float64) float64 {
		grad[0], grad[1] = 2*(x[0]-target), 0.2*(x[1]-target)
		return (x[0]-target)*(x[0]-target) + 0.1*(x[1]-target)*(x[1]-target)
	}}}, sonata.Method{}, &r.settings)
	if err == nil && !(math.Abs(result.X[1]-want) < 1e-5*want) {
		return fmt.Errorf("found %v, want %v", result.X, want)
	}
	return err
}

func (r run) plain(ctx context.Context, site int) error {
	return r.site(ctx, site, float64(site), 1, false)
}

func all(n int, site func(i int) error) []error {
	faults := make([]error, n)
	var sites sync.WaitGroup
	for i := range faults {
		sites.Go(func() { faults[i] = site(i) })
	}
	sites.Wait()
	return faults
}

func wantError(t *testing.T, err error, words string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), words) {
		t.Errorf("got the error %v, want one with %q", err, words)
	}
}

func (r run) succeeds(t *testing.T, n int, site func(i int) error) {
	t.Helper()
	if err := errors.Join(all(n, site)...); err != nil {
		t.Fatal(err)
	}
	r.hasCheckpoints(t, 0)
}

func (r run) hasCheckpoints(t *testing.T, want int) {
	t.Helper()
	if left, _ := os.ReadDir(r.Checkpoint); len(left) != want {
		t.Errorf("the checkpoints are %v, want %d", left, want)
	}
}

func TestRunsOnOneHubDoNotMix(t *testing.T) {
	r := newRun(t)
	r.succeeds(t, 6, func(i int) error {
		own, scale := r, 1+99*float64(i/3)
		own.Run = []string{"test", "test_2"}[i/3]
		// A site that finishes first begins the next run of that name while the others are leaving.
		return errors.Join(own.site(t.Context(), i%3, scale*float64(i%3), scale, false), own.site(t.Context(), i%3, 7, 7, false))
	})
}

func TestAMismatchStopsAllAndFreesTheName(t *testing.T) {
	r := newRun(t)
	for _, err := range all(3, func(i int) error {
		own := r
		own.settings.MaxIterations = 500 + i/2
		return own.plain(t.Context(), i)
	}) {
		wantError(t, err, "iteration limit is 500 at agents 0 and 1, but 501 at agent 2")
	}
	r.hasCheckpoints(t, 0)
	r.succeeds(t, 3, func(i int) error { return r.plain(t.Context(), i) })
}

func TestASiteThatFailsIsNamed(t *testing.T) {
	r := newRun(t)
	faults := all(3, func(i int) error {
		if i != 1 {
			return r.plain(t.Context(), i)
		}
		own := r
		own.settings.Backend = "abacus"
		return own.plain(t.Context(), i)
	})
	wantError(t, faults[0], `agent 1 left run "test" before its end`)
	wantError(t, faults[1], "abacus")
	wantError(t, faults[2], `agent 1 left run "test" before its end`)
	r.hasCheckpoints(t, 0)
}

func TestAllResumeAfterGivingUpOnOne(t *testing.T) {
	r := newRun(t)
	faults := all(3, func(i int) error {
		hasty := r
		hasty.Patience = 3 * time.Second
		return hasty.site(t.Context(), i, float64(i), 1, i == 2)
	})
	wantError(t, faults[0], `gave up on agent 2 of run "test" after 3s`)
	wantError(t, faults[1], `gave up on agent 2 of run "test" after 3s`)
	r.hasCheckpoints(t, 3)

	wantError(t, r.site(t.Context(), 2, 5, 1, false), "is not of this problem: loss at the start was")
	r.hasCheckpoints(t, 3)

	resumed := make([]bool, 3)
	r.succeeds(t, 3, func(i int) error {
		own := r
		own.Log = func(message string) { resumed[i] = resumed[i] || strings.HasPrefix(message, "resuming") }
		return own.plain(t.Context(), i)
	})
	if fmt.Sprint(resumed) != "[true true true]" {
		t.Errorf("the agents that resumed: %v", resumed)
	}
}

func TestAnAbandonedRunIsBegunAnew(t *testing.T) {
	r := newRun(t)
	ctx, interruptAll := context.WithCancel(t.Context()) // the first to go may take its last message with it
	for _, err := range all(3, func(i int) error {
		defer interruptAll()
		return r.site(ctx, i, 5, 5, true)
	}) {
		wantError(t, err, "context canceled")
	}
	if err := os.RemoveAll(r.Checkpoint); err != nil {
		t.Fatal(err)
	}
	r.succeeds(t, 3, func(i int) error { return r.plain(t.Context(), i) })
}

func TestBadOptions(t *testing.T) {
	for words, o := range map[string]cluster.Options{
		"a run's name is":     {URL: "127.0.0.1:1", Run: "a.b", Agents: 1},
		"from 1 to":           {URL: "127.0.0.1:1", Run: "a"},
		"there is no agent 2": {URL: "127.0.0.1:1", Run: "a", Agent: 2, Agents: 2},
		"the time to wait":    {URL: "127.0.0.1:1", Run: "a", Agents: 1, Patience: -1},
		"the hub's URL":       {Run: "a", Agents: 1},
	} {
		_, err := cluster.Join(t.Context(), o)
		wantError(t, err, words)
	}
}
