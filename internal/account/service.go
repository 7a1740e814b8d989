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
	"log/slog"
	"sync/atomic"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/audit"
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
	Audit   *audit.Log
	Log     *slog.Logger
	Now     func() time.Time
	// Sleep waits for the padding that hides whether a username exists.
	Sleep func(time.Duration)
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

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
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
