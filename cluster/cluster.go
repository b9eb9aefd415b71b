// Package cluster makes a process one agent of a run across machines. Each site joins the run
// through a NATS server with JetStream, such as "sonata hub", puts its Agent in
// sonata.Settings.Cluster, and calls PCA, Regress or Minimize on its own data.
//
// Samples are never sent, but the messages are computed from them and can reveal much.
// The page docs/cluster.md says what, and how runs survive restarts.
package cluster

import (
	"context"
	"crypto/tls"
	"time"

	"github.com/sonata-go/sonata/internal/relay"
	"github.com/sonata-go/sonata/internal/remote"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/network"
)

// Options says which run to join, and as whom.
type Options struct {
	// URL is the hub's, as in "tls://hub.example.org:4222", or those of a NATS cluster with commas between.
	// Run names the run on it, in letters, digits, hyphens and underscores.
	URL, Run string
	// Agent is this site's number, from 0, among Agents.
	Agent, Agents int

	// Checkpoint is a folder, which agents and runs may share, that lets a process which was killed take its
	// place back. The new process must make the same calls on the same data, and a loss must be deterministic.
	// Without it the run survives the hub's restart and cut links, but not an agent's death.
	Checkpoint string
	// Patience is how long to wait for a missing agent or hub, five minutes by default.
	Patience time.Duration

	// Credentials is a file with the hub's token, or a NATS .creds file.
	Credentials string
	// TLS, if set, is required of the hub. A tls:// URL alone trusts the system's authorities.
	TLS *tls.Config

	// Log, if set, is told whom the agent is waiting for. It is called from several goroutines, one at a time.
	Log func(message string)
}

// Agent is a place in a run. It serves any number of solves, one at a time, which all sites make in the same order.
type Agent struct{ remote *remote.Agent }

// Join takes a place in a run, or takes it back, and returns when all agents have one. The place lasts until Close or the end of ctx.
func Join(ctx context.Context, options Options) (*Agent, error) {
	agent, err := remote.Join(ctx, relay.Options(options))
	if err != nil {
		return nil, err
	}
	return &Agent{agent}, nil
}

// Close leaves the run and deletes the checkpoint, so call it once the results are safe. The last agent to leave frees the hub's storage.
// If ctx has ended, or a solve gave up waiting, it keeps the checkpoint and the place for a later process.
func (a *Agent) Close() error { return a.remote.Close() }

// Place returns this agent's number and the number of agents.
func (a *Agent) Place() (agent, agents int) { return a.remote.Place() }

// Open is for package sonata to call.
func (a *Agent) Open(ctx context.Context, net *network.Network, terms map[string]string) (seam.Link, error) {
	return a.remote.Open(ctx, net, terms)
}
