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

// The expiry and resend timers of an e-mail or SMS code are stored as a [store.Counter]. The counter's
// Count holds one of these values, which says what happened the last time that the code was due to be
// sent.
const (
	// sendAllowed means that no rate limit is known to have stopped the latest send of the code.
	sendAllowed = iota + 1
	// resendRefused means that a rate limit stopped the code from being sent again, and that the request
	// came from an IP address that has not recently logged in to the account.
	resendRefused
	// firstSendRefused means that a rate limit stopped a new code from being sent, and that the request
	// came from an IP address that has not recently logged in to the account. The expiry and resend timers
	// are running, but the user has no valid code.
	firstSendRefused
)

// periodKey returns the key of the row that holds the expiry and resend timers of a channel's current
// code. A channel is one account's e-mail or SMS factor, or one enrolment.
func (th *Throttle) periodKey(channel string) []byte { return th.key("code period", channel) }

// periodOf returns the expiry and resend timers of an e-mail or SMS code, as they are stored in c,
// corrected for any clock jump. It returns the zero Period if there is no valid code.
func (th *Throttle) periodOf(c store.Counter, now time.Time) Period {
	expires := clamp(c.Expires, now, th.opts.CodeLifetime)
	if expires.IsZero() {
		return Period{}
	}
	return Period{Expires: expires, Next: clamp(c.Next, now, th.opts.ResendAfter)}
}

// Period returns the expiry and resend timers of a channel's current code, or the zero Period if there is
// no valid code. A channel is one account's e-mail or SMS factor, or one enrolment.
func (th *Throttle) Period(ctx context.Context, channel string) (Period, error) {
	now := th.opts.Now()
	counter, err := th.opts.DB.Counter(ctx, th.periodKey(channel), now)
	return th.periodOf(counter, now), err
}

// Pace records a request for an e-mail or SMS code. It returns the code's expiry and resend timers, and
// whether the code is due to be sent now, which is true at most once in every Limits.ResendAfter. If there
// is no valid code, Pace starts the timers for a new code.
//
// Suppose that a stranger asked for the code, and a rate limit stopped the send. A caller who has logged
// in to the account before (s.Known) then need not wait for the resend timer, so that an attacker cannot
// delay the owner's code. For strangers the timers run as if the code had been sent. Otherwise the timers
// would reveal that the account exists.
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

// recordRefusedSend records that a rate limit stopped a code which was requested from an IP address with
// no recent login to the account. A caller who has logged in to the account before can then have the code
// sent without waiting for the resend timer.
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

// EndPeriods deletes the expiry and resend timers of each channel's current code, so that a new code can
// be sent at once. A channel is one account's e-mail or SMS factor, or one enrolment.
func (th *Throttle) EndPeriods(tx *store.Tx, channels ...string) error {
	var keys [][]byte
	for _, channel := range channels {
		keys = append(keys, th.periodKey(channel))
	}
	return tx.ClearCounters(keys...)
}
