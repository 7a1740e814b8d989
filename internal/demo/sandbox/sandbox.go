// Package sandbox provides everything outside the service that a login needs, on the loopback interface: a mail
// server, the real relay (our server that decrypts and forwards codes), a certificate authority and simulated users.
// The demo, the tests and the benchmarks run the service against it, so that no message leaves the machine. If a
// part cannot be started, [New] stops the other parts and returns the error.
package sandbox

import (
	"context"
	"crypto"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"sync/atomic"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/testutil"
)

// carrier is the YAML for a fictional mobile carrier, whose e-mail-to-SMS gateway is the local test mail server.
const carrier = `{id: sandbox, name: Sandbox Mobile, address: "{national}@sms.example"}`

// A Sandbox is a local environment for the login service: a mail server, a relay, and a certificate authority
// for S/MIME. The caller must call [Sandbox.Close] to stop the servers.
type Sandbox struct {
	// Config is the path of a settings file that makes the service use the sandbox's local servers to send all
	// e-mail and SMS.
	Config string
	// Mail is the SMTP server that receives all mail from the service and from the relay.
	Mail *testutil.Sink
	// Identity is the S/MIME certificate and private key of you@example.org. The certificates of all
	// simulated users share this private key.
	Identity testutil.Identity
	// Origin is the web origin that simulated passkeys put in their responses, as a browser would.
	Origin string
	// Opened, if it is not nil, is called with each message that a simulated user reads, and the certificate and key
	// that decrypt it.
	Opened func(testutil.Mail, testutil.Identity)

	ca          *testutil.CA
	clock       client.Clock
	deviceCount atomic.Int64
	stopRelay   func() error
}

// New starts the local servers that receive the service's e-mail and SMS. Their files, and the service's database,
// are kept in folder. key is the RSA private key for every S/MIME certificate. If key is nil, a new key is
// generated.
func New(folder string, key crypto.Signer, log *slog.Logger, clock client.Clock) (_ *Sandbox, err error) {
	s := &Sandbox{
		Config: filepath.Join(folder, "mfchf.yaml"),
		Origin: "http://localhost",
		ca:     testutil.NewCA(),
		clock:  clock,
	}
	s.Identity = s.ca.Mailbox("you@example.org", key)
	if s.Mail, err = testutil.NewSink(testutil.SinkOptions{Strict: true}); err != nil {
		return nil, err
	}
	delivery := fmt.Sprintf("issuer: Example\n"+
		"smtp: {host: 127.0.0.1, port: %d, tls: none, from: login@example.com}\n"+
		"carriers: [%s]\n", s.Mail.Port(), carrier)
	relay, err := s.startRelay(folder, delivery, log)
	if err != nil {
		s.Mail.Close()
		return nil, err
	}
	service := "database: mfchf.db\nregistration: open\nlimits: {per_address_per_minute: 0}\n" + delivery + relay
	if err := os.WriteFile(s.Config, []byte(service), 0o600); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// startRelay starts the relay on a free port. It returns the YAML settings that connect the service to the
// relay. delivery is the YAML for the settings that both of them use.
func (s *Sandbox) startRelay(folder, delivery string, log *slog.Logger) (string, error) {
	key, err := gateway.NewRelayKey()
	if err != nil {
		return "", err
	}
	path := filepath.Join(folder, "relay.yaml")
	login := "username: service\npassword: " + rand.Text()
	err = errors.Join(
		os.WriteFile(filepath.Join(folder, "relay.key"), []byte(key), 0o600),
		os.WriteFile(path, []byte(delivery+"key_files: [relay.key]\n"+login), 0o600))
	if err != nil {
		return "", err
	}
	settings, err := config.LoadRelay(path, Env(nil))
	if err != nil {
		return "", err
	}
	relay, err := app.NewRelay(settings, log, s.clock.Now)
	if err != nil {
		return "", err
	}
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return "", err
	}

	ctx, cancel := context.WithCancel(context.Background())
	done := make(chan error, 1)
	go func() { done <- relay.Serve(ctx, listener) }()
	s.stopRelay = func() error {
		cancel()
		defer relay.Mailer.Close()
		return <-done
	}
	return fmt.Sprintf("relay: {host: 127.0.0.1, port: %d, tls: none, username: %s, password: %s, public_key: %q}\n",
		listener.Addr().(*net.TCPAddr).Port, settings.Username, string(settings.Password), relay.Keys[0].Public()), nil
}

// Close stops the sandbox's two servers: the mail server, and the relay that decrypts and forwards codes.
func (s *Sandbox) Close() error {
	defer s.Mail.Close()
	return s.stopRelay()
}

// Env returns an environment that holds only the given variables. Loading settings with it keeps the real
// MFCHF_ variables from pointing the sandboxed service at a real database or mail server.
func Env(variables map[string]string) config.Env {
	return func(name string) (string, bool) {
		value, ok := variables[name]
		return value, ok
	}
}
