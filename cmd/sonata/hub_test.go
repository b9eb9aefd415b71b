package main

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/sonata-go/sonata/internal/hub"
)

// selfSigned writes a certificate for loopback, and its key.
func selfSigned(t *testing.T) (certificate, key string) {
	private, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	must(t, err)
	template := &x509.Certificate{IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour)}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, private.Public(), private)
	must(t, err)
	secret, err := x509.MarshalPKCS8PrivateKey(private)
	must(t, err)
	return save(t, "hub.crt", string(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed}))),
		save(t, "hub.key", string(pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: secret})))
}

func TestOnlyTheRightCredentialGetsIn(t *testing.T) {
	const token, wrong = "hush-right", "hush-wrong"
	certificate, key := selfSigned(t)
	server, url := spawnHub(t, t.TempDir(), "--tls-cert", certificate, "--tls-key", key, "--credentials", save(t, "token", token+"\n"))
	withToken := func(token string) string { return strings.Replace(url, "tls://", "tls://"+token+"@", 1) }
	stranger, _ := selfSigned(t)

	s := newSites(t, threeSites(t), "pca", "--tls-ca", certificate)
	var seen []outcome
	for _, c := range []struct {
		words string
		flags []string
	}{
		{"credentials are missing or wrong", nil},
		{"credentials are missing or wrong", []string{"--credentials", save(t, "token", wrong)}},
		{"credentials are missing or wrong", []string{"--join", withToken(wrong)}},
		{"cannot read the credentials file", []string{"--credentials", token}},
		{"no trusted TLS connection", []string{"--join", withToken(token), "--tls-ca", stranger}},
		{"no trusted TLS connection", []string{"--join", startHub(t)}},
	} {
		got := expect(t, exitFailure, s.args(url, 0, c.flags...)...)
		got.says(t, c.words)
		seen = append(seen, got)
	}
	s.hasCheckpoints(t, 0)

	seen = append(seen, s.invoke(t, url, exitDone,
		[]string{"--credentials", save(t, "token", token)},
		[]string{"--credentials", save(t, "notepad.txt", "\uFEFF"+token+" \r\n")},
		[]string{"--join", withToken(token)})...)
	if all := fmt.Sprint(seen, server.kill(), folder(t, s.out(0)), folder(t, s.out(2))); strings.Contains(all, "hush") {
		t.Errorf("a secret shows in %q", all[max(0, strings.Index(all, "hush")-100):][:110])
	}
}

// Nothing here listens: the addresses are only judged.
func TestTheHubIsNotExposedByMistake(t *testing.T) {
	for _, listen := range []string{":0", "0.0.0.0:0", "[::]:0"} {
		for _, c := range []struct {
			hub.Options
			refused bool
		}{
			{hub.Options{}, true}, {hub.Options{Token: "a"}, true}, {hub.Options{TLS: &tls.Config{}}, true},
			{hub.Options{Token: "a", TLS: &tls.Config{}}, false}, {hub.Options{Insecure: true}, false},
		} {
			c.Listen = listen
			if _, err := c.Address(); errors.Is(err, hub.ErrExposed) != c.refused {
				t.Errorf("%+v gave the error %v", c, err)
			}
		}
	}
	unusable := save(t, "a file", "") // as a store, so that no hub could start
	expect(t, exitUsage, "hub", "--listen", ":0", "--store", unusable).says(t, "needs both TLS and credentials", "--insecure")
	expect(t, exitUsage, "hub", "--listen", "4222", "--store", unusable).says(t, "give a host and a port")
	expect(t, exitDone, "hub", "--help").says(t, `default "127.0.0.1:4222"`)
}

func TestAHubThatCannotStartSaysWhy(t *testing.T) {
	taken := strings.TrimPrefix(startHub(t), "nats://")
	expect(t, exitFailure, "hub", "--listen", taken, "--store", t.TempDir()).says(t, "the hub cannot start", taken)
	expect(t, exitFailure, "hub", "--listen", "127.0.0.1:0", "--store", save(t, "a file", "")).says(t, "cannot keep the hub's store")
	expect(t, exitFailure, "hub", "--listen", "127.0.0.1:0", "--credentials", save(t, "empty", "\n")).says(t, "holds no token")
}
