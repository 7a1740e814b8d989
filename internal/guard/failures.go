package guard

import (
	"context"
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// The rules for each place.
const (
	freeFailures = 5
	firstDelay   = 15 * time.Second
	maxDelay     = time.Hour
	// LockAfter is the ceiling of NIST SP 800-63B on failures in a row.
	LockAfter = 100
	// memory is how long a failure counts at most, and so how long a lock lasts.
	memory = 30 * day
)

// The rules for strangers, who share a count for each name.
const (
	// perStranger is one address's share within memory. It is well below LockAfter,
	// so that one address cannot close the others.
	perStranger = 20
	// The bucket holds LockAfter guesses, and drains one in this time. No login empties it.
	drainEvery = time.Hour
)

func delayAfter(failures int64) time.Duration {
	if failures >= LockAfter {
		return memory
	}
	if failures <= freeFailures {
		return 0
	}
	return min(firstDelay<<min(failures-freeFailures-1, 10), maxDelay)
}

// count counts a guess as failed before it is checked, so that parallel guesses gain
// nothing. A guess that it refuses is counted nowhere.
func (t *Ticket) count(tx *store.Tx, now time.Time) error {
	var refusal error
	err := tx.UpdateFailures(t.key, t.r.Owner, now, func(f *store.Failures) {
		if refusal = t.checkPlace(f, now); refusal == nil && t.kind == strange {
			refusal = t.countStranger(tx, now)
		}
		if refusal != nil {
			return
		}
		f.Count++
		// A count is kept a day for each failure. Waiting for it to lapse is then slower
		// than guessing on.
		f.Next, f.Expires = now.Add(delayAfter(f.Count)), now.Add(min(time.Duration(f.Count)*day, memory))
		if t.kind == strange {
			f.Times, f.Expires = append(f.Times, now), now.Add(memory)
		}
	})
	if err != nil {
		return err
	}
	return refusal
}

const otherWays = "use a browser or network where you have logged in before, or ask the operator"

func (t *Ticket) checkPlace(f *store.Failures, now time.Time) error {
	if f.Count < LockAfter { // a lock ends when its row expires
		f.Next = believe(f.Next, now, delayAfter(f.Count))
	}
	f.Times = recent(f.Times, now)
	switch {
	case t.kind == strange && len(f.Times) >= perStranger:
		return throttled("too many failed attempts from this address; "+otherWays, f.Times[0].Add(memory).Sub(now))
	case f.Count >= LockAfter && now.Before(f.Next) && t.r.KeepCount:
		return throttled("too many failed attempts in this session; log in again with your second factor", f.Next.Sub(now))
	case f.Count >= LockAfter && now.Before(f.Next):
		return throttled("too many failed attempts; use another browser or network, a trusted device or the recovery code, or ask the operator", f.Next.Sub(now))
	case now.Before(f.Next):
		return throttled("too many failed attempts", f.Next.Sub(now))
	}
	return nil
}

// checkStrangers brings a name's row for all strangers up to date. Its Next is when the
// bucket will be empty, and its Times are the guesses since the owner's last login. It
// returns Next as one more guess would leave it, or how long unknown places are closed.
func checkStrangers(f *store.Failures, now time.Time) (empty time.Time, wait time.Duration) {
	bucket := budget{burst: LockAfter, period: LockAfter * drainEvery}
	if full := now.Add(bucket.period); f.Next.After(full) { // not even a jump of the clock empties it
		f.Next = full
	}
	empty, wait = bucket.after(f.Next, now)
	if f.Times = recent(f.Times, now); len(f.Times) >= LockAfter {
		wait = max(wait, f.Times[0].Add(memory).Sub(now))
	}
	return empty, wait
}

// ClosedToStrangers reports whether a guess from an unknown place would be refused.
func (g *Guard) ClosedToStrangers(ctx context.Context, owner string) (bool, error) {
	now := g.o.Now()
	f, err := g.o.DB.Failures(ctx, g.strangersKey(owner), now)
	_, wait := checkStrangers(&f, now)
	return wait > 0, err
}

// countStranger adds to a name's row for all strangers.
func (t *Ticket) countStranger(tx *store.Tx, now time.Time) error {
	var wait time.Duration
	err := tx.UpdateFailures(t.g.strangersKey(t.r.Owner), t.r.Owner, now, func(f *store.Failures) {
		var empty time.Time
		if empty, wait = checkStrangers(f, now); wait == 0 {
			f.Times, f.Next, f.Expires = append(f.Times, now), empty, now.Add(memory)
		}
		f.Count = int64(len(f.Times))
	})
	if err == nil && wait > 0 {
		return throttled("too many failed attempts from unfamiliar places; "+otherWays, wait)
	}
	return err
}

// recent returns the times within memory, in order and none of them in the future.
func recent(times []time.Time, now time.Time) (kept []time.Time) {
	for _, t := range times {
		if t.After(now) {
			t = now
		}
		if now.Sub(t) < memory {
			kept = append(kept, t)
		}
	}
	slices.SortFunc(kept, time.Time.Compare)
	return kept
}

// uncount takes back a guess that was not found wrong.
func (t *Ticket) uncount(tx *store.Tx) error {
	now := t.g.o.Now()
	err := tx.UpdateFailures(t.key, t.r.Owner, now, func(f *store.Failures) {
		f.Count, f.Next, f.Times = max(f.Count-1, 0), now, except(f.Times, t.countedAt)
	})
	if err != nil {
		return err
	}
	return t.uncountStranger(tx)
}

// uncountStranger takes a guess back from the count that all unknown addresses share.
func (t *Ticket) uncountStranger(tx *store.Tx) error {
	if t.kind != strange {
		return nil
	}
	return tx.UpdateFailures(t.g.strangersKey(t.r.Owner), t.r.Owner, t.g.o.Now(), func(f *store.Failures) {
		f.Times, f.Next = except(f.Times, t.countedAt), f.Next.Add(-drainEvery)
		f.Count = int64(len(f.Times))
	})
}

// except drops one time that equals t.
func except(times []time.Time, t time.Time) []time.Time {
	if i := slices.IndexFunc(times, t.Equal); i >= 0 {
		return slices.Concat(times[:i], times[i+1:])
	}
	return times
}
