package gateway

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/testenv"
	"example.com/mfchf-gateway/testutil"
)

// The sinks are strict: they refuse EHLO localhost, 8-bit mail, and mail without Date or Message-ID.
func TestMailReachesEachKindOfServer(t *testing.T) {
	for name, c := range map[string]struct {
		server testutil.SinkOptions
		client MailerOptions
	}{
		"plain text":      {},
		"STARTTLS":        {testutil.SinkOptions{TLS: serverTLS}, MailerOptions{TLS: StartTLS}},
		"implicit TLS":    {testutil.SinkOptions{TLS: serverTLS, Implicit: true}, MailerOptions{TLS: ImplicitTLS}},
		"AUTH PLAIN":      {testutil.SinkOptions{TLS: serverTLS, Username: "u", Password: "p ü"}, MailerOptions{TLS: StartTLS}},
		"only AUTH LOGIN": {testutil.SinkOptions{TLS: serverTLS, Username: "u", Password: "p ü", LoginOnly: true}, MailerOptions{TLS: StartTLS}},
	} {
		t.Run(name, func(t *testing.T) {
			sink := startSink(t, c.server)
			c.client.Roots, c.client.Username, c.client.Password = ca.Pool(), c.server.Username, Secret(c.server.Password)
			testenv.Check(t, deliver(t, mailerTo(t, sink.Port(), c.client)))
			m := receive(t, sink, adaAddress)
			if got, err := m.Code(ada); got != code || m.TLS != (c.server.TLS != nil) || m.Hello != "example.com" {
				t.Errorf("code %q (%v), TLS %v, EHLO %s", got, err, m.TLS, m.Hello)
			}
		})
	}
}

func TestHelloNameIsConfigurable(t *testing.T) {
	sink := startSink(t, testutil.SinkOptions{})
	testenv.Check(t, deliver(t, mailerTo(t, sink.Port(), MailerOptions{HelloName: "mx.bücher.example"})))
	if got := receive(t, sink, "").Hello; got != "mx.xn--bcher-kva.example" {
		t.Errorf("EHLO %s", got)
	}
	wantFailure(t, deliver(t, mailerTo(t, sink.Port(), MailerOptions{HelloName: "localhost"})), true, "smtp.hello_name")
}

func TestWrongSettingIsNamedAndNothingIsSent(t *testing.T) {
	for cause, c := range map[string]struct {
		server    testutil.SinkOptions
		client    MailerOptions
		permanent bool
	}{
		"does not offer STARTTLS":  {testutil.SinkOptions{}, MailerOptions{TLS: StartTLS}, false},
		"set smtp.tls to implicit": {testutil.SinkOptions{TLS: serverTLS, Implicit: true}, MailerOptions{TLS: StartTLS, Timeout: time.Hour}, false},
		"set smtp.tls to starttls": {testutil.SinkOptions{TLS: serverTLS}, MailerOptions{TLS: ImplicitTLS, Timeout: time.Hour}, false},
		"smtp.ca_file":             {testutil.SinkOptions{TLS: serverTLS}, MailerOptions{TLS: StartTLS}, false},
		"smtp.password":            {testutil.SinkOptions{Username: "u", Password: "p"}, MailerOptions{Username: "u", Password: "q"}, true},
		"neither AUTH PLAIN":       {testutil.SinkOptions{}, MailerOptions{Username: "u"}, false},
	} {
		t.Run(cause, func(t *testing.T) {
			sink := startSink(t, c.server)
			wantFailure(t, deliver(t, mailerTo(t, sink.Port(), c.client)), c.permanent, cause)
			if n := len(sink.Unread()); n != 0 {
				t.Errorf("%d messages were sent", n)
			}
		})
	}
}

func TestRepliesAreSortedAtEveryStage(t *testing.T) {
	for _, stage := range []testutil.Stage{testutil.AtHello, testutil.AtMail, testutil.AtRcpt, testutil.AtData} {
		sink := startSink(t, testutil.SinkOptions{})
		m := mailerTo(t, sink.Port(), MailerOptions{Timeout: 500 * time.Millisecond})
		sink.Script(testutil.Fault{At: stage, Code: 451, Text: "later"}, testutil.Fault{At: stage, Code: 550, Text: "never"},
			testutil.Fault{At: stage}, testutil.Fault{At: stage, Hang: true})
		wantFailure(t, deliver(t, m), false, "later")
		wantFailure(t, deliver(t, m), true, "never")
		wantFailure(t, deliver(t, m), false, "EOF")
		wantFailure(t, deliver(t, m), false, "timeout")
	}
}

func TestConnectionIsReusedAndRedialledWhenStale(t *testing.T) {
	sink := startSink(t, testutil.SinkOptions{})
	m := mailerTo(t, sink.Port(), MailerOptions{})
	send := func(wantConnections int) {
		t.Helper()
		testenv.Check(t, deliver(t, m))
		receive(t, sink, adaAddress)
		if got := sink.Connections(); got != wantConnections {
			t.Fatalf("%d connections, want %d", got, wantConnections)
		}
	}
	send(1)
	send(1)
	sink.Script(testutil.Fault{At: testutil.AtMail, Code: 421, Text: "idle too long"})
	send(2)
	sink.Script(testutil.Fault{At: testutil.AtMail})
	send(3)

	// After the message has gone out, only the outbox may decide to send it again.
	sink.Script(testutil.Fault{At: testutil.AtData})
	wantFailure(t, deliver(t, m), false, "EOF")
}
