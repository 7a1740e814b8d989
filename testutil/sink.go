package testutil

import (
	"cmp"
	"context"
	"crypto/tls"
	"fmt"
	"io"
	"log"
	"net"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/emersion/go-smtp"
)

// SinkOptions says what kind of SMTP server a [Sink] simulates. With the zero value, the Sink listens
// on a free loopback port and accepts any mail, without TLS or login.
type SinkOptions struct {
	Address string
	// TLS, if set, is offered through STARTTLS. If Implicit is also set, connections use TLS from the
	// first byte instead.
	TLS      *tls.Config
	Implicit bool
	// If Username is set, senders must log in with Username and Password. The mechanism is AUTH PLAIN,
	// or AUTH LOGIN if LoginOnly is set.
	Username, Password string
	LoginOnly          bool
	// Strict makes the Sink reject "EHLO localhost", mail without a Date or Message-ID header, and
	// mail that is not 7-bit.
	Strict bool
	// OAuth makes the Sink accept only XOAUTH2 logins, as Username and with the token given to
	// [Sink.SetToken].
	OAuth bool
	// MaxSessions, if not zero, is the maximum number of SMTP sessions open at once.
	MaxSessions int
}

// A Stage is an SMTP command at which the test SMTP server can be made to misbehave, with a [Fault].
type Stage string

// A fault can be injected at each of these SMTP commands.
const (
	AtHello Stage = "EHLO"
	AtMail  Stage = "MAIL"
	AtRcpt  Stage = "RCPT"
	AtData  Stage = "DATA"
)

// A Fault makes a [Sink], the test SMTP server, misbehave once, the next time that any client sends the
// command named in At.
type Fault struct {
	At Stage
	// Code and Text are the SMTP reply to send. If Code, Hang and Delay are all unset, the Sink drops
	// the connection instead.
	Code int
	Text string
	// Hang makes the Sink send no reply until the Sink is closed.
	Hang bool
	// Delay makes the Sink wait this long, and then accept the command.
	Delay time.Duration
	// Keep, for a fault at DATA, makes the Sink store the message despite the fault.
	Keep bool
}

// sinkCapacity is the maximum number of unread messages in a Sink, the test SMTP server. Beyond this
// number, the oldest message is dropped.
const sinkCapacity = 10_000

// A Sink is an SMTP server for tests, which stores the messages that it receives instead of delivering
// them.
type Sink struct {
	options     SinkOptions
	server      *smtp.Server
	listener    net.Listener
	closed      chan struct{}
	close       sync.Once
	connections atomic.Int64

	mu       sync.Mutex
	unread   []Mail
	faults   []Fault
	token    string
	sessions map[*smtp.Conn]bool
	// arrived is closed and replaced whenever a message is stored, to wake the callers of Next.
	arrived chan struct{}
}

// NewSink starts an SMTP server in the background. Call [Sink.Close] to stop the server.
func NewSink(o SinkOptions) (*Sink, error) {
	listener, err := net.Listen("tcp", cmp.Or(o.Address, "127.0.0.1:0"))
	if err != nil {
		return nil, err
	}
	s := &Sink{options: o, closed: make(chan struct{}), arrived: make(chan struct{}), sessions: map[*smtp.Conn]bool{}}
	s.listener = countingListener{Listener: listener, count: &s.connections}
	s.server = smtp.NewServer(smtp.BackendFunc(s.newSession))
	s.server.Domain = "sink.invalid"
	s.server.AllowInsecureAuth = o.TLS == nil
	s.server.MaxMessageBytes = 1 << 20
	// RFC 4954, section 4, allows AUTH lines of this length.
	s.server.MaxLineLength = 12288
	s.server.ErrorLog = log.New(io.Discard, "", 0)
	if o.Implicit {
		s.listener = tls.NewListener(s.listener, o.TLS)
	} else {
		s.server.TLSConfig = o.TLS
	}
	// Serve returns when the Sink is closed.
	go func() { _ = s.server.Serve(s.listener) }()
	return s, nil
}

// Port returns the port that the test SMTP server listens on.
func (s *Sink) Port() int { return s.listener.Addr().(*net.TCPAddr).Port }

// Close stops the server and drops its connections. Messages that were already received can still be
// read.
func (s *Sink) Close() {
	s.close.Do(func() {
		close(s.closed)
		_ = s.server.Close()
		// server.Close misses the listener if the server has not started serving yet.
		_ = s.listener.Close()
	})
}

// Script queues faults, such as error replies or delays, for this test SMTP server to simulate. Each
// fault is used once, and faults for the same SMTP command are used in order.
func (s *Sink) Script(faults ...Fault) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.faults = append(s.faults, faults...)
}

// SetToken sets the only access token that the Sink accepts in an XOAUTH2 login.
func (s *Sink) SetToken(token string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.token = token
}

// EndSessions closes every open connection, as real servers do with idle connections. If farewell is
// not empty, the Sink first sends farewell as a line on each connection.
func (s *Sink) EndSessions(farewell string) {
	s.mu.Lock()
	defer s.mu.Unlock()
	for conn := range s.sessions {
		if farewell != "" {
			_, _ = io.WriteString(conn.Conn(), farewell+"\r\n")
		}
		_ = conn.Conn().Close()
	}
	clear(s.sessions)
}

// Connections returns how many connections the test SMTP server has accepted.
func (s *Sink) Connections() int { return int(s.connections.Load()) }

// Unread returns the received messages that [Sink.Next] has not yet returned.
func (s *Sink) Unread() []Mail {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.unread)
}

// Next waits for an unread message to the given address, marks the message as read, and returns it. If
// to is empty, a message to any address matches.
func (s *Sink) Next(ctx context.Context, to string) (Mail, error) {
	for {
		s.mu.Lock()
		i := slices.IndexFunc(s.unread, func(m Mail) bool { return to == "" || slices.Contains(m.To, to) })
		if i >= 0 {
			defer s.mu.Unlock()
			m := s.unread[i]
			s.unread = slices.Delete(s.unread, i, i+1)
			return m, nil
		}
		arrived := s.arrived
		s.mu.Unlock()
		select {
		case <-arrived:
		case <-ctx.Done():
			return Mail{}, fmt.Errorf("no mail for %q: %w", to, ctx.Err())
		}
	}
}

func (s *Sink) keep(m Mail) {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.unread = append(s.unread[max(len(s.unread)-sinkCapacity+1, 0):], m)
	close(s.arrived)
	s.arrived = make(chan struct{})
}

// takeFault removes and returns the first queued fault (simulated failure) for the given SMTP command,
// if there is one.
func (s *Sink) takeFault(at Stage) (Fault, bool) {
	s.mu.Lock()
	defer s.mu.Unlock()
	i := slices.IndexFunc(s.faults, func(f Fault) bool { return f.At == at })
	if i < 0 {
		return Fault{}, false
	}
	f := s.faults[i]
	s.faults = slices.Delete(s.faults, i, i+1)
	return f, true
}

type countingListener struct {
	net.Listener
	count *atomic.Int64
}

func (l countingListener) Accept() (net.Conn, error) {
	conn, err := l.Listener.Accept()
	if err == nil {
		l.count.Add(1)
	}
	return conn, err
}
