package throttle

import (
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

// The rules for each place.
const (
	freeFailures = 5
	firstDelay   = 15 * time.Second
	maxDelay     = time.Hour
	// lockAfter is the ceiling of NIST SP 800-63B on failures in a row.
	lockAfter = 100
	// memory is how long a failure counts at most, and so how long a lock lasts.
	memory = 30 * day
)

// perStranger is how many guesses one unknown address gets at a name within memory. It is well
// below the size of the bucket, so that one address cannot shut out the others.
const perStranger = 20

func delayAfter(failures int64) time.Duration {
	if failures >= lockAfter {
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
	var refused error
	err := tx.UpdateFailures(t.key, t.r.Owner, now, func(f *store.Failures) {
		if refused = t.checkPlace(f, now); refused == nil && t.kind == strange {
			refused = t.addToBucket(tx, now)
		}
		if refused != nil {
			return
		}
		f.Count++
		f.UnknownName = t.r.UnknownName
		f.Next = now.Add(delayAfter(f.Count))
		if t.kind == strange {
			f.Times = append(f.Times, now)
		}
		f.Expires = now.Add(t.lifetime(f))
	})
	if err != nil {
		return err
	}
	return refused
}

// lifetime returns how long a count is kept: a day for each failure, so that waiting for the
// count to lapse is slower than guessing on. An unknown address's is kept for as long as its
// failures count towards perStranger.
func (t *Ticket) lifetime(f *store.Failures) time.Duration {
	if t.kind == strange && f.Count > 0 {
		return memory
	}
	return time.Duration(min(f.Count, int64(memory/day))) * day
}

const otherWays = "use a browser or network where you have logged in before, or ask the operator"

func (t *Ticket) checkPlace(f *store.Failures, now time.Time) error {
	if f.Count < lockAfter { // a lock ends when its row expires
		f.Next = believe(f.Next, now, delayAfter(f.Count))
	}
	f.Times = recent(f.Times, now)
	switch {
	case t.kind == strange && len(f.Times) >= perStranger:
		return throttled(refusal.UnknownAddressLocked, "too many failed attempts from this address; "+otherWays, f.Times[0].Add(memory).Sub(now))
	case f.Count >= lockAfter && now.Before(f.Next) && t.r.KeepCount:
		return throttled(refusal.SessionLocked, "too many failed attempts in this session; log in again with your second factor", f.Next.Sub(now))
	case f.Count >= lockAfter && now.Before(f.Next):
		return throttled(refusal.SourceLocked, "too many failed attempts; use another browser or network, a trusted device or the recovery code, or ask the operator", f.Next.Sub(now))
	case now.Before(f.Next):
		return throttled(refusal.TooSoonAfterFailure, "too many failed attempts", f.Next.Sub(now))
	}
	return nil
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
		f.Expires = now.Add(t.lifetime(f))
	})
	if err != nil {
		return err
	}
	return t.takeFromBucket(tx)
}

// except drops one time that equals t.
func except(times []time.Time, t time.Time) []time.Time {
	if i := slices.IndexFunc(times, t.Equal); i >= 0 {
		return slices.Concat(times[:i], times[i+1:])
	}
	return times
}
