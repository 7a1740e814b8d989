package testutil

import (
	"bytes"
	"fmt"
	"io"
	"net/mail"
	"slices"
	"time"

	"github.com/emersion/go-sasl"
	"github.com/emersion/go-smtp"
)

type sinkSession struct {
	sink          *Sink
	conn          *smtp.Conn
	authenticated bool
	mail          Mail
}

func reply(code int, text string) error {
	return &smtp.SMTPError{Code: code, EnhancedCode: smtp.NoEnhancedCode, Message: text}
}

func (s *Sink) newSession(conn *smtp.Conn) (smtp.Session, error) {
	if s.options.Strict && conn.Hostname() == "localhost" {
		return nil, reply(550, "localhost is not your name")
	}
	session := &sinkSession{sink: s, conn: conn, authenticated: s.options.Username == ""}
	if err := session.injectFault(AtHello); err != nil {
		return nil, err
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if most := s.options.MaxSessions; most > 0 && len(s.sessions) >= most && !s.sessions[conn] {
		return nil, reply(432, "4.3.2 Concurrent connections limit exceeded")
	}
	s.sessions[conn] = true
	return session, nil
}

// injectFault carries out the next queued fault (simulated failure) for the given SMTP command, if
// there is one. It returns the SMTP error to reply with, or nil if the command should succeed.
func (s *sinkSession) injectFault(at Stage) error {
	f, ok := s.sink.takeFault(at)
	if f.Keep {
		s.keep()
	}
	switch {
	case !ok:
		return nil
	case f.Delay > 0:
		select {
		case <-time.After(f.Delay):
		case <-s.sink.closed:
		}
		return nil
	case f.Code != 0:
		return reply(f.Code, f.Text)
	case f.Hang:
		<-s.sink.closed
	}
	_ = s.conn.Conn().Close()
	return reply(421, "dropped")
}

func (s *sinkSession) AuthMechanisms() []string {
	o := s.sink.options
	switch {
	case o.Username == "":
		return nil
	case o.OAuth:
		return []string{sasl.Login, xoauth2}
	case o.LoginOnly:
		return []string{sasl.Login}
	}
	return []string{sasl.Plain}
}

func (s *sinkSession) Auth(mechanism string) (sasl.Server, error) {
	switch {
	case !slices.Contains(s.AuthMechanisms(), mechanism):
		return nil, smtp.ErrAuthUnknownMechanism
	case mechanism == xoauth2:
		return &tokenServer{session: s}, nil
	case s.sink.options.OAuth:
		return nil, reply(550, "5.7.30 Basic authentication is not supported for Client Submission")
	case mechanism == sasl.Login:
		return &loginServer{check: s.logIn}, nil
	}
	return sasl.NewPlainServer(func(_, username, password string) error { return s.logIn(username, password) }), nil
}

func (s *sinkSession) logIn(username, password string) error {
	s.authenticated = username == s.sink.options.Username && password == s.sink.options.Password
	if !s.authenticated {
		return smtp.ErrAuthFailed
	}
	return nil
}

func (s *sinkSession) Mail(from string, _ *smtp.MailOptions) error {
	if !s.authenticated {
		return reply(530, "authentication required")
	}
	_, secured := s.conn.TLSConnectionState()
	s.mail = Mail{From: from, Hello: s.conn.Hostname(), TLS: secured}
	return s.injectFault(AtMail)
}

func (s *sinkSession) Rcpt(to string, _ *smtp.RcptOptions) error {
	if err := s.injectFault(AtRcpt); err != nil {
		return err
	}
	s.mail.To = append(s.mail.To, to)
	return nil
}

func (s *sinkSession) Data(r io.Reader) (err error) {
	if s.mail.Data, err = io.ReadAll(r); err != nil {
		return err
	}
	if s.sink.options.Strict {
		m, err := mail.ReadMessage(bytes.NewReader(s.mail.Data))
		if err != nil || m.Header.Get("Date") == "" || m.Header.Get("Message-ID") == "" {
			return reply(550, "Date and Message-ID are required")
		}
		if slices.ContainsFunc(s.mail.Data, func(b byte) bool { return b > 127 }) {
			return reply(550, "the message is not 7-bit")
		}
	}
	if err := s.injectFault(AtData); err != nil {
		return err
	}
	s.keep()
	return nil
}

// keep stores the session's current message in the Sink, unless the message is already stored.
func (s *sinkSession) keep() {
	if s.mail.Received.IsZero() {
		s.mail.Received = time.Now()
		s.sink.keep(s.mail)
	}
}

func (*sinkSession) Reset() {}

func (s *sinkSession) Logout() error {
	s.sink.mu.Lock()
	defer s.sink.mu.Unlock()
	delete(s.sink.sessions, s.conn)
	return nil
}

const xoauth2 = "XOAUTH2"

// tokenServer is the server side of an XOAUTH2 login. Like Google's server, it reports a wrong token
// in a challenge before its final error. That error quotes the rejected token, as a careless server's
// might, so that tests can check that the token is kept out of logs.
type tokenServer struct {
	session *sinkSession
	refused []byte
}

func (t *tokenServer) Next(response []byte) (challenge []byte, done bool, err error) {
	sink := t.session.sink
	sink.mu.Lock()
	defer sink.mu.Unlock()
	switch {
	case t.refused != nil:
		return nil, true, reply(535, fmt.Sprintf("5.7.3 Authentication unsuccessful: %.200q", t.refused))
	case response == nil:
		return nil, false, nil
	case string(response) != "user="+sink.options.Username+"\x01auth=Bearer "+sink.token+"\x01\x01":
		t.refused = response
		return []byte(`{"status":"401"}`), false, nil
	}
	t.session.authenticated = true
	return nil, true, nil
}

// loginServer is the server side of AUTH LOGIN. Like some real servers, it uses other prompts than the
// usual "Username:" and "Password:".
type loginServer struct {
	check   func(username, password string) error
	answers []string
}

func (l *loginServer) Next(response []byte) (challenge []byte, done bool, err error) {
	if response != nil {
		l.answers = append(l.answers, string(response))
	}
	prompts := []string{"User Name", "Pass Word"}
	if len(l.answers) < len(prompts) {
		return []byte(prompts[len(l.answers)]), false, nil
	}
	return nil, true, l.check(l.answers[0], l.answers[1])
}
