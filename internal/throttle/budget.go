package throttle

import (
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A budget allows a burst, and refills steadily over its period. Its whole state
// is the time at which it will be full again.
type budget struct {
	key    []byte
	burst  int // zero for no limit
	period time.Duration
	// kept is how many units this caller must leave for others.
	kept int
}

// after returns the state once a unit is used, or how long it is until there is one.
func (b budget) after(full, now time.Time) (next time.Time, wait time.Duration) {
	if full = believe(full, now, b.period); full.Before(now) {
		full = now
	}
	unit := b.period / time.Duration(b.burst)
	if wait = full.Sub(now) + unit*time.Duration(1+b.kept) - b.period; wait > 0 {
		return full, wait
	}
	return full.Add(unit), 0
}

// take uses one unit, or returns how long it is until there is one.
func (b budget) take(tx *store.Tx, now time.Time) (time.Duration, error) {
	return b.draw(tx, now, true)
}

// wait is take without using anything. The budget stays locked.
func (b budget) wait(tx *store.Tx, now time.Time) (time.Duration, error) {
	return b.draw(tx, now, false)
}

func (b budget) draw(tx *store.Tx, now time.Time, use bool) (wait time.Duration, err error) {
	if b.burst == 0 {
		return 0, nil
	}
	err = tx.UpdateCounter(b.key, now, func(c *store.Counter) error {
		// Count is the state in microseconds, finer than the table's other times.
		var full time.Time
		if full, wait = b.after(time.UnixMicro(c.Count), now); use || wait > 0 {
			c.Count, c.Expires = full.UnixMicro(), time.UnixMilli(full.UnixMilli()+1).UTC()
		}
		return nil
	})
	return wait, err
}
