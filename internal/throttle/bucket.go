package throttle

import (
	"context"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

// Each username has one leaky bucket, which limits the guesses from all unknown addresses together.
// (An address is unknown if it has not recently logged in to the account.) Each guess adds one to
// the bucket, and guesses from unknown addresses are refused while the bucket is full. A login
// does not empty the bucket, so the owner's logins do not give an attacker more guesses.
//
// The bucket is stored as a [store.Failures]. The field Next is the time at which the bucket will
// have drained completely. The field Count is the number of guesses since the owner's last login;
// it is shown to the operator, and limits nothing.
const (
	// bucketSize is how many guesses at one username may be made in a burst by all the IP addresses
	// together that have not recently logged in to the account.
	bucketSize = 100
	// drainEvery is how long it takes to regain one of the guesses that are shared by IP addresses with no
	// recent login to the account.
	drainEvery = 4 * time.Hour
)

// bucketKey returns the key of the row that counts the guesses at an account from all IP addresses that
// have not recently logged in to the account.
func (th *Throttle) bucketKey(owner string) []byte { return th.key("unknown addresses", owner) }

// schema6BucketKey returns the key of the row in which an older release (database schema version 6) counts
// the guesses from IP addresses that have not logged in to the account. That release may run beside this
// one during an upgrade. It forgets guesses faster, so if both releases shared a row, the older release
// would lower our count on every read.
func (th *Throttle) schema6BucketKey(owner string) []byte { return th.key("strangers", owner) }

// checkBucket reports whether the leaky bucket that is stored in f has room for one more guess. If
// so, wait is zero, and emptyAt is when the bucket will have drained once that guess is added.
// If not, wait is the time until there is room.
func checkBucket(f *store.Failures, now time.Time) (emptyAt time.Time, wait time.Duration) {
	bucket := budget{burst: bucketSize, period: bucketSize * drainEvery}
	// After the clock has jumped back, f.Next can be impossibly far ahead. Treat the bucket as
	// full and not as empty, so that a clock jump does not give an attacker new guesses.
	if latest := now.Add(bucket.period); f.Next.After(latest) {
		f.Next = latest
	}
	return bucket.afterOneUse(f.Next, now)
}

// addToBucket counts a guess against the limit shared by all IP addresses that have not recently logged in
// to the account. It returns a refusal, and counts nothing, if that limit is used up.
func (t *Ticket) addToBucket(tx *store.Tx, now time.Time) error {
	owner := t.request.Owner
	var wait time.Duration
	err := tx.UpdateFailures(t.throttle.bucketKey(owner), owner, now, func(f *store.Failures) {
		var emptyAt time.Time
		emptyAt, wait = checkBucket(f, now)
		if wait > 0 {
			return
		}
		*f = store.Failures{
			Count:       f.Count + 1,
			Next:        emptyAt,
			Expires:     now.Add(failureRetention),
			UnknownName: t.request.UnknownName,
		}
	})
	if err != nil {
		return err
	}
	if wait > 0 {
		const cause = "too many failed attempts from unfamiliar places; " + lockoutAdvice
		return throttled(refusal.UnknownAddressesLocked, cause, wait)
	}
	return nil
}

// takeFromBucket gives one guess back to the limit shared by all IP addresses that have not recently
// logged in to the account. Call it when the request's guess was right or was never checked. It does
// nothing for a request from any other address, or with a recognised browser or token, because such a
// request never used that limit.
func (t *Ticket) takeFromBucket(tx *store.Tx) error {
	if t.source.kind != unknownAddress {
		return nil
	}
	owner := t.request.Owner
	return tx.UpdateFailures(t.throttle.bucketKey(owner), owner, t.throttle.opts.Now(), func(f *store.Failures) {
		f.Count = max(f.Count-1, 0)
		f.Next = f.Next.Add(-drainEvery)
	})
}

// EmptyBucket resets the limit on guesses that is shared by all IP addresses which have not recently
// logged in to an account, so that those addresses can try again. Do not change any other failure count
// later in the same transaction: a guess locks the row of this shared limit last, and a different order
// could deadlock.
func (th *Throttle) EmptyBucket(tx *store.Tx, owner string) error {
	return tx.ClearFailures(th.schema6BucketKey(owner), th.bucketKey(owner))
}

// Locked reports whether somebody is locked out of an account: either the IP addresses that have not
// recently logged in have used up the guesses that they share, or a single address, browser or token has
// reached lockAfter failures.
func (th *Throttle) Locked(ctx context.Context, owner string) (bool, error) {
	now := th.opts.Now()
	bucket, err := th.opts.DB.Failures(ctx, th.bucketKey(owner), now)
	if err != nil {
		return false, err
	}
	if _, wait := checkBucket(&bucket, now); wait > 0 {
		return true, nil
	}
	bucketKeys := [2][]byte{th.bucketKey(owner), th.schema6BucketKey(owner)}
	highestCount, err := th.opts.DB.MostFailures(ctx, owner, bucketKeys, now)
	return highestCount >= lockAfter, err
}
