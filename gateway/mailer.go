package gateway

import (
	"cmp"
	"context"
	"crypto/x509"
	"errors"
	"fmt"
	"net/mail"
	"time"

	"github.com/emersion/go-smtp"
)

// A TLSMode is how a connection is encrypted. There is no fallback between them.
type TLSMode string

// The modes.
const (
	StartTLS    TLSMode = "starttls"
	ImplicitTLS TLSMode = "implicit"
	NoTLS       TLSMode = "none"
)

// MailerOptions describes an SMTP server and the sender.
type MailerOptions struct {
	// Section is what errors call these settings. Empty means "smtp".
	Section string
	Host    string
	Port    int
	// TLS is StartTLS when empty.
	TLS TLSMode
	// Roots verify the server. Nil means the system's.
	Roots    *x509.CertPool
	Username string
	Password Secret
	// From is an address, with or without a name.
	From string
	// HelloName is sent in EHLO. Empty means the domain of From.
	HelloName string
	// Timeout bounds each step. Zero means 10 seconds.
	Timeout time.Duration
	// DKIM, if set, signs every message.
	DKIM *DKIM
	// Now is time.Now when nil.
	Now func() time.Time
}

// A Mailer sends mail through one server, and reuses its connections. It is safe
// for concurrent use.
type Mailer struct {
	options MailerOptions
	from    *mail.Address
	idle    chan *session
}

const (
	maxIdleSessions = 16
	// Servers drop an idle client after five minutes (RFC 5321, section 4.5.3.2.7),
	// and firewalls silently do so sooner.
	maxIdleTime = time.Minute
)

// NewMailer checks the options. It does not connect.
func NewMailer(o MailerOptions) (*Mailer, error) {
	o.Section, o.TLS, o.Timeout = cmp.Or(o.Section, "smtp"), cmp.Or(o.TLS, StartTLS), cmp.Or(o.Timeout, 10*time.Second)
	if o.Now == nil {
		o.Now = time.Now
	}
	if o.TLS != StartTLS && o.TLS != ImplicitTLS && o.TLS != NoTLS {
		return nil, fmt.Errorf("%s.tls: %q is not starttls, implicit or none", o.Section, o.TLS)
	}
	from, err := parseAddress(o.From)
	if err != nil {
		return nil, fmt.Errorf("%s.from: %w", o.Section, err)
	}
	if o.HelloName, err = asciiDomain(cmp.Or(o.HelloName, domainOf(from.Address))); err != nil {
		return nil, fmt.Errorf("%s.hello_name: %w", o.Section, err)
	}
	// Addresses and names with underscores are no IDNA, and need no conversion.
	if host, err := asciiDomain(o.Host); err == nil {
		o.Host = host
	}
	return &Mailer{o, from, make(chan *session, maxIdleSessions)}, nil
}

// Check connects, secures the connection and logs in, but sends nothing.
func (m *Mailer) Check(ctx context.Context) error {
	s, err := m.dial(ctx)
	if err == nil {
		s.quit()
	}
	return err
}

// SendTest sends a short message that holds no code.
func (m *Mailer) SendTest(ctx context.Context, issuer, to string) error {
	return m.send(ctx, to, "Test message from "+issuer, textEntity("text/plain", "Mail from "+issuer+" reaches this address.\n"))
}

// Close ends the idle connections.
func (m *Mailer) Close() {
	for s := m.takeIdle(); s != nil; s = m.takeIdle() {
		s.quit()
	}
}

// send adds Date, Message-ID and DKIM only now, as the entity may be months old.
func (m *Mailer) send(ctx context.Context, address, subject string, entity []byte) error {
	to, err := parseAddress(address)
	if err != nil {
		return permanent(err)
	}
	message, err := compose(m.from, to, subject, entity, m.options.Now())
	if err == nil && m.options.DKIM != nil {
		message, err = m.options.DKIM.sign(message)
	}
	if err != nil {
		return permanent(err)
	}

	if s := m.takeIdle(); s != nil {
		// Until the message itself has gone out, a stale connection is safe to replace.
		if began, err := m.transmit(ctx, s, to.Address, message); began || !stale(err) {
			return err
		}
	}
	s, err := m.dial(ctx)
	if err != nil {
		return err
	}
	_, err = m.transmit(ctx, s, to.Address, message)
	return err
}

// stale reports whether err came from the connection rather than from the message.
func stale(err error) bool {
	reply, ok := errors.AsType[*smtp.SMTPError](err)
	return !ok || reply.Code == 421
}

// transmit sends one message, and then keeps the session or closes it.
func (m *Mailer) transmit(ctx context.Context, s *session, to string, message []byte) (began bool, err error) {
	stop := context.AfterFunc(ctx, s.close)
	began, err = s.transaction(m.from.Address, to, message)
	if !stop() || err != nil {
		s.close()
		return began, err
	}
	s.idleSince = time.Now()
	select {
	case m.idle <- s:
	default:
		s.quit()
	}
	return began, nil
}

func (m *Mailer) takeIdle() *session {
	for {
		select {
		case s := <-m.idle:
			if time.Since(s.idleSince) < maxIdleTime {
				return s
			}
			s.close()
		default:
			return nil
		}
	}
}

type permanentError struct{ error }

func (e permanentError) Unwrap() error { return e.error }

func permanent(err error) error { return permanentError{err} }

// isPermanent reports whether trying again is of no use.
func isPermanent(err error) bool {
	if reply, ok := errors.AsType[*smtp.SMTPError](err); ok {
		return reply.Code >= 500
	}
	return errors.As(err, new(permanentError))
}
