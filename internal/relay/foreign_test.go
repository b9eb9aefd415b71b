package relay

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"
	"time"

	"github.com/nats-io/jwt/v2"
	"github.com/nats-io/nats-server/v2/server"
	"github.com/nats-io/nkeys"
)

// key is a NATS identity.
type key struct {
	nkeys.KeyPair
	public string
}

func newKey(t *testing.T, kind nkeys.PrefixByte) key {
	pair, err := nkeys.CreatePair(kind)
	check(t, err)
	public, err := pair.PublicKey()
	check(t, err)
	return key{pair, public}
}

func (k key) sign(t *testing.T, claims jwt.Claims) string {
	signed, err := claims.Encode(k)
	check(t, err)
	return signed
}

// credentials writes the .creds file of a new user, who may publish only to those subjects.
func (k key) credentials(t *testing.T, subjects ...string) string {
	user := newKey(t, nkeys.PrefixByteUser)
	claims := jwt.NewUserClaims(user.public)
	claims.Pub.Allow, claims.Sub.Allow = subjects, []string{"_INBOX.>"}
	seed, err := user.Seed()
	check(t, err)
	text, err := jwt.FormatUserConfig(k.sign(t, claims), seed)
	check(t, err)
	path := filepath.Join(t.TempDir(), "user.creds")
	check(t, os.WriteFile(path, text, 0o600))
	return path
}

// startForeignServer starts one that is no hub: it has accounts, and takes only small messages.
func startForeignServer(t *testing.T) (url string, account key) {
	operator, system := newKey(t, nkeys.PrefixByteOperator), newKey(t, nkeys.PrefixByteAccount)
	account = newKey(t, nkeys.PrefixByteAccount)
	claims, accounts := jwt.NewAccountClaims(account.public), &server.MemAccResolver{}
	claims.Limits.JetStreamLimits = jwt.JetStreamLimits{MemoryStorage: -1, DiskStorage: -1, Streams: -1, Consumer: -1}
	check(t, accounts.Store(account.public, operator.sign(t, claims)))
	check(t, accounts.Store(system.public, operator.sign(t, jwt.NewAccountClaims(system.public))))
	s, err := server.NewServer(&server.Options{
		Host: "127.0.0.1", Port: server.RANDOM_PORT, JetStream: true, StoreDir: t.TempDir(), MaxPayload: 8 << 10, NoSigs: true, AuthTimeout: 60,
		TrustedKeys: []string{operator.public}, SystemAccount: system.public, AccountResolver: accounts,
	})
	check(t, err)
	t.Cleanup(s.Shutdown)
	if s.Start(); !s.ReadyForConnections(time.Minute) {
		t.Fatal("the server did not start")
	}
	return s.ClientURL(), account
}

func TestAServerWithAccountsAndSmallMessages(t *testing.T) {
	t.Parallel()
	url, account := startForeignServer(t)
	g := rig{T: t, Options: Options{URL: url, Run: "test", Agents: 2, Patience: time.Minute}}

	g.Credentials = account.credentials(t, "sonata.>", "$KV.sonata.>", "$JS.API.>") // as docs/cluster.md lists them
	relays, payload := g.joinAll(), bytes.Repeat([]byte("0123456"), 10_000)
	check(t, relays[0].Send(t.Context(), 1, 7, []int{1}, payload))
	pieces, err := relays[1].Receive(t.Context(), 1, 7, 0)
	if check(t, err); !bytes.Equal(bytes.Join(pieces, nil), payload) {
		t.Error("something else arrived")
	}
	for _, r := range relays {
		check(t, r.Finish(1, nil))
	}

	g.Credentials = newKey(t, nkeys.PrefixByteAccount).credentials(t)
	_, err = g.join(0)
	wantError(t, err, "its credentials are missing or wrong")

	g.Credentials, g.Patience = account.credentials(t, "other.>"), time.Second
	_, err = g.join(0)
	wantError(t, err, "does not let this agent use all that a run needs")
}
