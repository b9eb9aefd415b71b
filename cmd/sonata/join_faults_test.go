package main

import (
	"context"
	"fmt"
	"io"
	"io/fs"
	"os"
	"runtime"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"gonum.org/v1/gonum/mat"
)

// matchOneProcess checks each site's results against those of the same command on all the files.
func (s sites) matchOneProcess(t *testing.T, common ...string) {
	t.Helper()
	dir, _ := succeed(t, slices.Concat(s.command, s.files)...)
	want, wantTrace, scores := readRun(t, dir), readSheet(t, dir, "trace.tsv"), sheet{}
	for i := range s.files {
		if got := readRun(t, s.out(i)); got.Iterations != want.Iterations || got.Exchanges != want.Exchanges || got.Samples != want.Samples {
			t.Fatalf("agent %d's run is %+v, want %+v", i, got, want)
		}
		if trace := readSheet(t, s.out(i), "trace.tsv"); !slices.Equal(trace.names, wantTrace.names) || !mat.EqualApprox(trace, wantTrace, 1e-10) {
			t.Errorf("agent %d's trace is\n%.12g\nwant\n%.12g", i, mat.Formatted(trace), mat.Formatted(wantTrace))
		}
		for _, name := range common {
			sameSheet(t, readSheet(t, s.out(i), name), readSheet(t, dir, name), 1e-10)
		}
		if s.command[0] == "pca" {
			scores = stack(scores, readSheet(t, s.out(i), "scores.tsv"))
		}
	}
	if s.command[0] == "pca" {
		sameSheet(t, scores, readSheet(t, dir, "scores.tsv"), 1e-10)
	}
	s.hasCheckpoints(t, 0)
}

func stack(top, bottom sheet) sheet {
	if top.Dense == nil {
		return bottom
	}
	both := sheet{top.header, append(top.names, bottom.names...), &mat.Dense{}}
	both.Stack(top, bottom)
	return both
}

func (s sites) hasCheckpoints(t *testing.T, want int) {
	t.Helper()
	if left, _ := os.ReadDir(s.checkpoints()); len(left) != want {
		t.Errorf("the checkpoints are %v, want %d", left, want)
	}
}

func (s sites) giveLeukemiaItsComponents(t *testing.T, agents []*process) {
	t.Helper()
	for _, agent := range agents {
		agent.exits(t, exitDone)
	}
	s.matchOneProcess(t, "variance.tsv", "loadings.tsv")
	pooled, _ := succeed(t, "pca", leukemiaFile, "--no-report")
	got := readSheet(t, s.out(1), "variance.tsv").column(0)
	closeTo(t, got, readSheet(t, pooled, "variance.tsv").column(0)[:len(got)], 1e-8)
}

func bytesIn(t *testing.T, dir string) (total int64) {
	must(t, fs.WalkDir(os.DirFS(dir), ".", func(_ string, entry fs.DirEntry, _ error) error {
		if entry != nil && !entry.IsDir() {
			if info, err := entry.Info(); err == nil {
				total += info.Size()
			}
		}
		return nil
	}))
	return total
}

func TestFourProcessesOnLeukemia(t *testing.T) {
	s, store := newSites(t, splitLeukemia(t, 4), "pca", "--no-report"), t.TempDir()
	hub, url := spawnHub(t, store)
	s.giveLeukemiaItsComponents(t, s.spawn(t, url))
	if runtime.GOOS != "windows" {
		must(t, hub.Process.Signal(os.Interrupt))
		hub.exits(t, exitDone)
	}
	if left := bytesIn(t, store); left > 1<<20 {
		t.Errorf("the hub still holds %d bytes", left)
	}
}

func TestFaultsInMidRunChangeNothing(t *testing.T) {
	const victim = 2
	s, store := newSites(t, splitLeukemia(t, 4), "pca", "--graph", "complete", "--no-report"), t.TempDir()
	hub, url := spawnHub(t, store)
	g := newGate(t, 100e6, 130e6, 160e6) // of 190 MB or so
	var links []*proxy
	var agents []*process
	for i := range s.files {
		links = append(links, newProxy(t, g, url))
		agents = append(agents, spawn(t, "sonata", s.args(links[i].url, i)...))
	}

	g.strike(t, func() {
		agents[victim].kill()
		agents[victim] = spawn(t, "sonata", agents[victim].Args[1:]...)
	})
	g.strike(t, func() {
		hub.kill()
		_, url = spawnHub(t, store)
		for _, link := range links {
			link.aim(url)
		}
	})
	g.strike(t, func() { links[1].aim("") })
	time.Sleep(time.Second)
	links[1].aim(url)

	s.giveLeukemiaItsComponents(t, agents)
	agents[victim].wait().says(t, `resuming run "test" at round`)
	agents[1].wait().says(t, "lost the hub", "reached the hub again")
}

func TestSlowAClusterOfServersLosesOne(t *testing.T) {
	slow(t)
	t.Parallel()
	s := newSites(t, splitLeukemia(t, 4), "pca", "--graph", "complete", "-k", "2", "--no-report")
	g := newGate(t, 30e6) // of 70 MB or so
	var routes []*proxy   // which stand in for the servers' ports until those are known
	var routeURLs, direct, gated []string
	for range 3 {
		routes = append(routes, newProxy(t, io.Discard, ""))
		routeURLs = append(routeURLs, routes[len(routes)-1].url)
	}
	servers := map[string]*process{}
	for i, route := range routes {
		name := fmt.Sprint("server", i)
		servers[name] = spawn(t, "nats", name, t.TempDir(), strings.Join(routeURLs, ","))
		addresses := servers[name].firstLine(t)
		route.aim(addresses[1])
		direct, gated = append(direct, addresses[0]), append(gated, newProxy(t, g, addresses[0]).url)
	}
	agents := s.spawn(t, strings.Join(gated, ","))
	g.strike(t, func() { servers[leaderOfRun(t, strings.Join(direct, ","))].kill() })
	s.giveLeukemiaItsComponents(t, agents)
}

// leaderOfRun names the server that orders the run's messages.
func leaderOfRun(t *testing.T, urls string) string {
	conn, err := nats.Connect(urls, nats.Timeout(time.Minute))
	must(t, err)
	defer conn.Close()
	js, err := jetstream.New(conn)
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	for ctx.Err() == nil {
		for info := range js.ListStreams(ctx).Info() {
			if strings.HasPrefix(info.Config.Name, "sonata_test") && info.Config.Replicas == 3 && info.Cluster != nil && info.Cluster.Leader != "" {
				return info.Cluster.Leader
			}
		}
		time.Sleep(100 * time.Millisecond)
	}
	t.Fatal("the run has no stream in three copies")
	return ""
}

func thirds(t *testing.T, data sheet) []string {
	return []string{data.save(t, 0, 10), data.save(t, 10, 20), data.save(t, 20, 30)}
}

func TestSlowALinkThatFallsSilentIsReplaced(t *testing.T) {
	slow(t)
	t.Parallel()
	s := newSites(t, thirds(t, study(30, 400)), "pca", "-k", "3")
	_, url := spawnHub(t, t.TempDir())
	g := newGate(t, 500e3)
	link := newProxy(t, g, url)
	agents := s.spawn(t, link.url)
	g.strike(t, link.mute)
	for _, agent := range agents {
		agent.exits(t, exitDone).says(t, "lost the hub", "reached the hub again")
	}
	s.matchOneProcess(t, "loadings.tsv")
}

func TestSlowAHubThatFallsSilentIsNamed(t *testing.T) {
	slow(t)
	t.Parallel()
	s := newSites(t, thirds(t, study(30, 400)), "pca", "-k", "3")
	_, url := spawnHub(t, t.TempDir())
	g := newGate(t, 500e3)
	link := newProxy(t, g, url)
	agents := s.spawn(t, link.url, "--wait", "8s")
	g.strike(t, link.mute)
	for _, agent := range agents {
		agent.exits(t, exitFailure).says(t, "which has not answered for 8s")
	}
	s.hasCheckpoints(t, 3)
}

func TestSlowSparseModelsSurviveEveryProcessDying(t *testing.T) {
	slow(t)
	for table, command := range map[string][]string{
		"loadings.tsv":     {"pca", "-k", "2", "--nonzeros", "50"},
		"coefficients.tsv": {"regress", "--metadata", leukemiaSamples, "--response", "lineage", "--loss", "logistic", "--lambda", "0.05"},
	} {
		s, store := newSites(t, splitLeukemia(t, 4), append(command, "--graph", "complete", "--no-report")...), t.TempDir()
		hub, url := spawnHub(t, store)
		g := newGate(t, 2e6, 4e6, 5e6, 6e6, 7e6) // of 10 MB or more
		link := newProxy(t, g, url)
		agents := s.spawn(t, link.url)
		for i := range agents {
			g.strike(t, func() {
				agents[i].kill()
				agents[i] = spawn(t, "sonata", agents[i].Args[1:]...)
			})
		}
		g.strike(t, func() {
			hub.kill()
			_, url = spawnHub(t, store)
			link.aim(url)
		})
		for _, agent := range agents {
			agent.exits(t, exitDone)
		}
		s.matchOneProcess(t, table)
	}
}

func TestSlowAnAgentThatStaysAwayIsNamed(t *testing.T) {
	slow(t)
	t.Parallel()
	data := study(30, 400)
	s := newSites(t, thirds(t, data), "pca", "-k", "3")
	_, url := spawnHub(t, t.TempDir())
	g := newGate(t, 500e3)
	url = newProxy(t, g, url).url
	agents := s.spawn(t, url, "--wait", "5s")
	g.strike(t, func() { agents[1].kill() })
	for _, i := range []int{0, 2} {
		agents[i].exits(t, exitFailure).says(t, "waiting for agent 1 to come back", `gave up on agent 1 of run "test" after 5s`, "the same command resumes the run")
	}
	s.hasCheckpoints(t, 3)

	changed := s
	data.Set(15, 7, data.At(15, 7)+1)
	changed.files = []string{"", data.save(t, 10, 20), ""}
	expect(t, exitFailure, changed.args(url, 1)...).says(t, "is not of this problem: data was")
	expect(t, exitFailure, s.args(url, 1, "--log")...).says(t, "--log was false and is true")

	for _, agent := range s.spawn(t, url) {
		agent.exits(t, exitDone).says(t, "resuming run")
	}
	s.matchOneProcess(t, "loadings.tsv")
}
