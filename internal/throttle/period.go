package throttle

import (
	"context"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A Period is the life of one code. The answer to a start comes from it alone, so it
// is the same for an unknown name, and for a send that a limit suppressed.
type Period struct {
	// Expires is zero if no code is live. Next is when it can be sent again.
	Expires, Next time.Time
}

// Each code is named by its channel: an account's way to be sent codes, or an enrolment.
func (g *Throttle) periodKey(channel string) []byte { return g.key("code period", channel) }

func (g *Throttle) period(c store.Counter, now time.Time) Period {
	expires := believe(c.Expires, now, g.o.CodeLifetime)
	if expires.IsZero() {
		return Period{}
	}
	return Period{expires, believe(c.Next, now, g.o.ResendAfter)}
}

// Period returns a channel's current period.
func (g *Throttle) Period(ctx context.Context, channel string) (Period, error) {
	now := g.o.Now()
	c, err := g.o.DB.Counter(ctx, g.periodKey(channel), now)
	return g.period(c, now), err
}

// A period's Count says what became of the last send that was due.
const (
	granted       = iota + 1
	resendRefused // to a stranger
	firstRefused  // to a stranger, so that no code is live
)

// Pace notes a request for a code, and begins a period if there is none. A send is
// due once in ResendAfter. To a known place, a send that a stranger was refused never
// happened; to strangers it did, or the answer would tell a real name from a decoy.
func (g *Throttle) Pace(tx *store.Tx, s Send, now time.Time) (p Period, due bool, err error) {
	err = tx.UpdateCounter(g.periodKey(s.Channel), now, func(c *store.Counter) error {
		switch p = g.period(*c, now); {
		case p.Expires.IsZero(), s.Known && c.Count == firstRefused:
			p = Period{Expires: now.Add(g.o.CodeLifetime)}
		case s.Known && c.Count == resendRefused:
			p.Next = now
		}
		if due = !now.Before(p.Next); due {
			c.Count, p.Next = granted, now.Add(g.o.ResendAfter)
		}
		c.Next, c.Expires, c.UnknownName = p.Next, p.Expires, s.UnknownName
		return nil
	})
	return p, due, err
}

// noteRefusal leaves a send that was due to a stranger for a known place to take.
func (g *Throttle) noteRefusal(tx *store.Tx, s Send, now time.Time) error {
	return tx.UpdateCounter(g.periodKey(s.Channel), now, func(c *store.Counter) error {
		if c.Count = resendRefused; s.First {
			c.Count = firstRefused
		}
		return nil
	})
}

// EndPeriods lets each channel's next code go at once.
func (g *Throttle) EndPeriods(tx *store.Tx, channels ...string) error {
	var keys [][]byte
	for _, channel := range channels {
		keys = append(keys, g.periodKey(channel))
	}
	return tx.ClearCounters(keys...)
}
