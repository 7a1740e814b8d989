package gateway

import (
	"bytes"
	"context"
	"net/mail"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/sms"
	"example.com/mfchf-gateway/testutil"
)

const (
	adaAddress = "ada@example.org"
	issuer     = "Café <Ünï> & Sons"
	code       = "K7M2QX"
)

var (
	ca        = testutil.NewCA()
	serverTLS = ca.Loopback().ServerTLS()
	ada       = ca.Mailbox(adaAddress, nil)
	numbers   = sms.Policy{Region: "US", AllowedRegions: []string{"US"}}
	carriers  = testenv.Must(sms.NewTable(
		sms.Carrier{ID: "plain", Address: "{national}@sms.example"},
		sms.Carrier{ID: "mms", Address: "{digits}@mms.example", SMIME: true},
	))
)

// startSink starts a test SMTP server in strict mode, which rejects "EHLO localhost", 8-bit mail, and
// mail without a Date or Message-ID.
func startSink(t *testing.T, o testutil.SinkOptions) *testutil.Sink {
	t.Helper()
	o.Strict = true
	sink := testenv.Must(testutil.NewSink(o))
	t.Cleanup(sink.Close)
	return sink
}

// mailerTo returns a Mailer for the server at a loopback port. The sender's address is fixed, and the
// connection is unencrypted unless o.TLS is set.
func mailerTo(t *testing.T, port int, o MailerOptions) *Mailer {
	t.Helper()
	o.Host = "127.0.0.1"
	o.Port = port
	o.From = "Exämple <login@example.com>"
	if o.TLS == "" {
		o.TLS = NoTLS
	}
	m := testenv.Must(NewMailer(o))
	t.Cleanup(m.Close)
	return m
}

// parcelFor encrypts the tests' fixed login code for the e-mail address or phone in c. The result is
// ready to send, and expires in ten minutes.
func parcelFor(t *testing.T, s *Sealer, c Contact) Parcel {
	t.Helper()
	d, err := s.Resolve(c, time.Now())
	testenv.Check(t, err)
	return d.Parcel(testenv.Must(s.Seal(d.Bytes(), code)), time.Now().Add(10*time.Minute))
}

func adasParcel(t *testing.T) Parcel {
	return parcelFor(t, &Sealer{Issuer: issuer}, Contact{Email: adaAddress, Certificate: ada.CertificatePEM()})
}

// deliver sends the tests' fixed login code through m, as S/MIME mail to the test user Ada.
func deliver(t *testing.T, m *Mailer) error {
	return (&Courier{Issuer: issuer, Direct: m}).Deliver(t.Context(), adasParcel(t))
}

func receive(t *testing.T, sink *testutil.Sink, to string) testutil.Mail {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	m, err := sink.Next(ctx, to)
	testenv.Check(t, err)
	return m
}

func header(m testutil.Mail) mail.Header {
	return testenv.Must(mail.ReadMessage(bytes.NewReader(m.Data))).Header
}

// wantFailure fails the test unless err contains text, and isPermanent(err) equals permanent.
func wantFailure(t *testing.T, err error, permanent bool, text string) {
	t.Helper()
	if err == nil || isPermanent(err) != permanent || !strings.Contains(err.Error(), text) {
		t.Errorf("got %v, want a failure with %q that is permanent: %v", err, text, permanent)
	}
}
