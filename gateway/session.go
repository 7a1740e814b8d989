package gateway

import (
	"errors"
	"fmt"
	"net"
	"time"

	"github.com/emersion/go-smtp"
)

const (
	// maxAnswerWait is how long to wait for the server's final reply to a message. RFC 5321, section
	// 4.5.3.2.6, asks for 10 minutes, because a client that gives up sooner and retries may deliver
	// the message twice.
	maxAnswerWait = 10 * time.Minute
	// reuseTimeout is how long to wait for the first reply on a connection that has been idle. A
	// connection that a firewall has dropped never replies, and dialling again is quicker than waiting
	// for the normal timeout.
	reuseTimeout = 2 * time.Second
)

// A session is an open SMTP connection on which TLS and login are complete, so that mail can be sent.
type session struct {
	// conn is the raw TCP connection, not the TLS connection on top of it. Closing a TLS connection
	// can block, but closing conn cannot.
	conn      net.Conn
	client    *smtp.Client
	timeout   time.Duration
	idleSince time.Time // idleSince is zero until the session is first returned to the pool.
}

// A staleError is a failure that may be the fault of the connection rather than of the message. The
// server has not received the complete message, so the message can safely be sent again on a new
// connection.
type staleError struct{ error }

func (e staleError) Unwrap() error { return e.error }

// transaction sends one message with MAIL, RCPT and DATA, and returns the text of the server's final
// reply.
func (s *session) transaction(from, to string, message []byte) (answer string, err error) {
	if !s.idleSince.IsZero() {
		s.client.CommandTimeout = min(reuseTimeout, s.timeout)
	}
	// A server that closes an idle connection may first send a reply with any code, which we would read
	// as the reply to MAIL. So every failure of MAIL is blamed on the connection, which lets the caller
	// retry on a new one.
	if err := s.client.Mail(from, nil); err != nil {
		return "", staleError{error: fmt.Errorf("MAIL FROM: %w", err)}
	}
	s.client.CommandTimeout = s.timeout
	if err := s.client.Rcpt(to, nil); err != nil {
		return "", stepFailed("RCPT TO", err)
	}
	data, err := s.client.Data()
	if err != nil {
		return "", stepFailed("DATA", err)
	}
	// go-smtp sets deadlines for commands and for the final reply, but not for writing the body.
	if err := s.conn.SetDeadline(time.Now().Add(s.timeout)); err != nil {
		return "", stepFailed("message", err)
	}
	if _, err := data.Write(message); err != nil {
		return "", stepFailed("message", err)
	}

	response, err := data.CloseWithResponse()
	switch {
	case err == nil:
		return response.StatusText, nil
	case errors.As(err, new(*smtp.SMTPError)):
		return "", fmt.Errorf("message: %w", err)
	default:
		return "", unanswered(fmt.Errorf("no answer to the message: %w", err))
	}
}

// stepFailed wraps the error from one step of an SMTP transaction. The result is a staleError (safe to
// retry on a new connection) if the connection broke or the server is closing it, and an ordinary error
// if the server rejected the message.
func stepFailed(step string, err error) error {
	err = fmt.Errorf("%s: %w", step, err)
	reply, ok := errors.AsType[*smtp.SMTPError](err)
	if ok && reply.Code != 421 && reply.EnhancedCode != badConnection {
		return err
	}
	return staleError{error: err}
}

func (s *session) quit() {
	s.client.CommandTimeout = time.Second
	// QUIT is only good manners, so the connection is closed whether or not QUIT succeeds.
	_ = s.client.Quit()
	s.close()
}

func (s *session) close() { _ = s.conn.Close() }
