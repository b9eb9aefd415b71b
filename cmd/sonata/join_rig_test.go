package main

import (
	"bufio"
	"compress/gzip"
	"fmt"
	"io"
	"math/rand/v2"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/nats-io/nats-server/v2/server"
)

const roleVariable = "SONATA_TEST_ROLE"

// TestMain lets the test binary stand in for the command, and for a NATS server that is not a hub.
func TestMain(m *testing.M) {
	switch os.Getenv(roleVariable) {
	case "sonata":
		main()
	case "nats":
		serveInCluster(os.Args[1], os.Args[2], os.Args[3])
	}
	os.Exit(m.Run())
}

// serveInCluster prints the addresses for clients and for routes, and then serves until it is killed.
func serveInCluster(name, store, routes string) {
	s, err := server.NewServer(&server.Options{
		ServerName: name, Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: store, Routes: server.RoutesFromStr(routes),
		Cluster: server.ClusterOpts{Name: "test", Host: "127.0.0.1", Port: server.RANDOM_PORT, NoAdvertise: true},
	})
	if err != nil {
		panic(err)
	}
	if s.Start(); s.ReadyForConnections(time.Minute) {
		fmt.Println(s.Addr(), s.ClusterAddr())
		s.WaitForShutdown()
	}
	os.Exit(1)
}

// slow leaves a test to "make test-cluster".
func slow(t *testing.T) {
	if os.Getenv("SONATA_TEST_SLOW") == "" {
		t.Skip("it is slow: make test-cluster runs it")
	}
}

// process is a real one, which does not outlive its test.
type process struct {
	*exec.Cmd
	stdout *bufio.Reader
	stderr strings.Builder
	wait   func() outcome
}

func spawn(t testing.TB, role string, args ...string) *process {
	if testing.Short() {
		t.Skip("it starts processes")
	}
	p := &process{Cmd: exec.Command(os.Args[0], args...)}
	p.Env, p.Stderr = append(os.Environ(), roleVariable+"="+role), &p.stderr
	stdout, err := p.StdoutPipe()
	must(t, err)
	must(t, p.Start())
	p.stdout = bufio.NewReader(stdout)
	p.wait = sync.OnceValue(func() outcome {
		said, _ := io.ReadAll(p.stdout)
		_ = p.Wait()
		return outcome{p.ProcessState.ExitCode(), string(said), p.stderr.String()}
	})
	t.Cleanup(func() { p.kill() })
	return p
}

// kill is kill -9.
func (p *process) kill() outcome {
	_ = p.Process.Kill() // fails if it has ended
	return p.wait()
}

func (p *process) firstLine(t testing.TB) []string {
	line, err := p.stdout.ReadString('\n')
	if err != nil {
		t.Fatalf("%v said nothing but %q", p.Args, p.wait().stderr)
	}
	return strings.Fields(line)
}

func (p *process) exits(t testing.TB, status int) outcome {
	t.Helper()
	got := p.wait()
	if got.status != status {
		t.Fatalf("%v: exit status %d, want %d\n%s%s", p.Args[1:], got.status, status, got.stdout, got.stderr)
	}
	return got
}

func spawnHub(t testing.TB, store string, flags ...string) (hub *process, url string) {
	hub = spawn(t, "sonata", append([]string{"hub", "--listen", "127.0.0.1:0", "--store", store}, flags...)...)
	return hub, hub.firstLine(t)[2]
}

// sites is a run in which each file is one agent.
type sites struct {
	home    string
	command []string
	files   []string
}

func newSites(t testing.TB, files []string, command ...string) sites {
	return sites{t.TempDir(), command, files}
}

func (s sites) out(agent int) string { return filepath.Join(s.home, strconv.Itoa(agent)) }

func (s sites) checkpoints() string { return filepath.Join(s.home, "checkpoints") }

func (s sites) args(url string, agent int, more ...string) []string {
	return slices.Concat(s.command, []string{
		s.files[agent], "-o", s.out(agent), "--join", url, "--run", "test", "--agent", strconv.Itoa(agent),
		"--agents", strconv.Itoa(len(s.files)), "--checkpoint", s.checkpoints(), "--wait", "1m",
	}, more)
}

func (s sites) spawn(t testing.TB, url string, more ...string) (agents []*process) {
	for i := range s.files {
		agents = append(agents, spawn(t, "sonata", s.args(url, i, more...)...))
	}
	return agents
}

// splitLeukemia shares out the patients. All files but the first have the probes in an order of their own.
func splitLeukemia(t testing.TB, parts int) (files []string) {
	if testing.Short() {
		t.Skip("the leukemia data is too large for a short run")
	}
	file, err := os.Open(leukemiaFile)
	must(t, err)
	defer func() { must(t, file.Close()) }()
	unzipped, err := gzip.NewReader(file)
	must(t, err)
	text, err := io.ReadAll(unzipped)
	must(t, err)
	lines := make([][]string, parts)
	for line := range strings.Lines(string(text)) {
		cells := strings.Split(strings.TrimRight(line, "\n"), "\t")
		for i, own := range slices.Collect(slices.Chunk(cells[1:], len(cells)/parts)) {
			lines[i] = append(lines[i], cells[0]+"\t"+strings.Join(own, "\t")+"\n")
		}
	}
	for i, own := range lines {
		if probes := own[1:]; i > 0 {
			rand.New(rand.NewPCG(uint64(i), 0)).Shuffle(len(probes), func(a, b int) { probes[a], probes[b] = probes[b], probes[a] })
		}
		files = append(files, save(t, "site.tsv", strings.Join(own, "")))
	}
	return files
}

// gate counts what agents upload, and holds them up at set amounts, so that a fault is sure to strike in mid-run.
type gate struct {
	mu     sync.Mutex
	passed int
	marks  []int
	// The gate sends on reached at each mark, and stays shut until it can receive from it.
	reached chan struct{}
	ended   <-chan struct{}
}

func newGate(t *testing.T, marks ...int) *gate {
	return &gate{marks: marks, reached: make(chan struct{}), ended: t.Context().Done()}
}

func (g *gate) Write(b []byte) (int, error) {
	g.mu.Lock()
	defer g.mu.Unlock()
	if g.passed += len(b); len(g.marks) > 0 && g.passed >= g.marks[0] {
		g.marks = g.marks[1:]
		select {
		case g.reached <- struct{}{}:
			<-g.reached
		case <-g.ended:
		}
	}
	return len(b), nil
}

// strike causes a fault at the next mark.
func (g *gate) strike(t *testing.T, fault func()) {
	t.Helper()
	select {
	case <-g.reached:
		defer func() { g.reached <- struct{}{} }()
		fault()
	case <-time.After(2 * time.Minute):
		t.Fatal("the run never reached the place of the fault")
	}
}

// proxy is a link that can be cut, to a server that can move.
type proxy struct {
	url    string
	mu     sync.Mutex
	target string
	open   []net.Conn
	muted  *atomic.Bool // of the connections now open
}

func newProxy(t *testing.T, meter io.Writer, target string) *proxy {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	must(t, err)
	p := &proxy{url: "nats://" + listener.Addr().String()}
	p.aim(target)
	t.Cleanup(func() {
		_ = listener.Close()
		p.aim("")
	})
	go func() {
		for near, err := listener.Accept(); err == nil; near, err = listener.Accept() {
			p.connect(near, meter)
		}
	}()
	return p
}

func (p *proxy) connect(near net.Conn, meter io.Writer) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.target == "" {
		_ = near.Close()
		return
	}
	far, err := net.Dial("tcp", p.target)
	if err != nil {
		_ = near.Close()
		return
	}
	p.open = append(p.open, near, far)
	muted := p.muted
	pass := func(to net.Conn, from io.Reader) {
		_, _ = io.Copy(mutable{to, muted}, from)
		if !muted.Load() {
			_ = to.Close()
		}
	}
	go pass(far, io.TeeReader(near, meter))
	go pass(near, far)
}

// aim drops all connections, with whatever is on its way. With no target the link stays cut.
func (p *proxy) aim(target string) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for _, conn := range p.open {
		_ = conn.Close()
	}
	p.target, p.open, p.muted = strings.TrimPrefix(target, "nats://"), nil, &atomic.Bool{}
}

// mute makes the open connections swallow everything and tell neither end, as a firewall that has forgotten them does.
func (p *proxy) mute() {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.muted.Store(true)
	p.muted = &atomic.Bool{}
}

type mutable struct {
	io.Writer
	muted *atomic.Bool
}

func (m mutable) Write(b []byte) (int, error) {
	if m.muted.Load() {
		return len(b), nil
	}
	return m.Writer.Write(b)
}
