// Package account holds the service's flows: enrol, log in, change and recover.
// It knows neither HTTP nor SQL.
//
// Every check of a password is an attempt, which passes the guard, hashes outside
// any transaction, and commits by compare-and-swap together with what it was for.
// What a caller may be told is a [*refusal.Error]; any other error is for the log.
package account

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"
	"log/slog"
	"sync/atomic"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/mfchf"
)

// Secret is a string that prints and logs as redacted.
type Secret = mfchf.Secret

const day = 24 * time.Hour

// Policy is what an operator can set.
type Policy struct {
	Issuer           string
	OpenRegistration bool
	AdminToken       Secret
	SessionLifetime  time.Duration
	CodeLifetime     time.Duration
	// Methods are those that may be enrolled. Empty means all.
	Methods []Method
	// Party verifies passkeys. They can be enrolled only if browsers would take it.
	Party      passkey.Party
	PartyWorks bool
}

// Options are a Service's parts. All are required.
type Options struct {
	Policy
	DB       *store.DB
	Throttle *throttle.Throttle
	Hasher   *mfchf.Hasher
	Channels *channels.Channels
	// Wake tells the outbox that a code is waiting.
	Wake func(gateway.Route)
	// Observe is told how each attempt to authenticate ended.
	Observe func(factor mfchf.Type, result string)
	Log     *slog.Logger
	Now     func() time.Time
}

// A Service runs the flows. It is safe for concurrent use, and keeps all shared
// state in the database.
type Service struct {
	o        Options
	db       *store.DB
	throttle *throttle.Throttle
	common   map[string]bool
	mix      atomic.Pointer[mix]
	// counted is when the accounts were last counted for the mix, in Unix milliseconds.
	counted atomic.Int64
}

// New returns a Service.
func New(ctx context.Context, o Options) (*Service, error) {
	s := &Service{o: o, db: o.DB, throttle: o.Throttle, common: commonPasswords()}
	return s, s.takeMix(ctx)
}

// Ready reports whether the database takes writes, and needs no key that is missing here.
func (s *Service) Ready(ctx context.Context) error { return s.db.Probe(ctx) }

// Now returns the time by the service's clock.
func (s *Service) Now() time.Time { return s.o.Now() }

// A Caller is where a request came from.
type Caller struct {
	throttle.Origin
	// Name labels a session, or a device that is to be trusted.
	Name string
	// Session is a token that came with the request. It may be anything.
	Session Secret
	// IsBrowser says that the client can keep the cookie by which accounts know a browser.
	IsBrowser bool
	// Replaces holds the session tokens whose cookies a login by this request would overwrite.
	Replaces []Secret
	// OnPages marks a browser's post of our forms. It has a Flow, unless its address is over its limit.
	OnPages bool
	Flow    *Flow
}

func (c Caller) request(owner string, work throttle.Work) throttle.Request {
	return throttle.Request{Origin: c.Origin, Owner: owner, Work: work, Paid: c.Flow != nil}
}

// requestFor is request for work that names an account, or a name that has none.
func (c Caller) requestFor(u subject, work throttle.Work) throttle.Request {
	r := c.request(u.owner, work)
	r.UnknownName = u.ID == ""
	return r
}

// log logs a security event. Never give it a username that is not an account's:
// people type their password there.
func (s *Service) log(ctx context.Context, name string, c Caller, a store.Account, more ...slog.Attr) {
	attrs := []slog.Attr{slog.String("event", name)}
	if a.ID != "" {
		attrs = append(attrs, slog.String("user_id", a.ID), slog.String("username", a.Username))
	}
	if o, ok := ctx.Value(operatorKey{}).(operator); ok {
		attrs, c.Address = append(attrs, slog.String("token", o.token)), o.address
	}
	if c.Address.IsValid() {
		attrs = append(attrs, slog.String("client", c.Address.String()))
	}
	s.o.Log.LogAttrs(ctx, slog.LevelInfo, "security event", append(attrs, more...)...)
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}

func newToken() Secret { return Secret(base64.RawURLEncoding.EncodeToString(randomBytes(32))) }

// hashToken needs no salt or cost, since a token has 256 random bits.
func hashToken(token Secret) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}

// A write is one step of a transaction.
type write = func(*store.Tx) error

func all(steps ...write) write {
	return func(tx *store.Tx) error {
		for _, step := range steps {
			if err := step(tx); err != nil {
				return err
			}
		}
		return nil
	}
}
