// Package hub embeds a NATS server with JetStream, which relays the messages of runs across machines.
package hub

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"os"
	"strconv"
	"sync"
	"time"

	"github.com/nats-io/nats-server/v2/server"

	"github.com/sonata-go/sonata/internal/lockdir"
)

// Options says where a hub listens and whom it admits.
type Options struct {
	// Listen is host:port. With port 0 the system picks one.
	Listen string
	// Store is the folder for messages and membership, which outlast a restart.
	Store string
	// Token, if set, is what every agent must present.
	Token string
	TLS   *tls.Config
	// Insecure allows an address other than loopback without both Token and TLS.
	Insecure bool
	// Warn, if set, gets the server's warnings, one at a time.
	Warn func(message string)
}

// ErrExposed is the refusal to listen beyond this machine unprotected.
var ErrExposed = errors.New("other machines can reach that address, so it needs both TLS and credentials")

// Hub is a running server.
type Hub struct {
	server *server.Server
	store  *os.File
	scheme string
}

// Address resolves Listen, and refuses it if it is exposed.
func (o Options) Address() (*net.TCPAddr, error) {
	address, err := net.ResolveTCPAddr("tcp", o.Listen)
	if err != nil {
		return nil, fmt.Errorf("%w; give a host and a port, as in 127.0.0.1:4222", err)
	}
	if !address.IP.IsLoopback() && !o.Insecure && (o.TLS == nil || o.Token == "") {
		return nil, ErrExposed
	}
	return address, nil
}

// Start returns a hub that is ready for agents.
func Start(o Options) (*Hub, error) {
	address, err := o.Address()
	if err != nil {
		return nil, fmt.Errorf("cannot listen on %s: %w", o.Listen, err)
	}
	options := &server.Options{
		Port: cmp.Or(address.Port, server.RANDOM_PORT), JetStream: true, StoreDir: o.Store,
		Authorization: o.Token, TLSConfig: o.TLS, NoSigs: true,
		TLSTimeout: 10, AuthTimeout: 10, // seconds, for a distant or busy site
	}
	if address.IP != nil {
		options.Host = address.IP.String()
	}
	h := &Hub{scheme: "nats"}
	if o.TLS != nil {
		h.scheme = "tls"
	}
	if h.store, err = lockdir.Lock(o.Store); err != nil {
		return nil, fmt.Errorf("cannot keep the hub's store in %s: %w", o.Store, err)
	}
	if h.server, err = server.NewServer(options); err != nil {
		return nil, errors.Join(err, h.store.Close())
	}
	log := &logger{warn: o.Warn, fatal: make(chan error, 1)}
	h.server.SetLogger(log, false, false)
	h.server.Start()
	for {
		select {
		case err := <-log.fatal:
			return nil, errors.Join(fmt.Errorf("the hub cannot start: %w", err), h.Close())
		default:
		}
		if h.server.ReadyForConnections(100*time.Millisecond) && len(log.fatal) == 0 {
			return h, nil
		}
	}
}

// URL returns the address that the hub listens on.
func (h *Hub) URL() string {
	address := h.server.Addr().(*net.TCPAddr)
	return h.scheme + "://" + net.JoinHostPort(address.IP.String(), strconv.Itoa(address.Port))
}

// Close stops the hub and keeps its store.
func (h *Hub) Close() error {
	h.server.Shutdown()
	h.server.WaitForShutdown()
	return h.store.Close()
}

// logger passes on the server's warnings and errors.
type logger struct {
	mu    sync.Mutex
	warn  func(string)
	fatal chan error
}

func (*logger) Noticef(string, ...any) {}
func (*logger) Debugf(string, ...any)  {}
func (*logger) Tracef(string, ...any)  {}

func (l *logger) Errorf(format string, args ...any) { l.Warnf(format, args...) }

func (l *logger) Warnf(format string, args ...any) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if l.warn != nil {
		l.warn(fmt.Sprintf(format, args...))
	}
}

func (l *logger) Fatalf(format string, args ...any) {
	select {
	case l.fatal <- fmt.Errorf(format, args...):
	default:
	}
}
