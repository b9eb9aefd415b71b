package relay

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"os"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/nats-io/nats.go"
	"github.com/nats-io/nats.go/jetstream"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

const (
	retryPause   = 100 * time.Millisecond
	firstTimeout = 2 * time.Second // of a request; it doubles, for the sake of a slow link
	lastTimeout  = 30 * time.Second
)

// hub is a connection to NATS that outlasts cuts and restarts.
type hub struct {
	conn     *nats.Conn
	js       jetstream.JetStream
	address  string // without credentials
	patience time.Duration

	mu        sync.Mutex
	line      context.Context // ends whenever the connection drops or comes back
	endLine   context.CancelFunc
	complaint error // the server's last, such as a permission denied
}

func connect(ctx context.Context, o Options) (*hub, error) {
	address, err := publicAddress(o.URL)
	if err != nil {
		return nil, err
	}
	h := &hub{address: address, patience: o.Patience}
	h.line, h.endLine = context.WithCancel(context.Background())
	options, err := h.options(o)
	if err != nil {
		return nil, err
	}
	for start, told := time.Now(), false; ; told = true {
		if h.conn, err = nats.Connect(o.URL, options...); err == nil {
			break
		}
		_, untrusted := errors.AsType[*tls.CertificateVerificationError](err)
		switch {
		case errors.Is(err, nats.ErrAuthorization), errors.Is(err, nats.ErrAuthExpired), errors.Is(err, nats.ErrAuthRevoked):
			return nil, fmt.Errorf("the hub at %s refused this agent: its credentials are missing or wrong", address)
		case untrusted, errors.Is(err, nats.ErrSecureConnWanted), errors.Is(err, nats.ErrTLS):
			return nil, fmt.Errorf("no trusted TLS connection to the hub at %s: %w", address, err)
		case time.Since(start) >= o.Patience:
			return nil, fmt.Errorf("gave up on the hub at %s after %v: %w", address, o.Patience, err)
		case !told:
			o.Log(fmt.Sprintf("waiting up to %v for the hub at %s (%v)", o.Patience, address, err))
		}
		if err := sleep(ctx, 2*retryPause); err != nil {
			return nil, err
		}
	}
	if h.js, err = jetstream.New(h.conn); err != nil {
		h.conn.Close()
	}
	return h, err
}

func (h *hub) options(o Options) ([]nats.Option, error) {
	options := []nats.Option{
		nats.Name(fmt.Sprintf("sonata run %s agent %d", o.Run, o.Agent)),
		nats.MaxReconnects(-1), nats.ReconnectWait(2 * retryPause), nats.ReconnectJitter(retryPause, retryPause),
		nats.ReconnectBufSize(-1), // requests are made again, not queued
		nats.PingInterval(5 * time.Second), nats.MaxPingsOutstanding(3), nats.FlusherTimeout(15 * time.Second),
		nats.NoCallbacksAfterClientClose(),
		nats.DisconnectErrHandler(func(*nats.Conn, error) {
			h.newLine()
			o.Log(fmt.Sprintf("lost the hub at %s; trying again for up to %v", h.address, o.Patience))
		}),
		nats.ReconnectHandler(func(*nats.Conn) {
			h.newLine()
			o.Log("reached the hub again")
		}),
		nats.ErrorHandler(func(_ *nats.Conn, _ *nats.Subscription, err error) {
			h.mu.Lock()
			defer h.mu.Unlock()
			h.complaint = err
		}),
	}
	if o.TLS != nil {
		options = append(options, nats.Secure(o.TLS))
	}
	if o.Credentials == "" {
		return options, nil
	}
	secret, err := ReadSecret(o.Credentials)
	if strings.Contains(secret, "NATS USER JWT") {
		return append(options, nats.UserCredentials(o.Credentials)), err
	}
	return append(options, nats.Token(secret)), err
}

// ReadSecret returns what a credentials file holds, less the marks and spaces that editors put round it.
func ReadSecret(path string) (string, error) {
	content, err := os.ReadFile(path)
	if failure, ok := errors.AsType[*os.PathError](err); ok { // the path may be the secret itself, given by mistake
		return "", fmt.Errorf("cannot read the credentials file: %w", failure.Err)
	}
	text, _, err := transform.Bytes(unicode.BOMOverride(transform.Nop), content)
	secret := strings.TrimSpace(string(text))
	if err != nil || secret == "" {
		return "", fmt.Errorf("the credentials file %s holds no token", path)
	}
	return secret, nil
}

// publicAddress returns the hosts of a list of URLs. Its error does not quote them, as they may hold a password.
func publicAddress(list string) (string, error) {
	var hosts []string
	for address := range strings.SplitSeq(list, ",") {
		if address = strings.TrimSpace(address); !strings.Contains(address, "://") {
			address = "nats://" + address
		}
		parsed, err := url.Parse(address)
		if err != nil || parsed.Hostname() == "" || strings.Contains(parsed.Path+parsed.RawQuery+parsed.Fragment, "@") ||
			!slices.Contains([]string{"nats", "tls", "ws", "wss"}, parsed.Scheme) {
			return "", errors.New("the hub's URL must look like nats://host:4222 or tls://host:4222, with commas between several")
		}
		hosts = append(hosts, parsed.Host)
	}
	return strings.Join(hosts, ","), nil
}

func (h *hub) newLine() {
	h.mu.Lock()
	defer h.mu.Unlock()
	h.endLine()
	h.line, h.endLine = context.WithCancel(context.Background())
}

// onLine returns a context that also ends when the connection changes, since no answer will come then.
func (h *hub) onLine(ctx context.Context) (context.Context, context.CancelFunc) {
	h.mu.Lock()
	defer h.mu.Unlock()
	ctx, cancel := context.WithCancel(ctx)
	stop := context.AfterFunc(h.line, cancel)
	return ctx, func() { stop(); cancel() }
}

// do repeats a request, which must be safe to repeat, until it succeeds or patience runs out.
func (h *hub) do(ctx context.Context, request func(context.Context) error) error {
	deadline := time.Now().Add(h.patience)
	for timeout := firstTimeout; ; {
		err := h.attempt(ctx, min(timeout, max(time.Until(deadline), firstTimeout)), request)
		switch {
		case err == nil:
			return nil
		case ctx.Err() != nil:
			return context.Cause(ctx)
		case errors.Is(err, errRunGone):
			return err
		case errors.Is(err, context.DeadlineExceeded):
			timeout = min(2*timeout, lastTimeout)
		}
		if hopeless := h.conn.IsClosed() || errors.Is(err, jetstream.ErrJetStreamNotEnabledForAccount); hopeless || time.Now().After(deadline) {
			return h.explain(err)
		}
		if err := sleep(ctx, retryPause); err != nil {
			return err
		}
	}
}

func (h *hub) attempt(ctx context.Context, timeout time.Duration, request func(context.Context) error) error {
	ctx, hangUp := h.onLine(ctx)
	defer hangUp()
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return request(ctx)
}

func (h *hub) explain(err error) error {
	if h.conn.IsClosed() {
		return fmt.Errorf("the hub at %s closed the connection: %w", h.address, cmp.Or(h.conn.LastError(), err))
	}
	if !h.conn.IsConnected() {
		return fmt.Errorf("gave up on the hub at %s, which has been out of reach for %v", h.address, h.patience)
	}
	h.mu.Lock()
	defer h.mu.Unlock()
	switch {
	case errors.Is(h.complaint, nats.ErrPermissionViolation):
		return fmt.Errorf("the hub at %s does not let this agent use all that a run needs: %w", h.address, h.complaint)
	case errors.Is(err, context.DeadlineExceeded):
		return fmt.Errorf("gave up on the hub at %s, which has not answered for %v", h.address, h.patience)
	}
	return fmt.Errorf("gave up on the hub at %s, which must run JetStream and have room: %w", h.address, err)
}

// stream returns the stream so configured, which it creates if need be, in three copies if there are the servers.
func (h *hub) stream(ctx context.Context, config jetstream.StreamConfig) (stream jetstream.Stream, err error) {
	if h.conn.ConnectedClusterName() != "" {
		config.Replicas = 3
	}
	err = h.do(ctx, func(ctx context.Context) (err error) {
		if stream, err = h.js.Stream(ctx, config.Name); !errors.Is(err, jetstream.ErrStreamNotFound) {
			return err
		}
		stream, err = h.js.CreateStream(ctx, config)
		if refusal, ok := errors.AsType[*jetstream.APIError](err); ok && slices.Contains(tooFewServers, refusal.ErrorCode) {
			config.Replicas = 1
		}
		return err
	})
	return stream, err
}

// tooFewServers are JetStream's codes for "no suitable peers" and "replicas not supported in non-clustered mode".
var tooFewServers = []jetstream.ErrorCode{10005, 10074}

func sleep(ctx context.Context, d time.Duration) error {
	select {
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-time.After(d):
		return nil
	}
}
