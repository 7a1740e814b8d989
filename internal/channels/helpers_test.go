package channels

import (
	"context"
	"encoding/hex"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"testing"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/sms"
	"example.com/mfchf-gateway/testutil"
)

var (
	configuredKey = newRelayKey()
	otherKey      = newRelayKey()

	numbers      = sms.Policy{Region: "US", AllowedRegions: []string{"US"}}
	plainCarrier = sms.Carrier{ID: "plain", Address: "{national}@plain.example"}
	smimeCarrier = sms.Carrier{ID: "smime", Address: "{national}@smime.example", SMIME: true}
	relayCarrier = sms.Carrier{ID: "relayonly", Address: "{national}@relay.example"}

	plainEmail = gateway.Contact{Email: "ada@example.org"}
)

func newRelayKey() *gateway.RelayKey {
	return testenv.Must(gateway.ParseRelayKey(testenv.Must(gateway.NewRelayKey())))
}

func newDatabase(t *testing.T) *store.DB {
	db := testenv.Must(store.Open(t.Context(), filepath.Join(t.TempDir(), "mfchf.db")))
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// mailerTo returns a Mailer that logs in to the SMTP server at a loopback port.
func mailerTo(t *testing.T, port int) *gateway.Mailer {
	mailer := testenv.Must(gateway.NewMailer(gateway.MailerOptions{
		Host: "127.0.0.1", Port: port, TLS: gateway.NoTLS, From: "login@example.com",
		Username: "service", Password: "password",
	}))
	t.Cleanup(mailer.Close)
	return mailer
}

// startSink starts a test SMTP server that accepts the username and password that mailerTo's Mailer
// sends.
func startSink(t *testing.T) *testutil.Sink {
	sink := testenv.Must(testutil.NewSink(testutil.SinkOptions{Username: "service", Password: "password"}))
	t.Cleanup(sink.Close)
	return sink
}

// A relayFunc starts a relay (the server that decrypts and forwards login codes), or a server that
// stands in for one, and returns a Mailer that sends to it.
type relayFunc func(*testing.T) *gateway.Mailer

// oldRelay stands in for an older release of the relay. Such a release accepts the service's status query, but
// does not report what it can send.
func oldRelay(t *testing.T) *gateway.Mailer { return mailerTo(t, startSink(t).Port()) }

// failingRelay stands in for a relay that is down. It fails the first status query with a temporary error.
func failingRelay(t *testing.T) *gateway.Mailer {
	sink := startSink(t)
	sink.Script(testutil.Fault{At: testutil.AtHello, Code: 421, Text: "shutting down"})
	return mailerTo(t, sink.Port())
}

type discardProvider struct{}

func (discardProvider) Send(context.Context, sms.Message) error { return nil }

// relaySettings describes a real relay for a test to start: its private key, whether it has an SMTP server and
// an SMS provider, and the carriers that it has besides the built-in ones.
type relaySettings struct {
	key            *gateway.RelayKey
	mail, provider bool
	carriers       []sms.Carrier
}

var (
	fullRelay     = relaySettings{key: configuredKey, mail: true, provider: true}.start
	mailRelay     = relaySettings{key: configuredKey, mail: true}.start
	providerRelay = relaySettings{key: configuredKey, provider: true}.start
	otherKeyRelay = relaySettings{key: otherKey, mail: true, provider: true}.start
)

func (s relaySettings) start(t *testing.T) *gateway.Mailer {
	relay := &gateway.Relay{
		Keys: []*gateway.RelayKey{s.key}, Username: "service", Password: "password",
		Numbers: numbers, Carriers: testenv.Must(sms.NewTable(s.carriers...)),
		Log: slog.New(slog.DiscardHandler), Now: time.Now,
	}
	if s.mail {
		relay.Mailer = mailerTo(t, startSink(t).Port())
	}
	if s.provider {
		relay.Provider = discardProvider{}
	}
	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
	testenv.Background(t, func(ctx context.Context) error { return relay.Serve(ctx, listener) })
	return mailerTo(t, listener.Addr().(*net.TCPAddr).Port)
}

// serviceSettings describes the service under test. The zero value has no SMTP server, no database and no
// relay.
type serviceSettings struct {
	smtp  bool
	relay relayFunc
	// key is the key pair for encrypting login codes, whose public half is in the service's settings.
	// The default is configuredKey.
	key      *gateway.RelayKey
	carriers []sms.Carrier
	db       *store.DB
}

// start returns a Channels that has not yet queried the relay.
func (s serviceSettings) start(t *testing.T) *Channels {
	if s.key == nil {
		s.key = configuredKey
	}
	courier := &gateway.Courier{}
	if s.smtp {
		courier.Direct = mailerTo(t, startSink(t).Port())
	}
	if s.relay != nil {
		courier.Relay = s.relay(t)
	}
	sealer := &gateway.Sealer{
		Relay:    s.key.Public(),
		Numbers:  numbers,
		Carriers: testenv.Must(sms.NewTable(s.carriers...)),
	}
	return testenv.Must(New(t.Context(), Options{
		Sealer: sealer, Courier: courier, Memory: s.db, Log: slog.New(slog.DiscardHandler), Now: time.Now,
	}))
}

// startAndAsk returns a Channels that has called Ask once, whether or not the query succeeded.
func (s serviceSettings) startAndAsk(t *testing.T) *Channels {
	ch := s.start(t)
	_ = ch.Ask(t.Context())
	return ch
}

// wantKey fails the test unless want is the key to which ch encrypts login codes for an address with no
// S/MIME certificate. A nil want means that ch must refuse to encrypt such codes.
func wantKey(t *testing.T, ch *Channels, want *gateway.RelayKey) {
	t.Helper()
	destination := gateway.Destination{Email: plainEmail.Email}.Bytes()
	_, sealErr := ch.Seal(destination, "K7M2QX")
	id, err := ch.KeyID(destination)
	if want == nil {
		if !errors.Is(sealErr, gateway.ErrUnavailable) || !errors.Is(err, gateway.ErrUnavailable) {
			t.Errorf("Seal gave %v and KeyID gave %v, want ErrUnavailable from both", sealErr, err)
		}
		return
	}
	if sealErr != nil || hex.EncodeToString(id) != want.Public().ID() {
		t.Errorf("got key %x (%v), want %s", id, sealErr, want.Public().ID())
	}
}
