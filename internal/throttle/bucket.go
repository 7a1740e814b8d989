package throttle

import (
	"context"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

// All unknown addresses share one bucket of guesses for each name. No login empties it, so the
// owner's logins give a guesser nothing.
//
// The bucket is a row of failures. Its Next is when the bucket will be empty. Its Count, the
// guesses since the owner's last login, is only for the operator to see.
const (
	bucketSize = 100
	drainEvery = 4 * time.Hour
)

func (g *Throttle) bucketKey(owner string) []byte { return g.key("unknown addresses", owner) }

// schema6BucketKey is where a replica of schema 6 keeps its own bucket, which drains faster.
// The two must not share a row: that replica would lower our level whenever it read the row.
func (g *Throttle) schema6BucketKey(owner string) []byte { return g.key("strangers", owner) }

// checkBucket returns when the bucket would be empty after one more guess, or how long it is
// until there is room for one.
func checkBucket(f *store.Failures, now time.Time) (empty time.Time, wait time.Duration) {
	bucket := budget{burst: bucketSize, period: bucketSize * drainEvery}
	if full := now.Add(bucket.period); f.Next.After(full) { // not even a jump of the clock empties it
		f.Next = full
	}
	return bucket.after(f.Next, now)
}

// addToBucket counts a guess from an unknown address, or refuses it if the bucket is full.
func (t *Ticket) addToBucket(tx *store.Tx, now time.Time) error {
	var wait time.Duration
	err := tx.UpdateFailures(t.g.bucketKey(t.r.Owner), t.r.Owner, now, func(f *store.Failures) {
		var empty time.Time
		empty, wait = checkBucket(f, now)
		if wait > 0 {
			return
		}
		*f = store.Failures{Count: f.Count + 1, Next: empty, Expires: now.Add(memory), UnknownName: t.r.UnknownName}
	})
	if err == nil && wait > 0 {
		return throttled(refusal.UnknownAddressesLocked, "too many failed attempts from unfamiliar places; "+otherWays, wait)
	}
	return err
}

// takeFromBucket takes back a guess that was not found wrong.
func (t *Ticket) takeFromBucket(tx *store.Tx) error {
	if t.kind != strange {
		return nil
	}
	return tx.UpdateFailures(t.g.bucketKey(t.r.Owner), t.r.Owner, t.g.o.Now(), func(f *store.Failures) {
		f.Count = max(f.Count-1, 0)
		f.Next = f.Next.Add(-drainEvery)
	})
}

// EmptyBucket opens an account to unknown addresses. No other count may be changed after it in
// the transaction.
func (g *Throttle) EmptyBucket(tx *store.Tx, owner string) error {
	return tx.ClearFailures(g.schema6BucketKey(owner), g.bucketKey(owner))
}

// Locked reports whether an account's bucket is full, or one of its sources is locked.
func (g *Throttle) Locked(ctx context.Context, owner string) (bool, error) {
	now := g.o.Now()
	bucket, err := g.o.DB.Failures(ctx, g.bucketKey(owner), now)
	if err != nil {
		return false, err
	}
	if _, wait := checkBucket(&bucket, now); wait > 0 {
		return true, nil
	}
	most, err := g.o.DB.MostFailures(ctx, owner, [2][]byte{g.bucketKey(owner), g.schema6BucketKey(owner)}, now)
	return most >= lockAfter, err
}
