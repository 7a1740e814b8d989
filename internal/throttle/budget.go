package throttle

import (
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A budget is a token-bucket rate limit. It holds up to burst units, and refills at a steady rate
// of burst units per period. The only state that is stored for a budget is the time at which it
// will be full again.
type budget struct {
	// key identifies the row of the counters table that holds the budget's state.
	key []byte
	// burst is how many units the budget holds when it is full. Zero means that there is no limit.
	burst  int
	period time.Duration
	// reserved is how many units the current request may not use, because they are kept for
	// more trusted requests that share the budget.
	reserved int
}

// afterOneUse computes the effect of using one unit of a budget that will be full at fullAt. If a
// unit is available, wait is zero and newFullAt is the state to store. Otherwise wait is the time
// until a unit is available, and newFullAt is the old state, corrected for any clock jump.
func (b budget) afterOneUse(fullAt, now time.Time) (newFullAt time.Time, wait time.Duration) {
	fullAt = clamp(fullAt, now, b.period)
	if fullAt.Before(now) {
		fullAt = now
	}
	timePerUnit := b.period / time.Duration(b.burst)
	wait = fullAt.Sub(now) + timePerUnit*time.Duration(1+b.reserved) - b.period
	if wait > 0 {
		return fullAt, wait
	}
	return fullAt.Add(timePerUnit), 0
}

// take uses one unit of the budget and returns zero. If no unit is available, take uses nothing,
// and returns the time until a unit will be.
func (b budget) take(tx *store.Tx, now time.Time) (time.Duration, error) {
	return b.update(tx, now, true)
}

// peek returns the time until a unit of the budget is available, or zero if a unit is available
// now. It uses no unit. The budget's row stays locked until tx ends, so the answer stays true.
func (b budget) peek(tx *store.Tx, now time.Time) (time.Duration, error) {
	return b.update(tx, now, false)
}

// update locks the budget's row, and returns the time until a unit is available. If a unit is
// available now and use is true, update uses the unit.
func (b budget) update(tx *store.Tx, now time.Time, use bool) (time.Duration, error) {
	if b.burst == 0 {
		return 0, nil
	}
	var wait time.Duration
	err := tx.UpdateCounter(b.key, now, func(c *store.Counter) error {
		// The time at which the budget is full is stored in Count, as Unix microseconds,
		// because the table's time columns only have milliseconds.
		var fullAt time.Time
		fullAt, wait = b.afterOneUse(time.UnixMicro(c.Count), now)
		if use || wait > 0 {
			c.Count = fullAt.UnixMicro()
			c.Expires = time.UnixMilli(fullAt.UnixMilli() + 1).UTC()
		}
		return nil
	})
	return wait, err
}
