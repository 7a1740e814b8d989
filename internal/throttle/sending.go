package throttle

import (
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A Send is a wish to send one code.
type Send struct {
	Channel string
	// Owner is the account, or the operator's link, that asks. It is empty for open registration.
	Owner string
	// Invited says that Owner is a link.
	Invited bool
	// Inbox is the mailbox or the phone.
	Inbox string
	SMS   bool
	// First is set for a code that has never gone, and Until is when it expires.
	First bool
	Until time.Time
	// Known says that a known place asked.
	Known bool
	// UnknownName says that the code is for a name that has no account, so that none will be sent.
	UnknownName bool
}

// A limit is a budget and the setting behind it.
type limit struct {
	setting string
	budget
	// soft limits are charged, and stop nothing.
	soft bool
}

// loginSends is one for each account, so that a flood at one does not starve another
// that shares its mailbox. It gains two in a code's lifetime.
func (g *Throttle) loginSends(channel string) budget {
	return budget{key: g.key("login sends", channel), burst: g.o.SendsPerDestination, period: time.Duration(g.o.SendsPerDestination) * g.o.CodeLifetime / 2}
}

// One account may have these parts of the service's hourly texts: with the default settings,
// 20 of 300 login codes and 10 of 60 enrolment codes. No login or enrolment refills its part.
const (
	loginTextsDivisor      = 15
	enrollmentTextsDivisor = 6
)

// accountTexts is one account's part of an hourly limit on texts. It is at least one text.
func (g *Throttle) accountTexts(kind, account string, perHour, divisor int) limit {
	part := (perHour + divisor - 1) / divisor
	return limit{budget: budget{key: g.key(kind, account), burst: part, period: time.Hour}}
}

// loginTexts returns the account's own limit that a login code by SMS is charged to.
//
// One new code in each code lifetime is outside the account's hourly part. Callers who cannot
// log in never cause more new codes than that, so they cannot leave the owner without a live one.
// Their requests to send a code again stop while half of the hourly part is left.
func (g *Throttle) loginTexts(tx *store.Tx, s Send, now time.Time) (limit, error) {
	l := g.accountTexts("account login SMS", s.Channel, g.o.SMSPerHour, loginTextsDivisor)
	l.setting = "this account's part of limits.sms_per_hour"
	switch {
	case l.burst == 0:
	case s.First:
		assured := budget{key: g.key("assured SMS", s.Channel), burst: 1, period: g.o.CodeLifetime}
		wait, err := assured.wait(tx, now)
		if err != nil {
			return l, err
		}
		if wait == 0 {
			l.budget = assured
		}
	case !s.Known:
		l.kept = (l.burst + 1) / 2
	}
	return l, nil
}

// AllowLogin returns the setting that forbids a login code, or "". Only the limits on
// texts can stop a first send, or a stranger could leave the owner without a code. A fifth
// of the limit for all texts is kept for known places.
func (g *Throttle) AllowLogin(tx *store.Tx, s Send, now time.Time) (forbiddenBy string, err error) {
	limits := []limit{{"limits.sends_per_destination", g.loginSends(s.Channel), s.First}}
	if s.SMS {
		own, err := g.loginTexts(tx, s, now)
		if err != nil {
			return "", err
		}
		all := budget{key: g.key("login SMS", ""), burst: g.o.SMSPerHour, period: time.Hour}
		if !s.Known {
			all.kept = all.burst / 5
		}
		limits = append(limits, own, limit{setting: "limits.sms_per_hour", budget: all})
	}
	if forbiddenBy, err = g.allow(tx, s, limits, now); err == nil && forbiddenBy != "" && !s.Known {
		err = g.noteRefusal(tx, s, now)
	}
	return forbiddenBy, err
}

// LoginCodeUsed ends a period. It also refills the channel's budget, since its owner
// has shown that the codes were wanted.
func (g *Throttle) LoginCodeUsed(tx *store.Tx, channel string) error {
	return tx.ClearCounters(g.periodKey(channel), g.loginSends(channel).key)
}

// Enrolments have budgets of their own, so that /register cannot use up those of logins.
func (g *Throttle) inboxEnrollments(inbox string) budget {
	return budget{key: g.key("enrollment sends", inbox), burst: g.o.EnrollmentsPerDestination, period: time.Hour}
}

func (g *Throttle) accountEnrollments(owner string) budget {
	return budget{key: g.key("account enrollments", owner), burst: g.o.EnrollmentsPerAccount, period: time.Hour}
}

// AllowEnrollment is AllowLogin for a code that proves a new destination.
func (g *Throttle) AllowEnrollment(tx *store.Tx, s Send, now time.Time) (forbiddenBy string, err error) {
	var limits []limit
	if s.Owner != "" {
		limits = append(limits, limit{setting: "limits.enrollments_per_account", budget: g.accountEnrollments(s.Owner)})
	}
	inbox := g.inboxEnrollments(s.Inbox)
	if s.Invited { // anyone who knows the address can spend the shared one
		inbox.key = g.key("invited sends", s.Owner+" "+s.Inbox)
	}
	limits = append(limits, limit{setting: "limits.enrollments_per_destination", budget: inbox})
	if s.SMS && s.Owner != "" {
		own := g.accountTexts("account enrollment SMS", s.Owner, g.o.EnrollmentSMSPerHour, enrollmentTextsDivisor)
		own.setting = "this account's part of limits.enrollment_sms_per_hour"
		limits = append(limits, own)
	}
	if s.SMS {
		all := budget{key: g.key("enrollment SMS", ""), burst: g.o.EnrollmentSMSPerHour, period: time.Hour}
		if s.Owner == "" {
			all.kept = all.burst / 5
		}
		limits = append(limits, limit{setting: "limits.enrollment_sms_per_hour", budget: all})
	}
	return g.allow(tx, s, limits, now)
}

// InboxProven refills an inbox's budget for enrolments.
func (g *Throttle) InboxProven(tx *store.Tx, inbox string) error {
	return tx.ClearCounters(g.inboxEnrollments(inbox).key)
}

func (g *Throttle) sendsKey(channel string) []byte { return g.key("code sends", channel) }

// allow charges every limit, or none: a send that is suppressed uses nothing up.
func (g *Throttle) allow(tx *store.Tx, s Send, limits []limit, now time.Time) (forbiddenBy string, err error) {
	for _, l := range limits {
		if wait, err := l.wait(tx, now); err != nil || wait > 0 && !l.soft {
			return l.setting, err
		}
	}
	err = tx.UpdateCounter(g.sendsKey(s.Channel), now, func(c *store.Counter) error {
		if s.First {
			c.Count = 0
		}
		if g.o.SendsPerCode > 0 && c.Count >= int64(g.o.SendsPerCode) {
			forbiddenBy = "limits.sends_per_code"
		} else {
			c.Count, c.Expires = c.Count+1, s.Until
		}
		return nil
	})
	for _, l := range limits {
		if err == nil && forbiddenBy == "" {
			_, err = l.take(tx, now)
		}
	}
	return forbiddenBy, err
}
