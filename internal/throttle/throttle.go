// Package throttle decides who may try, and how often.
//
// Every request that can hash, send or create a row passes [Throttle.Admit], which
// works in one order: it charges the address, counts a guess as failed against
// the place that it came from, and takes a place in the queue. The caller screens
// tokens before that, and loads no record until after it.
//
// A real name and an unknown one go through the same work to the same answers.
// All counts are in the database, so they hold across restarts and replicas. No
// stored time is believed further ahead than its own period, so a clock that
// jumped does no lasting harm.
package throttle

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"log/slog"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

// Limits are what an operator can set. A rate of zero is off.
type Limits struct {
	// Workers hash at once, and Queue more requests may wait for them.
	Workers, Queue int

	CodeLifetime, ResendAfter time.Duration

	PerAddressPerMinute       int
	SendsPerCode              int
	SendsPerDestination       int
	SMSPerHour                int
	EnrollmentsPerDestination int
	EnrollmentsPerAccount     int
	EnrollmentSMSPerHour      int

	// UnknownNameRows is the ceiling on stored rows for names that have no account.
	UnknownNameRows int
}

// Options are a Throttle's parts. All are required.
type Options struct {
	Limits
	DB  *store.DB
	Log *slog.Logger
	Now func() time.Time
}

// A Throttle is safe for concurrent use.
type Throttle struct {
	o     Options
	seed  []byte
	queue *queue
}

// New returns a Throttle.
func New(ctx context.Context, o Options) (*Throttle, error) {
	seed, err := o.DB.Seed(ctx)
	if err != nil {
		return nil, err
	}
	return &Throttle{o, seed, newQueue(o.Workers, o.Queue)}, nil
}

// Sweep keeps the rows for names that have no account within their ceiling.
func (g *Throttle) Sweep(ctx context.Context) error {
	if g.o.UnknownNameRows == 0 {
		return nil
	}
	return g.o.DB.TrimUnknownNames(ctx, g.o.UnknownNameRows)
}

// Derive returns 32 bytes that every replica agrees on and no stranger can predict.
func (g *Throttle) Derive(purpose, subject string) []byte {
	mac := hmac.New(sha256.New, g.seed)
	mac.Write([]byte(purpose + "\x00" + subject))
	return mac.Sum(nil)
}

// key names a row. It is keyed so that the tables hold no typed text.
func (g *Throttle) key(kind, subject string) []byte { return g.Derive(kind, subject)[:16] }

// ErrBusy means that the queue is full. Nothing was counted as a failure.
var ErrBusy error = refusal.New(refusal.QueueFull, "too many logins are waiting; try again shortly").After(time.Second)

// throttled returns the refusal of a request that came too soon. cause must hold no % sign.
func throttled(reason refusal.Reason, cause string, wait time.Duration) error {
	wait = (wait + time.Second - 1).Truncate(time.Second)
	return refusal.New(reason, cause+"; try again in %s", inWords(wait)).After(wait)
}

const day = 24 * time.Hour

// MaxSkew is how far replicas' clocks may differ.
const MaxSkew = time.Minute

// believe returns a stored time that can be at most period ahead. One far beyond
// that was set by a clock that has jumped since, and reads as zero.
func believe(stored, now time.Time, period time.Duration) time.Time {
	switch ahead := stored.Sub(now); {
	case ahead > period+MaxSkew:
		return time.Time{}
	case ahead > period:
		return now.Add(period)
	}
	return stored
}
