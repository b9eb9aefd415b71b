package main

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/sonata-go/sonata/internal/hub"
	"github.com/sonata-go/sonata/internal/lockdir"
	"github.com/sonata-go/sonata/internal/relay"
)

type hubCommand struct {
	*app
	options     hub.Options
	credentials string
	identity    identityFlags
}

func (a *app) hubCommand() *cobra.Command {
	c := &hubCommand{app: a}
	cmd := &cobra.Command{
		Use:   "hub",
		Short: "Relay the messages of runs across machines",
		Long: `Relay the messages of runs across machines, until interrupted.

The hub is a NATS server, and computes nothing. Sites reach it with the --join of
pca and regress. An address that other machines can reach needs TLS and a token.`,
		Example: `  sonata hub
  sonata hub --listen :4222 --tls-cert hub.crt --tls-key hub.key --credentials token.txt`,
		Args: arguments(0, 0, "no arguments"),
		RunE: func(cmd *cobra.Command, _ []string) error { return c.run(cmd.Context()) },
	}
	flags := cmd.Flags()
	flags.SortFlags = false
	flags.StringVar(&c.options.Listen, "listen", "127.0.0.1:4222", "the `HOST:PORT` to listen on")
	flags.StringVar(&c.options.Store, "store", "", "keep messages in the folder `DIR` (default in the user's cache)")
	flags.StringVar(&c.credentials, "credentials", "", "a `FILE` with the token that agents must present")
	c.identity.add(cmd, "the hub's")
	flags.BoolVar(&c.options.Insecure, "insecure", false, "listen beyond loopback even without TLS or credentials")
	return cmd
}

func (c *hubCommand) run(ctx context.Context) error {
	c.idle("on hub", "seed", "threads", "backend", "no-report")
	if err := c.configure(); err != nil {
		return err
	}
	h, err := hub.Start(c.options)
	if errors.Is(err, lockdir.ErrBusy) {
		return fmt.Errorf("%w; stop the other hub, or give this one its own --store", err)
	} else if err != nil {
		return err
	}
	c.tidying.Lock() // an interrupt is how a hub ends, and it must then close its store
	defer c.tidying.Unlock()
	c.sayf("Listening on %s with the store in %s", h.URL(), c.options.Store)
	<-ctx.Done()
	return h.Close()
}

func (c *hubCommand) configure() error {
	o := &c.options
	o.Warn = func(message string) { c.tell("warning: %s", message) }
	certificates, err := c.identity.load()
	if err != nil {
		return err
	}
	if certificates != nil {
		o.TLS = &tls.Config{Certificates: certificates}
	}
	if c.given("credentials") {
		if o.Token, err = relay.ReadSecret(c.credentials); err != nil {
			return err
		}
	}
	address, err := o.Address()
	if errors.Is(err, hub.ErrExposed) {
		return usagef("--listen %s: %v; give --tls-cert, --tls-key and --credentials, or else --insecure", o.Listen, err)
	} else if err != nil {
		return usagef("--listen %s: %v", o.Listen, err)
	}
	if !address.IP.IsLoopback() && (o.TLS == nil || o.Token == "") {
		c.warnf("without both TLS and credentials, others on the network can read and change the messages")
	}
	if o.Store == "" {
		o.Store, err = cacheFolder(fmt.Sprint("hub-", address.Port), "--store")
	}
	return err
}

// identityFlags name a TLS certificate and its key.
type identityFlags struct{ certificate, key string }

func (f *identityFlags) add(cmd *cobra.Command, whose string) {
	cmd.Flags().StringVar(&f.certificate, "tls-cert", "", whose+" certificate, a PEM `FILE`")
	cmd.Flags().StringVar(&f.key, "tls-key", "", "that certificate's private key, a PEM `FILE`")
}

// load returns nil if neither flag was given.
func (f identityFlags) load() ([]tls.Certificate, error) {
	switch {
	case f == identityFlags{}:
		return nil, nil
	case f.certificate == "" || f.key == "":
		return nil, usagef("--tls-cert and --tls-key go together")
	}
	pair, err := tls.LoadX509KeyPair(f.certificate, f.key)
	if err != nil {
		return nil, fmt.Errorf("cannot use --tls-cert and --tls-key: %w", err)
	}
	return []tls.Certificate{pair}, nil
}

// cacheFolder returns the default of a flag for a folder that outlasts the process.
func cacheFolder(name, flag string) (string, error) {
	cache, err := os.UserCacheDir()
	if err != nil {
		return "", usagef("name a folder with %s, since %v", flag, err)
	}
	return filepath.Join(cache, "sonata", name), nil
}
