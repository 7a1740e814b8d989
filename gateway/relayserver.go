package gateway

import (
	"context"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"io"
	"log/slog"
	"net"
	"strings"
	"sync/atomic"
	"time"
	"unicode"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
)

const (
	// maxRelayMessage is the size limit, in bytes, for a message to the relay, our separate process
	// that decrypts and forwards login codes. The limit is several times the size of the largest
	// encrypted code with its mail headers.
	maxRelayMessage = 8 << 10
	// relayGrace is how long, at shutdown, login codes that are being forwarded to users are given to
	// finish. The time is less than the ten seconds after which Docker kills a stopping container.
	relayGrace   = 8 * time.Second
	maxReplyText = 400
)

// Serve runs an SMTP server on listener until ctx ends. The server receives encrypted login codes,
// decrypts them and forwards them to users. Codes that are being forwarded at that moment get a few
// more seconds to finish.
func (r *Relay) Serve(ctx context.Context, listener net.Listener) error {
	if r.Username == "" || r.Password == "" || len(r.Keys) == 0 || r.Carriers == nil || r.Log == nil || r.Now == nil {
		return errors.New("gateway: a Relay needs Username, Password, Keys, Carriers, Log and Now")
	}
	sending, abort := context.WithCancel(context.WithoutCancel(ctx))
	defer abort()
	var forwarding atomic.Int64
	limited := &limitListener{Listener: listener}
	server := smtp.NewServer(smtp.BackendFunc(func(c *smtp.Conn) (smtp.Session, error) {
		return &relaySession{
			relay:      r,
			listener:   limited,
			forwarding: &forwarding,
			ctx:        sending,
			caller:     c.Conn().RemoteAddr(),
		}, nil
	}))
	server.Domain = domainOf(relayMailbox)
	server.TLSConfig = r.TLS
	server.AllowInsecureAuth = r.TLS == nil
	server.MaxMessageBytes = maxRelayMessage
	server.MaxRecipients = 1
	server.ReadTimeout = 2 * maxIdleTime
	server.WriteTimeout = minForwardTime
	server.ErrorLog = slog.NewLogLogger(r.Log.Handler(), slog.LevelDebug)

	failed := make(chan error, 1)
	go func() { failed <- server.Serve(limited) }()
	select {
	case err := <-failed:
		return err
	case <-ctx.Done():
	}
	deadline := time.Now().Add(relayGrace)
	for forwarding.Load() > 0 && time.Now().Before(deadline) {
		time.Sleep(20 * time.Millisecond)
	}
	// Closing may interrupt a message. This server has not acknowledged that message, so the login
	// service will send it again.
	_ = server.Close()
	// server.Close misses the listener if the goroutine above has not started serving yet.
	_ = listener.Close()
	return nil
}

// A relaySession is the server side of one SMTP connection to the relay. A relaySession implements go-smtp's
// AuthSession.
type relaySession struct {
	relay         *Relay
	listener      *limitListener
	ctx           context.Context
	caller        net.Addr
	authenticated bool
	// forwarding is shared by all sessions, and counts those that have received a message and not yet
	// replied to it. Shutdown waits for the count to reach zero. busy is true while this session is
	// included in the count.
	forwarding *atomic.Int64
	busy       atomic.Bool
}

func (*relaySession) AuthMechanisms() []string { return []string{sasl.Plain} }

func (s *relaySession) Auth(mechanism string) (sasl.Server, error) {
	if mechanism != sasl.Plain {
		return nil, smtp.ErrAuthUnknownMechanism
	}
	return sasl.NewPlainServer(func(_, username, password string) error {
		usernameOK := constantTimeEqual(username, s.relay.Username)
		passwordOK := constantTimeEqual(password, string(s.relay.Password))
		if usernameOK&passwordOK != 1 {
			s.relay.Log.Warn("relay login failed", "client", s.caller.String())
			return smtp.ErrAuthFailed
		}
		s.authenticated = true
		s.listener.markLoggedIn(s.caller)
		return nil
	}), nil
}

// constantTimeEqual returns 1 if a and b are equal, and otherwise 0. The strings are hashed before the
// comparison, so that the time taken does not reveal whether their lengths match.
func constantTimeEqual(a, b string) int {
	x := sha256.Sum256([]byte(a))
	y := sha256.Sum256([]byte(b))
	return subtle.ConstantTimeCompare(x[:], y[:])
}

// Mail rejects the MAIL command unless the caller has logged in. No other command needs this check,
// because go-smtp accepts RCPT and DATA only after a successful MAIL.
func (s *relaySession) Mail(string, *smtp.MailOptions) error {
	if !s.authenticated {
		return &smtp.SMTPError{
			Code:         530,
			EnhancedCode: smtp.EnhancedCode{5, 7, 0},
			Message:      "Authentication required: set relay.username and relay.password",
		}
	}
	return nil
}

func (*relaySession) Rcpt(string, *smtp.RcptOptions) error { return nil }

// Data reads one message, and decrypts and forwards the login code in it before replying. The reply is
// 554 for a permanent failure, and 451 for a failure that the sender may retry.
func (s *relaySession) Data(r io.Reader) error {
	raw, err := io.ReadAll(r)
	if err != nil {
		return err
	}
	s.busy.Store(true)
	s.forwarding.Add(1)
	report, err := s.relay.handle(s.ctx, raw)
	if report != "" {
		// Returning an SMTPError is the only way to set the text of a successful reply in go-smtp.
		return &smtp.SMTPError{Code: 250, EnhancedCode: smtp.NoEnhancedCode, Message: report}
	}
	if err == nil {
		return nil
	}
	s.relay.Log.Warn("envelope refused", "permanent", isPermanent(err), "error", err)
	reply := &smtp.SMTPError{Code: 451, EnhancedCode: smtp.EnhancedCode{4, 4, 0}, Message: replyText(err.Error())}
	if isPermanent(err) {
		reply.Code = 554
		reply.EnhancedCode = smtp.EnhancedCode{5, 0, 0}
	} else if isUnanswered(err) {
		reply.EnhancedCode = badConnection
	}
	return reply
}

// Reset marks the session as no longer busy with a message, so that shutdown need not wait for the
// session. go-smtp calls Reset after replying to a message.
func (s *relaySession) Reset() {
	if s.busy.Swap(false) {
		s.forwarding.Add(-1)
	}
}

func (s *relaySession) Logout() error {
	s.Reset()
	return nil
}

// replyText makes text safe for a single SMTP reply line. Control and non-ASCII characters become
// spaces, and the text is cut to maxReplyText bytes.
func replyText(text string) string {
	text = strings.Map(func(r rune) rune {
		if r > unicode.MaxASCII || unicode.IsControl(r) {
			return ' '
		}
		return r
	}, text)
	return text[:min(len(text), maxReplyText)]
}
