package throttle

import (
	"context"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A Period holds the two timers of one code that is sent by e-mail or SMS. The answer to a request
// for a code is built from the Period alone. The answer is therefore the same when no code is sent,
// whether because the username has no account or because a sending limit was reached.
type Period struct {
	// Expires is when the code stops being valid. It is zero if there is no valid code.
	Expires time.Time
	// Next is the earliest time at which the code may be sent again.
	Next time.Time
}

// A period is stored as a [store.Counter]. The counter's Count holds one of these values, which
// says what happened the last time that the code was due to be sent.
const (
	// sendAllowed means that the send was not recorded as refused.
	sendAllowed = iota + 1
	// resendRefused means that an unknown address asked for the code to be sent again, and a
	// sending limit refused.
	resendRefused
	// firstSendRefused means that an unknown address asked for a new code, and a sending limit
	// refused. The timers are running, but the user has no valid code.
	firstSendRefused
)

// periodKey returns the key of the row that holds the timers of a channel's current code.
// A channel is one account's e-mail or SMS factor, or one enrolment.
func (th *Throttle) periodKey(channel string) []byte { return th.key("code period", channel) }

// periodOf returns the timers that are stored in c, corrected for any clock jump. It returns the
// zero Period if there is no valid code.
func (th *Throttle) periodOf(c store.Counter, now time.Time) Period {
	expires := clamp(c.Expires, now, th.opts.CodeLifetime)
	if expires.IsZero() {
		return Period{}
	}
	return Period{Expires: expires, Next: clamp(c.Next, now, th.opts.ResendAfter)}
}

// Period returns the timers of a channel's current code, or the zero Period if there is no valid
// code. See [Send.Channel] for what a channel is.
func (th *Throttle) Period(ctx context.Context, channel string) (Period, error) {
	now := th.opts.Now()
	counter, err := th.opts.DB.Counter(ctx, th.periodKey(channel), now)
	return th.periodOf(counter, now), err
}

// Pace records a request for a code. It returns the code's timers, and whether the code is due to
// be sent now, which is true at most once in every Limits.ResendAfter. If there is no valid code,
// Pace starts the timers for a new code.
//
// When a sending limit has refused an unknown address, Pace ignores that refused send for a request
// from a known source, so that an attacker cannot delay the owner's code. For unknown addresses the
// timers run as if the code had been sent. Otherwise the timers would reveal that the account exists.
func (th *Throttle) Pace(tx *store.Tx, s Send, now time.Time) (p Period, due bool, err error) {
	err = tx.UpdateCounter(th.periodKey(s.Channel), now, func(c *store.Counter) error {
		p = th.periodOf(*c, now)
		switch {
		case p.Expires.IsZero(), s.Known && c.Count == firstSendRefused:
			p = Period{Expires: now.Add(th.opts.CodeLifetime)}
		case s.Known && c.Count == resendRefused:
			p.Next = now
		}
		due = !now.Before(p.Next)
		if due {
			c.Count = sendAllowed
			p.Next = now.Add(th.opts.ResendAfter)
		}
		c.Next = p.Next
		c.Expires = p.Expires
		c.UnknownName = s.UnknownName
		return nil
	})
	return p, due, err
}

// recordRefusedSend records that a sending limit refused a code that an unknown address asked for.
// A request from a known source can then have the code sent without waiting for the resend timer.
func (th *Throttle) recordRefusedSend(tx *store.Tx, s Send, now time.Time) error {
	return tx.UpdateCounter(th.periodKey(s.Channel), now, func(c *store.Counter) error {
		if s.First {
			c.Count = firstSendRefused
		} else {
			c.Count = resendRefused
		}
		return nil
	})
}

// EndPeriods deletes the timers of each channel's current code, so that a new code can be sent at once.
func (th *Throttle) EndPeriods(tx *store.Tx, channels ...string) error {
	var keys [][]byte
	for _, channel := range channels {
		keys = append(keys, th.periodKey(channel))
	}
	return tx.ClearCounters(keys...)
}
