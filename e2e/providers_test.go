package e2e

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/mail"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

// These tests imitate mail and SMS providers, following each provider's published behaviour. They cover both the
// messages that the service sends itself and the messages sent by the relay, our separate process that decrypts and
// forwards codes.

func eachSender(t *testing.T, test func(*testing.T, *pair, sandbox.Kind)) {
	t.Parallel()
	for _, kind := range []sandbox.Kind{sandbox.SMIME, sandbox.Email} {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			test(t, newPair(t), kind)
		})
	}
}

// burst makes the service send n codes for confirming a new second factor, and waits until all of them have been
// sent.
func (p *pair) burst(n int, kind sandbox.Kind) {
	p.t.Helper()
	for range n {
		ok(p.t)(p.service.Client.Post(p.t.Context(), "/register", request{
			Username: "anyone", Factor: p.Device(kind).Factor,
		}))
	}
	p.awaitEmptyOutbox()
}

func (p *pair) wantMails(sink *testutil.Sink, mails, deferrals int) {
	p.t.Helper()
	if got, deferred := len(sink.Unread()), strings.Count(p.logs(), "delivery deferred"); got != mails ||
		deferred != deferrals {
		p.t.Fatalf("%d messages and %d deferrals, want %d and %d:\n%s", got, deferred, mails, deferrals, p.logs())
	}
}

func TestSESEndingIdleConnectionsCostsNoBackoff(t *testing.T) {
	eachSender(t, func(_ *testing.T, p *pair, kind sandbox.Kind) {
		p.start()
		// Slow down eight messages, so that the sender opens all of its connections.
		for range 8 {
			p.Mail.Script(testutil.Fault{At: testutil.AtData, Delay: 300 * time.Millisecond})
		}
		p.burst(8, kind)
		p.Mail.EndSessions("451 4.4.2 Timeout waiting for data from client.")
		p.burst(1, kind)
		p.wantMails(p.Mail, 9, 0)
	})
}

func TestSlowAnswerIsAwaited(t *testing.T) {
	eachSender(t, func(_ *testing.T, p *pair, kind sandbox.Kind) {
		p.both(harness.Env{"MFCHF_SMTP_TIMEOUT": "1s", "MFCHF_RELAY_TIMEOUT": "1s"}).start()
		p.Mail.Script(testutil.Fault{At: testutil.AtData, Delay: 2500 * time.Millisecond, Keep: true})
		p.burst(1, kind)
		p.wantMails(p.Mail, 1, 0)
	})
}

func TestRelayFinishesAMessageBeforeItStops(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	p.start()
	p.Mail.Script(testutil.Fault{At: testutil.AtData, Delay: time.Second, Keep: true})
	ok(t)(p.service.Client.Post(t.Context(), "/register", request{Username: "ada", Factor: p.Device(sandbox.Email).Factor}))
	testenv.Must(p.Next(t.Context(), ""))
	_ = p.relay.Stop(os.Interrupt)
	p.startRelay()
	p.wantMails(p.Mail, 0, 0)
}

func TestUnansweredMessageGoesOnceMoreUnderItsOwnID(t *testing.T) {
	eachSender(t, func(t *testing.T, p *pair, kind sandbox.Kind) {
		p.start()
		for range 5 {
			p.Mail.Script(testutil.Fault{At: testutil.AtData, Keep: true})
		}
		p.burst(2, kind)
		p.wantMails(p.Mail, 4, 2)
		ids := map[string]int{}
		for _, m := range p.Mail.Unread() {
			ids[testenv.Must(mail.ReadMessage(bytes.NewReader(m.Data))).Header.Get("Message-ID")]++
		}
		if len(ids) != 2 {
			t.Errorf("two codes went as %v", ids)
		}
	})
}

// A tokenServer is an OAuth token endpoint that issues the access tokens which a test mail server accepts.
// The endpoint takes the refresh_token grant if refresh is set, and otherwise the client_credentials grant.
type tokenServer struct {
	*httptest.Server
	mu                 sync.Mutex
	issued             []string
	refresh, expiresIn string
}

const clientSecret = "the client's s3cret+"

func newTokenServer(t *testing.T, sink *testutil.Sink, refresh, expiresIn string) *tokenServer {
	s := &tokenServer{refresh: refresh, expiresIn: expiresIn}
	s.Server = httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		s.mu.Lock()
		defer s.mu.Unlock()
		w.Header().Set("Content-Type", "application/json")
		grant := map[bool]string{true: "client_credentials", false: "refresh_token"}[s.refresh == ""]
		if r.FormValue("client_secret") != clientSecret || r.FormValue("grant_type") != grant ||
			r.FormValue("refresh_token") != s.refresh || r.FormValue("scope") != "mail" {
			w.WriteHeader(http.StatusUnauthorized)
			fmt.Fprintf(w, `{"error": "invalid_client", "error_description": %q}`,
				"AADSTS7000215: not "+r.FormValue("client_secret"))
			return
		}
		// The token is about as long as Microsoft's real tokens.
		token := strings.Repeat(rand.Text(), 80)
		s.issued = append(s.issued, token)
		if s.refresh != "" {
			s.refresh = rand.Text()
		}
		sink.SetToken(token)
		fmt.Fprintf(w, `{"access_token": %q, "token_type": "Bearer", "expires_in": %s, "refresh_token": %q}`,
			token, s.expiresIn, s.refresh)
	}))
	t.Cleanup(s.Close)
	return s
}

func (s *tokenServer) tokens() []string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.issued
}

// microsoft starts a mail server and a token endpoint that imitate Microsoft 365, and configures p to use
// them. The mail server accepts only OAuth logins, and at most three connections at once.
func microsoft(t *testing.T, p *pair, refresh, expiresIn string) (*testutil.Sink, *tokenServer) {
	sink := testenv.Must(testutil.NewSink(testutil.SinkOptions{
		Username:    "login@example.com",
		OAuth:       true,
		MaxSessions: 3,
		Strict:      true,
	}))
	t.Cleanup(sink.Close)
	server := newTokenServer(t, sink, refresh, expiresIn)
	p.both(harness.Env{
		"MFCHF_SMTP_PORT":                fmt.Sprint(sink.Port()),
		"MFCHF_SMTP_USERNAME":            "login@example.com",
		"MFCHF_SMTP_CONNECTIONS":         "3",
		"MFCHF_SMTP_OAUTH_TOKEN_URL":     server.URL,
		"MFCHF_SMTP_OAUTH_CLIENT_ID":     "our-app",
		"MFCHF_SMTP_OAUTH_CLIENT_SECRET": clientSecret,
		"MFCHF_SMTP_OAUTH_SCOPE":         "mail", "MFCHF_SMTP_OAUTH_REFRESH_TOKEN": refresh,
	})
	return sink, server
}

func (p *pair) wantNoneLogged(secrets ...string) {
	p.t.Helper()
	for _, secret := range secrets {
		if strings.Contains(p.logs(), secret[:min(len(secret), 26)]) {
			p.t.Errorf("a secret was logged:\n%s", p.logs())
		}
	}
}

func TestMicrosoft365TakesEveryCodeByOAuthWithinItsConnections(t *testing.T) {
	eachSender(t, func(t *testing.T, p *pair, kind sandbox.Kind) {
		sink, server := microsoft(t, p, "", "3600")
		p.start()
		for range 20 {
			sink.Script(testutil.Fault{At: testutil.AtData, Delay: 50 * time.Millisecond})
		}
		p.burst(20, kind)
		p.wantMails(sink, 20, 0)

		sink.SetToken("the one in use was revoked")
		sink.EndSessions("")
		p.burst(1, kind)
		p.wantMails(sink, 21, 0)
		if len(server.tokens()) != 2 {
			t.Errorf("%d tokens were asked for", len(server.tokens()))
		}
		p.wantNoneLogged(server.tokens()...)
	})
}

func TestExpiredTokenIsRenewedByTheLatestRefreshToken(t *testing.T) {
	eachSender(t, func(t *testing.T, p *pair, kind sandbox.Kind) {
		sink, server := microsoft(t, p, "the first refresh token", "1")
		p.start()
		for range 3 {
			p.burst(1, kind)
			sink.EndSessions("")
		}
		p.wantMails(sink, 3, 0)
		if len(server.tokens()) != 3 || sink.Connections() != 3 {
			t.Errorf("%d tokens and %d connections", len(server.tokens()), sink.Connections())
		}
	})
}

func TestRefusedLoginNamesItsCauseAndNoSecret(t *testing.T) {
	t.Parallel()
	password := harness.Env{"MFCHF_SMTP_PASSWORD": "a retired password"}
	for _, name := range []string{"TOKEN_URL", "CLIENT_ID", "CLIENT_SECRET", "SCOPE"} {
		password["MFCHF_SMTP_OAUTH_"+name] = ""
	}
	for cause, env := range map[string]harness.Env{
		`our-app\" with 401 invalid_client AADSTS7000215`: {"MFCHF_SMTP_OAUTH_CLIENT_SECRET": "a mistaken secret"},
		"may send as smtp.username":                       {"MFCHF_SMTP_USERNAME": "other@example.com"},
		"use smtp.oauth":                                  password,
	} {
		p := newPair(t)
		_, server := microsoft(t, p, "", "3600")
		p.both(env).start()
		p.burst(1, sandbox.SMIME)
		p.burst(1, sandbox.Email)
		for _, s := range []harness.Server{p.service, p.relay} {
			testenv.Eventually(t, "the log says "+cause, func() bool { return strings.Contains(s.Output.String(), cause) })
		}
		p.wantNoneLogged(append(server.tokens(), clientSecret, "a mistaken secret", "a retired password")...)
	}
}

func TestTwilioGetsOneTextHoweverSlowAndTwoIfItNeverAnswers(t *testing.T) {
	t.Parallel()
	const sid = "SM0123456789abcdef0123456789abcdef"
	var texts atomic.Int64
	twilio := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if key, secret, _ := r.BasicAuth(); key != "SK1" || secret != "key secret" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		if r.Method == http.MethodPost && r.FormValue("ContentRetention") == "discard" {
			if texts.Add(1) > 1 {
				panic(http.ErrAbortHandler)
			}
			time.Sleep(2 * time.Second)
			w.WriteHeader(http.StatusCreated)
		}
		fmt.Fprintf(w, `{"sid": %q, "status": "queued"}`, sid)
	}))
	t.Cleanup(twilio.Close)
	p := newPair(t).both(harness.Env{
		"MFCHF_TWILIO_ACCOUNT_SID": "AC1", "MFCHF_TWILIO_API_KEY_SID": "SK1", "MFCHF_TWILIO_API_KEY_SECRET": "key secret",
		"MFCHF_TWILIO_FROM":            "+12025550100",
		"MFCHF_TWILIO_BASE_URL":        twilio.URL,
		"MFCHF_TWILIO_DISCARD_CONTENT": "true",
		"MFCHF_RELAY_TIMEOUT":          "1s",
	})
	testenv.Contains(t, mfchf(t, p.World, p.relayEnv, "relay", "check"), "ok    twilio")
	out, _ := binary.Command(p.World, p.relayEnv.With(harness.Env{"MFCHF_TWILIO_API_KEY_SECRET": "wrong"}), "relay", "check").Output()
	testenv.Contains(t, string(out), "FAIL  twilio")

	p.start()
	for _, want := range []int64{1, 3} {
		ok(t)(p.service.Client.Post(t.Context(), "/register", request{
			Username: "ada",
			Factor:   client.Factor{Type: "ooba6", Phone: "202-555-0143"},
		}))
		p.awaitEmptyOutbox()
		if texts.Load() != want {
			t.Fatalf("%d texts, want %d", texts.Load(), want)
		}
	}
	testenv.Contains(t, p.relay.Output.String(), sid)
}
