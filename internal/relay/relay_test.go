package relay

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

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"

	server "github.com/sonata-go/sonata/internal/hub"
)

// rig is a hub, and a look at what it holds.
type rig struct {
	*testing.T
	Options
	js jetstream.JetStream
}

func newRig(t *testing.T, agents int) rig {
	t.Parallel()
	h, err := server.Start(server.Options{Listen: "127.0.0.1:0", Store: t.TempDir()})
	check(t, err)
	conn, err := nats.Connect(h.URL(), nats.Timeout(time.Minute))
	check(t, err)
	t.Cleanup(func() {
		conn.Close()
		check(t, h.Close())
	})
	js, err := jetstream.New(conn)
	check(t, err)
	return rig{t, Options{URL: h.URL(), Run: "test", Agents: agents, Patience: time.Minute}, js}
}

func (g rig) join(agent int) (*Relay, error) {
	g.Agent = agent
	r, err := Join(g.Context(), g.Options, fmt.Sprint("token", agent), "")
	if err != nil {
		return nil, err
	}
	g.Cleanup(r.conn.Close)
	return r, r.Begin(1, 0)
}

func (g rig) joinAll() []*Relay {
	relays, faults := make([]*Relay, g.Agents), make([]error, g.Agents)
	var joining sync.WaitGroup
	for i := range relays {
		joining.Go(func() { relays[i], faults[i] = g.join(i) })
	}
	joining.Wait()
	check(g.T, errors.Join(faults...))
	return relays
}

// held returns the number of streams, and of bytes in them.
func (g rig) held() (streams int, bytes uint64) {
	for info := range g.js.ListStreams(g.Context()).Info() {
		streams, bytes = streams+1, bytes+info.State.Bytes
	}
	return streams, bytes
}

// die ends a relay as kill -9 would.
func die(r *Relay) {
	r.conn.Close()
	r.stop()
}

func TestLargeMessagesReachOnlyTheirAgents(t *testing.T) {
	g := newRig(t, groupSize+2)
	relays, to := g.joinAll(), []int{1, 2, groupSize + 1}
	payload := make([]byte, 3<<20+5)
	_, _ = rand.NewChaCha8([32]byte{}).Read(payload)
	check(t, relays[0].Send(t.Context(), 1, 7, to, payload))
	check(t, relays[0].Send(t.Context(), 2, 7, []int{1, 2, 3, groupSize}, nil))
	for _, i := range to {
		pieces, err := relays[i].Receive(t.Context(), 1, 7, 0)
		if check(t, err); !bytes.Equal(bytes.Join(pieces, nil), payload) {
			t.Errorf("agent %d got something else", i)
		}
	}
	for _, i := range []int{3, groupSize} {
		_, err := relays[i].Receive(t.Context(), 2, 7, 0)
		check(t, err)
		_, err = relays[i].Settle(t.Context(), 3) // fails if the first message came too
		check(t, err)
	}
	if _, bytes := g.held(); bytes > 7<<20 {
		t.Errorf("the hub holds %d bytes, which is more than a copy for each group", bytes)
	}
}

func TestStorageIsBoundedAndReleased(t *testing.T) {
	const size, steps = 1 << 20, 20
	g := newRig(t, 2)
	relays := g.joinAll()
	for step := uint64(1); step <= steps; step++ {
		for i, r := range relays {
			check(t, r.Send(t.Context(), step, 7, []int{1 - i}, make([]byte, size)))
		}
		for i, r := range relays {
			_, err := r.Receive(t.Context(), step, 7, 1-i)
			check(t, err)
			mark, err := r.Settle(t.Context(), step+1)
			check(t, err)
			r.Release(mark)
		}
	}
	for start := time.Now(); ; time.Sleep(20 * time.Millisecond) {
		if _, bytes := g.held(); bytes < 3*size {
			break
		} else if time.Since(start) > time.Minute {
			t.Fatalf("the hub still holds %d bytes", bytes)
		}
	}
	for _, r := range relays {
		check(t, r.Finish(steps, nil))
	}
	if streams, bytes := g.held(); streams != 1 || bytes > 200 {
		t.Errorf("after the run the hub holds %d streams and %d bytes, and should have only an empty bucket", streams, bytes)
	}
}

func TestAMalformedMessageEndsTheRun(t *testing.T) {
	g := newRig(t, 2)
	relays := g.joinAll()
	_, err := g.js.Publish(t.Context(), relays[0].subjects([]int{0}, '0')[0], []byte("hello"))
	check(t, err)
	_, err = relays[0].Receive(t.Context(), 1, 7, 1)
	wantError(t, err, "a malformed message arrived: it is too short")
	check(t, relays[0].Finish(1, err))
	_, err = relays[1].Receive(t.Context(), 1, 7, 0)
	wantError(t, err, "a malformed message arrived")
}

func TestAgentsThatAwaitEachOtherDoNotHang(t *testing.T) {
	g := newRig(t, 2)
	g.Patience = 2 * time.Second
	relays := g.joinAll()
	relays[1].awaited.Store(&messageID{1, 0})
	_, err := relays[0].Receive(t.Context(), 1, 7, 1)
	wantError(t, err, "the message of round 1 from agent 1 never reached agent 0")
}

func TestWaitingNamesWhoIsMissing(t *testing.T) {
	g := newRig(t, 4)
	var told []string
	g.Patience, g.Log = 2*time.Second, func(message string) { told = append(told, message) }
	_, err := g.join(1)
	wantError(t, err, `gave up after 2s: agents 0, 2 and 3 did not join run "test"`)
	if !slices.ContainsFunc(told, func(m string) bool { return strings.HasPrefix(m, "waiting for agents 0, 2 and 3 to join") }) {
		t.Errorf("the agent said %q", told)
	}
}

func TestNewcomersAreRefusedByName(t *testing.T) {
	g := newRig(t, 3)
	relays := g.joinAll()
	newcomer := func(agent, agents int) error {
		o := g.Options
		o.Agent, o.Agents = agent, agents
		_, err := Join(t.Context(), o, "", "")
		return err
	}
	wantError(t, newcomer(1, 3), `run "test" already has an agent 1, which is running`)
	wantError(t, newcomer(3, 4), `the number of agents in run "test" is 3 at agents 0, 1 and 2, but 4 at agent 3`)
	die(relays[2])
	wantError(t, newcomer(2, 3), "agent 2 can only return to it with the checkpoint that it had")

	g.Agent = 1
	twin, err := Join(t.Context(), g.Options, "token1", relays[1].epoch)
	check(t, err)
	defer die(twin)
	_, err = relays[1].Receive(t.Context(), 1, 7, 0)
	wantError(t, err, "another process has taken the place of agent 1")
}

func TestADeadRunIsReplaced(t *testing.T) {
	g := newRig(t, 2)
	for _, r := range g.joinAll() {
		die(r)
	}
	g.Agents = 3
	g.joinAll()
	if streams, _ := g.held(); streams != 2 {
		t.Errorf("the hub holds %d streams, and should have the bucket and the new run's", streams)
	}
}

func TestForeignRostersAreRefused(t *testing.T) {
	g := newRig(t, 1)
	r := g.joinAll()[0]
	for record, words := range map[string]string{
		`{"protocol": 2, "founder": 5, "seats": "new"}`: `agent 5 began run "other" with protocol version 2, and agent 0 has version 1`,
		`{"protocol": 1}`: "is malformed",
		`hello`:           "is malformed",
	} {
		_, err := r.bucket.PutString(t.Context(), "other", record)
		check(t, err)
		g.Options.Run = "other"
		_, err = g.join(0)
		wantError(t, err, words)
	}
}

func TestAHubThatStaysAwayIsNamed(t *testing.T) {
	t.Parallel()
	h, err := server.Start(server.Options{Listen: "127.0.0.1:0", Store: t.TempDir()})
	check(t, err)
	relays := rig{T: t, Options: Options{URL: h.URL(), Run: "test", Agents: 2, Patience: 2 * time.Second}}.joinAll()
	check(t, h.Close())
	_, err = relays[0].Receive(context.Background(), 1, 7, 1)
	wantError(t, err, "which has been out of reach for 2s")
}

func TestAHubWithoutItsStoreIsNamedAtOnce(t *testing.T) {
	t.Parallel()
	h, err := server.Start(server.Options{Listen: "127.0.0.1:0", Store: t.TempDir()})
	check(t, err)
	url := h.URL()
	relays := rig{T: t, Options: Options{URL: url, Run: "test", Agents: 2, Patience: time.Minute}}.joinAll()
	check(t, h.Close())
	h, err = server.Start(server.Options{Listen: strings.TrimPrefix(url, "nats://"), Store: t.TempDir()})
	check(t, err)
	defer func() { check(t, h.Close()) }()
	for i, r := range relays {
		_, err = r.Receive(t.Context(), 1, 7, 1-i)
		if wantError(t, err, `the hub no longer holds run "test": it has lost its store`); IsFatal(err) {
			t.Error("the checkpoints would be deleted, though the store may come back")
		}
	}
}

func TestMessagesThatExpiredAreMissed(t *testing.T) {
	g := newRig(t, 2)
	relays := g.joinAll()
	if age := relays[0].mail.CachedInfo().Config.MaxAge; age != abandoned {
		t.Errorf("messages expire after %v", age)
	}
	check(t, relays[0].Send(t.Context(), 1, 7, []int{1}, nil))
	check(t, relays[0].flush(t.Context()))
	die(relays[1])
	check(t, relays[0].mail.Purge(t.Context()))

	g.Agent = 1
	back, err := Join(t.Context(), g.Options, "token1", relays[1].epoch)
	check(t, err)
	defer die(back)
	wantError(t, back.Begin(1, 0), "the hub no longer has the messages that follow this agent's checkpoint")
}

func TestAddressesKeepTheirSecrets(t *testing.T) {
	if got, err := publicAddress("tls://me:hush@a:1, hush@b"); got != "a:1,b" || err != nil {
		t.Errorf("got %q and %v", got, err)
	}
	for _, url := range []string{"nats://me:hush word@a", "nats://hush/hush@a", "nats://hush#@a", "http://hush@a", "nats://hush@"} {
		if got, err := publicAddress(url); err == nil || strings.Contains(got+err.Error(), "hush") {
			t.Errorf("%s gave %q and %v", url, got, err)
		}
	}
}
