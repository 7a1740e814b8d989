package throttle

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

func TestBudgetAllowsABurstThenRefillsSteadilyAndSurvivesClockJumps(t *testing.T) {
	// In each case, a rate limit of 6 units a minute is first used up. The clock then moves, and the test
	// counts how many units can be taken, and how long the wait for the next unit is.
	for _, c := range []struct {
		name     string
		move     time.Duration
		reserved int
		units    int
		wait     time.Duration
	}{
		{name: "at once", units: 0, wait: 10 * time.Second},
		{name: "part of the period later", move: 25 * time.Second, units: 2, wait: 5 * time.Second},
		{name: "never more than the burst", move: day, units: 6, wait: 10 * time.Second},
		{name: "reserved units are left", move: day, reserved: 2, units: 4, wait: 10 * time.Second},
		{name: "a slow replica waits no longer", move: -MaxSkew, units: 0, wait: 10 * time.Second},
		{name: "a jump back refills", move: -MaxSkew - time.Second, units: 6, wait: 10 * time.Second},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, Limits{})
			b := budget{key: []byte("key"), burst: 6, period: time.Minute}
			if units, _ := f.drain(b); units != 6 {
				t.Fatalf("a new budget has %d units, want 6", units)
			}
			f.advance(c.move)
			b.reserved = c.reserved
			if units, wait := f.drain(b); units != c.units || wait != c.wait {
				t.Errorf("got %d units and a wait of %v, want %d and %v", units, wait, c.units, c.wait)
			}
		})
	}
}

// drain takes units from b until b refuses, or 100 have been taken. It returns how many units it
// took, and the wait for the next unit.
func (f *fixture) drain(b budget) (units int, wait time.Duration) {
	f.write(func(tx *store.Tx) (err error) {
		for ; units < 100; units++ {
			wait, err = b.take(tx, f.now)
			if err != nil || wait > 0 {
				return err
			}
		}
		return nil
	})
	return units, wait
}

func TestBudgetWithABurstOfZeroHasNoLimit(t *testing.T) {
	f := newFixture(t, Limits{})
	if units, wait := f.drain(budget{key: []byte("key"), period: time.Minute}); wait != 0 {
		t.Errorf("refused after %d units", units)
	}
}
