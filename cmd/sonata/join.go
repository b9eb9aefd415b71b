package main

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"os"
	"slices"
	"strconv"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"github.com/sonata-go/sonata/internal/relay"
	"github.com/sonata-go/sonata/internal/remote"
	"github.com/sonata-go/sonata/internal/seam"
	"github.com/sonata-go/sonata/network"
)

// site is this process as one agent of a run across machines.
type site struct {
	options   relay.Options
	wait      string
	authority string
	identity  identityFlags
	intersect bool

	agent   *remote.Agent // nil unless the process has joined a run
	link    seam.Link     // for what comes before the solve
	suspend context.CancelFunc
	bar     atomic.Pointer[progress]
}

var joinFlags = []string{"run", "agent", "checkpoint", "wait", "common-features", "credentials", "tls-ca", "tls-cert", "tls-key"}

func (s *site) addFlags(cmd *cobra.Command) {
	flags, o := cmd.Flags(), &s.options
	flags.StringVar(&o.URL, "join", "", "be one agent of a run across machines, through the hub at this `URL`; FILE is this site's samples")
	flags.StringVar(&o.Run, "run", "", "the `NAME` that all sites give the run")
	flags.Var(count(&o.Agent, 0, 0), "agent", "this site's number `i`, from 0, among --agents")
	flags.StringVar(&o.Checkpoint, "checkpoint", "", "keep what a restart needs in the folder `DIR` (default in the user's cache)")
	flags.StringVar(&s.wait, "wait", "", fmt.Sprintf("give up on a missing agent or hub after this `TIME`, as in 90s or 2h (default %v)", relay.DefaultPatience))
	flags.BoolVar(&s.intersect, "common-features", false, "where the sites' features differ, use those that all have")
	flags.StringVar(&o.Credentials, "credentials", "", "a `FILE` with the hub's token, or a NATS .creds file")
	flags.StringVar(&s.authority, "tls-ca", "", "trust the hub's certificate if it is in, or signed by, this PEM `FILE`")
	s.identity.add(cmd, "where a NATS server asks for one, this site's")
}

// checkJoin checks the flags of a run across machines, before any file is read.
func (an *analysis) checkJoin(paths []string) (err error) {
	if !an.given("join") {
		return an.refuse("needs --join", joinFlags...)
	}
	s, o := &an.site, &an.site.options
	switch {
	case !an.given("run") || !an.given("agent") || !an.given("agents"):
		return usagef("--join needs --run NAME, --agent i and --agents I")
	case len(paths) > 1:
		return usagef("with --join a site is one agent, and has one FILE")
	}
	o.Agents, o.Log = an.settings.Agents, an.tellOfRun
	if an.given("wait") {
		if o.Patience, err = time.ParseDuration(s.wait); err != nil || o.Patience < time.Second {
			return usagef("--wait must be a time of a second or more, with its unit, as in 90s or 2h")
		}
	}
	if err := o.Check(); err != nil {
		return exitError{exitUsage, err}
	}
	if o.Checkpoint == "" {
		if o.Checkpoint, err = cacheFolder("checkpoints", "--checkpoint"); err != nil {
			return err
		}
	}
	o.TLS, err = s.tlsConfig()
	return err
}

// tlsConfig returns nil if no flag asks for TLS, which leaves it to the URL.
func (s *site) tlsConfig() (*tls.Config, error) {
	certificates, err := s.identity.load()
	if err != nil || certificates == nil && s.authority == "" {
		return nil, err
	}
	config := &tls.Config{Certificates: certificates}
	if s.authority != "" {
		trusted, err := os.ReadFile(s.authority)
		if err != nil {
			return nil, fmt.Errorf("cannot use --tls-ca: %w", err)
		}
		if config.RootCAs = x509.NewCertPool(); !config.RootCAs.AppendCertsFromPEM(trusted) {
			return nil, fmt.Errorf("--tls-ca %s holds no PEM certificate", s.authority)
		}
	}
	return config, nil
}

// tellOfRun passes on news of the run, above the bar if one is showing. Any goroutine may call it.
func (an *analysis) tellOfRun(message string) {
	if bar := an.site.bar.Load(); bar != nil {
		if _, err := fmt.Fprintln(bar.container, message); err == nil {
			return
		}
	}
	if !an.quiet {
		an.tell("%s", message)
	}
}

// join waits for the other sites, if there are any, and compares the settings that the solver does not see.
func (an *analysis) join(ctx context.Context) (err error) {
	s := &an.site
	if !an.given("join") {
		return nil
	}
	net, err := an.graph(ctx, an.graphName, s.options.Agents)
	if err != nil {
		return err
	}
	an.adviseSite()
	ctx, s.suspend = context.WithCancel(ctx)
	if s.agent, err = remote.Join(ctx, s.options); err != nil {
		return err
	}
	an.opened = append(an.opened, leaver{an})
	an.settings.Cluster = s.agent
	terms := map[string]string{"the version of sonata": version, "the command": an.record.Kind, "--seed": strconv.FormatUint(an.seed, 10)}
	for _, name := range []string{"missing", "normalize", "log", "top", "common-features", "response", "loss"} {
		if flag := an.command.Flags().Lookup(name); flag != nil {
			terms["--"+name] = flag.Value.String()
		}
	}
	if terms["--graph"] = "a file"; slices.Contains(network.Names(), an.graphName) {
		terms["--graph"] = an.graphName
	}
	s.link, err = s.agent.Open(ctx, net, terms)
	return err
}

// adviseSite says, before anything is sent, what costs more across machines than in one process.
func (an *analysis) adviseSite() {
	const fewSites, fewSamples = 8, 2
	if agents := an.site.options.Agents; !an.given("graph") && agents > 2 && agents <= fewSites {
		an.notef("with so few sites, --graph complete at all of them takes fewer rounds of messages")
	}
	if an.record.Kind == "regress" && !an.given("lambda") {
		an.notef("cross-validation can take a hundred times the rounds of messages that one --lambda does")
	}
	if samples := len(an.cohort.samples); samples <= fewSamples {
		an.warnf("this site has only %s, so the sums that it sends give the data away", plural(samples, "sample"))
	}
}

// recordTraffic adds what the run cost this site to run.json and the summary.
func (an *analysis) recordTraffic() {
	if an.site.agent == nil {
		return
	}
	rounds, sent, received := an.site.agent.Traffic()
	an.record.Fit["message_rounds"], an.record.Fit["bytes_sent"], an.record.Fit["bytes_received"] = rounds, sent, received
	an.sayf("Agent %d of %d sent %.1f MB and received %.1f MB in %s of messages.",
		an.site.options.Agent, an.site.options.Agents, float64(sent)/1e6, float64(received)/1e6, plural(int(rounds), "round"))
}

// keepPlace makes the site keep its checkpoint, so that results which could not be written can be had again.
func (s *site) keepPlace() {
	if s.agent != nil {
		s.suspend()
	}
}

// leaver leaves the run when the command ends, and so after its results are written.
type leaver struct{ *analysis }

func (l leaver) Close() error {
	defer l.site.suspend()
	if l.site.agent.Resumable() {
		l.tell("The checkpoint is kept in %s: the same command resumes the run.", l.site.options.Checkpoint)
	}
	err := l.site.agent.Close()
	if err != nil {
		l.tell("warning: could not leave the run in good order: %v", err)
	}
	return err
}
