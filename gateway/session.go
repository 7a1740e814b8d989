package gateway

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/emersion/go-smtp"
)

// A session is one SMTP connection that is ready for mail.
type session struct {
	// conn is the TCP connection, beneath any TLS, so that closing never blocks.
	conn      net.Conn
	client    *smtp.Client
	timeout   time.Duration
	idleSince time.Time
}

// transaction reports whether it began to send the message itself, after which
// the server may have it even if there is an error.
func (s *session) transaction(from, to string, message []byte) (began bool, err error) {
	if err := s.client.Mail(from, nil); err != nil {
		return false, fmt.Errorf("MAIL FROM: %w", err)
	}
	if err := s.client.Rcpt(to, nil); err != nil {
		return false, fmt.Errorf("RCPT TO: %w", err)
	}
	data, err := s.client.Data()
	if err != nil {
		return false, fmt.Errorf("DATA: %w", err)
	}
	// go-smtp sets deadlines for commands and for the final reply, not for the body.
	err = s.conn.SetDeadline(time.Now().Add(s.timeout))
	if err == nil {
		_, err = data.Write(message)
	}
	if err == nil {
		err = data.Close()
	}
	if err != nil {
		return true, fmt.Errorf("message: %w", err)
	}
	return true, nil
}

func (s *session) quit() {
	s.client.CommandTimeout = time.Second
	_ = s.client.Quit() // a courtesy
	s.close()
}

func (s *session) close() { _ = s.conn.Close() }

// loginAuth is AUTH LOGIN. go-sasl's client sends an initial response and insists
// on the prompt "Password:", and servers that have only this mechanism differ in both.
type loginAuth struct{ answers []Secret }

func (*loginAuth) Start() (string, []byte, error) { return "LOGIN", nil, nil }

func (a *loginAuth) Next([]byte) ([]byte, error) {
	if len(a.answers) == 0 {
		return nil, errors.New("the server asked for more than a username and a password")
	}
	answer := a.answers[0]
	a.answers = a.answers[1:]
	return []byte(answer), nil
}
