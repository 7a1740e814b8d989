package gateway

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"net/netip"
	"os"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emersion/go-smtp"

	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/sms"
	"example.com/mfchf-gateway/testutil"
)

func newRelayKey() *RelayKey { return testenv.Must(ParseRelayKey(testenv.Must(NewRelayKey()))) }

// channelProvider is an SMS provider that puts each message on a Go channel.
type channelProvider chan sms.Message

func (p channelProvider) Send(_ context.Context, m sms.Message) error {
	p <- m
	return nil
}

// A relayHarness is a running Relay (the server that decrypts and forwards login codes), with a Sealer
// to encrypt codes for it and a Courier to send them. The relay's outgoing mail arrives in sink, and
// its outgoing SMS in texts.
type relayHarness struct {
	*testing.T
	Sealer
	courier Courier
	port    int
	sink    *testutil.Sink
	texts   channelProvider
	log     testenv.Buffer
}

// startRelay starts a Relay on loopback. If change is not nil, it may alter the relay's settings first.
func startRelay(t *testing.T, change func(*Relay)) *relayHarness {
	key := newRelayKey()
	r := &relayHarness{T: t, sink: startSink(t, testutil.SinkOptions{}), texts: make(channelProvider, 9)}
	r.Sealer = Sealer{
		Issuer:   "Example",
		Numbers:  numbers,
		Carriers: carriers,
		Relay:    testenv.Must(ParseRelayPublicKey(key.Public().String())),
	}
	relay := &Relay{
		Issuer:   "Example",
		Keys:     []*RelayKey{newRelayKey(), key},
		Username: "service",
		Password: "relay password",
		TLS:      serverTLS,
		Mailer:   mailerTo(t, r.sink.Port(), MailerOptions{}),
		Provider: r.texts,
		Numbers:  numbers,
		Carriers: carriers,
		Log:      slog.New(slog.NewTextHandler(&r.log, nil)),
		Now:      time.Now,
	}
	if change != nil {
		change(relay)
	}
	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
	testenv.Background(t, func(ctx context.Context) error { return relay.Serve(ctx, listener) })
	r.port = listener.Addr().(*net.TCPAddr).Port
	r.courier = Courier{Issuer: "Example", Direct: relay.Mailer, Relay: r.client("service", "relay password")}
	return r
}

func (r *relayHarness) client(username string, password Secret) *Mailer {
	return mailerTo(
		r.T,
		r.port,
		MailerOptions{Section: "relay", TLS: StartTLS, Roots: ca.Pool(), Username: username, Password: password},
	)
}

func (r *relayHarness) send(c Contact) error {
	return r.courier.Deliver(r.Context(), parcelFor(r.T, &r.Sealer, c))
}

func (r *relayHarness) wantNothingSent() {
	r.Helper()
	if mails, texts := len(r.sink.Unread()), len(r.texts); mails+texts != 0 {
		r.Errorf("the relay sent %d mails and %d texts", mails, texts)
	}
}

const phone = "(202) 555-0143"

func TestEachRouteReachesItsDestination(t *testing.T) {
	r := startRelay(t, nil)
	handset := ca.Mailbox("12025550143@mms.example", ada.Key)
	for _, c := range []struct {
		contact   Contact
		to, text  string
		encrypted bool
	}{
		{
			contact:   Contact{Email: adaAddress},
			to:        adaAddress,
			text:      "Your code is K7M2QX\n\nEnter it at Example.",
			encrypted: false,
		},
		{
			contact:   Contact{Phone: phone, Carrier: "plain"},
			to:        "2025550143@sms.example",
			text:      "Example: Your code is K7M2QX\n",
			encrypted: false,
		},
		{
			contact:   Contact{Phone: phone, Carrier: "plain", Certificate: handset.CertificatePEM()},
			to:        "2025550143@sms.example",
			text:      "Example: Your",
			encrypted: false,
		},
		{
			contact:   Contact{Phone: phone, Carrier: "mms", Certificate: handset.CertificatePEM()},
			to:        "12025550143@mms.example",
			text:      "Example: Your code is K7M2QX\n",
			encrypted: true,
		},
	} {
		testenv.Check(t, r.send(c.contact))
		m := receive(t, r.sink, c.to)
		text, err := m.Text(handset)
		if !strings.HasPrefix(text, c.text) || bytes.Contains(m.Data, []byte(code)) == c.encrypted {
			t.Errorf("%s got %q, %v in:\n%s", c.to, text, err, m.Data)
		}
	}
	_, err := r.Resolve(Contact{Phone: phone, Carrier: "mms", Certificate: ada.CertificatePEM()}, time.Now())
	if err == nil {
		t.Error("a phone was enrolled with a certificate for another address")
	}
}

func TestProviderServesPhonesWithoutAWorkingCarrier(t *testing.T) {
	r := startRelay(t, func(relay *Relay) {
		relay.Carriers = testenv.Must(
			sms.NewTable(sms.Carrier{ID: "plain", Address: "{national}@sms.example", Retires: "2020-01-01"}),
		)
	})
	for _, carrier := range []string{"", "plain"} {
		testenv.Check(t, r.send(Contact{Phone: phone, Carrier: carrier}))
		if m := <-r.texts; m.To.E164() != "+12025550143" || m.Text != "Example: Your code is "+code ||
			m.Validity < 9*time.Minute ||
			m.Validity >= 10*time.Minute {
			t.Errorf("got %+v", m)
		}
	}
	r.wantNothingSent()
	wantFailure(
		t,
		startRelay(t, func(relay *Relay) { relay.Provider = nil }).send(Contact{Phone: phone}),
		true,
		"no SMS provider",
	)
}

func TestRelaySendsNothingForBadEnvelopes(t *testing.T) {
	r := startRelay(t, nil)
	good := parcelFor(t, &r.Sealer, Contact{Email: adaAddress}).Envelope
	offer := func(envelope []byte) error {
		return r.courier.Deliver(t.Context(), Parcel{Route: RouteRelayEmail, Envelope: envelope})
	}
	for i := range good {
		altered := bytes.Clone(good)
		altered[i] ^= 1
		wantFailure(t, offer(altered), true, "554")
	}
	wantFailure(
		t,
		offer(
			testenv.Must(
				newRelayKey().Public().seal(relayPayload{Destination: Destination{Email: adaAddress}, Code: code}),
			),
		),
		true,
		"unknown key",
	)
	_, err := r.courier.Relay.send(
		t.Context(),
		email{to: relayMailbox, subject: strings.Repeat("long ", 2000), entity: relayEntity(good, time.Time{})},
	)
	wantFailure(t, err, true, "552")
	for cause, o := range map[string]relayPayload{
		"other than a code":   {Destination: Destination{Email: adaAddress}, Code: "Call 555-0100"},
		"sms.allowed_regions": {Destination: Destination{Phone: "+447400123456"}, Code: code},
		"line break":          {Destination: Destination{Email: adaAddress + "\r\nBcc: eve@example.org"}, Code: code},
	} {
		wantFailure(t, offer(testenv.Must(r.Relay.seal(o))), true, cause)
	}
	testenv.Check(t, r.courier.CheckRelay(t.Context(), r.Relay))
	r.wantNothingSent()
}

func TestRelaySendsNothingWithoutAUTH(t *testing.T) {
	r := startRelay(t, nil)
	for cause, client := range map[string]*Mailer{
		"530":            r.client("", ""),
		"relay.password": r.client("service", "guess"),
		"neither AUTH":   mailerTo(t, r.port, MailerOptions{Username: "service", Password: "relay password"}),
	} {
		r.courier.Relay = client
		if err := r.send(Contact{Email: adaAddress}); err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want %q", err, cause)
		}
	}
	r.wantNothingSent()
}

func TestEnvelopeReachesOnlyTheDestinationInsideIt(t *testing.T) {
	r := startRelay(t, nil)
	p := parcelFor(t, &r.Sealer, Contact{Email: adaAddress})
	testenv.Must(
		r.courier.Relay.send(
			t.Context(),
			email{to: "eve@example.org", subject: "Dear Eve", entity: relayEntity(p.Envelope, p.Expires), id: "Dear"},
		),
	)
	m := receive(t, r.sink, "")
	if !slices.Equal(m.To, []string{adaAddress}) || bytes.Contains(bytes.ToLower(m.Data), []byte("eve@")) ||
		bytes.Contains(m.Data, []byte("Dear")) {
		t.Errorf("sent to %v:\n%s", m.To, m.Data)
	}
	r.wantNothingSent()
}

func TestRelayPassesFailuresBackWithoutTheCode(t *testing.T) {
	r := startRelay(t, nil)
	r.sink.Script(
		testutil.Fault{At: testutil.AtData, Code: 451, Text: "greylisted: k7m2qx"},
		testutil.Fault{At: testutil.AtData, Code: 550, Text: "spam: K7M2QX"},
	)
	wantFailure(t, r.send(Contact{Email: adaAddress}), false, "greylisted: [code]")
	wantFailure(t, r.send(Contact{Email: adaAddress}), true, "spam: [code]")
	if log := r.log.String(); !strings.Contains(log, "spam") || strings.Contains(strings.ToUpper(log), code) {
		t.Errorf("the relay logged:\n%s", log)
	}
}

func TestReplyThatQuotesTheMailGivesNoPartOfTheCodeAway(t *testing.T) {
	r := startRelay(t, nil)
	for _, quote := range []string{
		"Your code is K7M",
		"<tt>K</tt><br>letter</td><td><tt>7</tt>",
		"That is: letter K, number 7, letter M",
		"K letter 7 number M letter",
	} {
		r.sink.Script(testutil.Fault{At: testutil.AtData, Code: 554, Text: "spam: " + quote})
		err := r.send(Contact{Email: adaAddress})
		wantFailure(t, err, true, "[our message]")
		if strings.Contains(err.Error(), "K") {
			t.Errorf("got %v", err)
		}
	}
}

// blockList is an SMS provider that embeds sms.Twilio, but overrides Send to reject every message.
type blockList struct{ sms.Twilio }

func (blockList) Send(context.Context, sms.Message) error {
	return fmt.Errorf("%w: blocked", sms.ErrRejected)
}

func TestProviderThatEmbedsTwilioKeepsItsOwnSend(t *testing.T) {
	r := startRelay(
		t,
		func(relay *Relay) { relay.Provider = blockList{Twilio: sms.Twilio{BaseURL: "http://127.0.0.1:1"}} },
	)
	wantFailure(t, r.send(Contact{Phone: phone}), true, "blocked")
}

func TestIdleUnauthenticatedConnectionsDoNotLockTheServiceOut(t *testing.T) {
	r := startRelay(t, nil)
	known := testenv.Must(r.courier.Relay.dial(t.Context()))
	defer known.close()
	for range maxRelayConnections + 20 {
		conn := testenv.Must(net.Dial("tcp", r.courier.Relay.address()))
		defer func() { _ = conn.Close() }()
		// Reading a byte of the greeting shows that the server has accepted the connection.
		testenv.Must(conn.Read(make([]byte, 1)))
	}
	testenv.Check(t, known.client.Noop())
	testenv.Check(t, r.send(Contact{Email: adaAddress}))
}

func TestFloodEvictsOnlyConnectionsFromItsOwnNetwork(t *testing.T) {
	l := new(limitListener)
	service := &trackedConn{network: netip.MustParsePrefix("192.0.2.1/32")}
	l.conns = []*trackedConn{service}
	for range 2 * maxRelayConnections {
		evicted := l.admit(&trackedConn{network: netip.MustParsePrefix("198.51.100.1/32")})
		l.conns = slices.DeleteFunc(l.conns, func(g *trackedConn) bool { return g == evicted })
	}
	if len(l.conns) != maxRelayConnections || l.conns[0] != service {
		t.Errorf("%d connections are open, the oldest from %v", len(l.conns), l.conns[0].network)
	}
}

func TestRelayReportsWhatItCanDo(t *testing.T) {
	r := startRelay(t, func(relay *Relay) { relay.Provider = nil })
	report := testenv.Must(r.courier.AskRelay(t.Context(), r.Relay))
	if !report.Mail || report.Provider || len(report.Keys) != 2 || report.Keys[1] != r.Relay.ID() ||
		!report.Serves("plain") ||
		report.Serves("other") {
		t.Errorf("got %+v", report)
	}
	if _, err := r.courier.AskRelay(t.Context(), newRelayKey().Public()); !errors.Is(err, ErrRelayKey) {
		t.Errorf("for another key: %v", err)
	}
	r.wantNothingSent()
}

func TestOnlyAnSMTPReplyCanSayThatTheKeyIsUnknown(t *testing.T) {
	// The reply is written out here, not built from a constant, because released versions of the Relay
	// server send exactly these words.
	const released = "unknown key 0102030405060708: relay.public_key matches none of the relay's key_files"
	for name, c := range map[string]struct {
		err  error
		want bool
	}{
		"the relay's reply": {err: fmt.Errorf("message: %w", &smtp.SMTPError{Code: 554, Message: released}), want: true},
		"another reply":     {err: &smtp.SMTPError{Code: 554, Message: "the envelope was altered"}, want: false},
		"a local error":     {err: errors.New(released), want: false},
		"no error":          {err: nil, want: false},
	} {
		if got := isUnknownKeyReply(c.err); got != c.want {
			t.Errorf("%s: got %v, want %v", name, got, c.want)
		}
	}
}

func FuzzParseReport(f *testing.F) {
	f.Add((&Relay{Carriers: carriers}).report())
	f.Add("2.0.0 OK: queued")
	f.Fuzz(func(t *testing.T, answer string) {
		if report, err := parseReport(answer); err == nil {
			if _, err := (Sealer{Carriers: carriers}).Following(report); err != nil {
				t.Errorf("a report that was read cannot be followed: %v", err)
			}
		}
	})
}

func TestPrivateKeyIsRefusedAsPublicKey(t *testing.T) {
	_, err := ParseRelayPublicKey(string(testenv.Must(NewRelayKey())))
	if err == nil || !strings.Contains(err.Error(), "private key") {
		t.Errorf("got %v", err)
	}
}

func FuzzRelayMessage(f *testing.F) {
	key := testenv.Must(ParseRelayKey(privateKeyPrefix + Secret(strings.Repeat("B", 42)+"A")))
	want := relayPayload{Destination: Destination{Email: adaAddress}, Code: code}
	f.Add(relayEntity(testenv.Must(key.Public().seal(want)), time.Now()))
	f.Add([]byte(key.Public().String()))
	f.Fuzz(func(t *testing.T, raw []byte) {
		_, _ = ParseRelayPublicKey(string(raw))
		c, _ := readRelayMessage(raw)
		o, err := openRelayEnvelope([]*RelayKey{key}, c.envelope)
		if err == nil && (o.Email != want.Email || o.Code != want.Code) {
			t.Errorf("a forgery opened as %+v", o)
		}
	})
}

type relayVector struct {
	PrivateKey string       `json:"private_key"`
	PublicKey  string       `json:"public_key"`
	KeyID      string       `json:"key_id"`
	Envelope   []byte       `json:"envelope"`
	Holds      relayPayload `json:"holds"`
}

func TestVectorsEnvelopeOpens(t *testing.T) {
	var v relayVector
	testenv.Check(t, json.Unmarshal(testenv.Must(os.ReadFile("testdata/relay-envelope-v1.json")), &v))
	key := testenv.Must(ParseRelayKey(Secret(v.PrivateKey)))
	got, err := openRelayEnvelope([]*RelayKey{key}, v.Envelope)
	if !reflect.DeepEqual(got, v.Holds) || key.Public().String() != v.PublicKey || key.Public().ID() != v.KeyID {
		t.Errorf("got %+v, %v", got, err)
	}
}
