package throttle

import (
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A Send describes a request to send one code by e-mail or SMS.
type Send struct {
	// Channel identifies what the code is for: one account's e-mail or SMS factor, or one
	// enrolment. A channel has at most one valid code at a time.
	Channel string
	// Owner identifies the account, or the invitation or reset link, whose rate limit an enrolment code
	// counts against. It is empty for a user who registers without a link.
	Owner string
	// Invited is true if Owner identifies an invitation or reset link, and not an account.
	Invited bool
	// Inbox identifies the mailbox or the phone that the code goes to.
	Inbox string
	// SMS is true if the code goes by SMS, and false if it goes by e-mail.
	SMS bool
	// First is true if this code has not been sent before.
	First bool
	// Until is when the code expires.
	Until time.Time
	// Known is true if the request came with a verified token, or from an address or a browser
	// that has logged in to the account before.
	Known bool
	// UnknownName is true if the username has no account, in which case no code is really sent.
	UnknownName bool
}

// A sendLimit is one of the rate limits that apply to sending a code by e-mail or SMS.
type sendLimit struct {
	budget
	// setting names the operator's setting that sets the size of this rate limit. The name is logged when
	// the limit refuses a send.
	setting string
	// chargeOnly is true if the send counts against this rate limit, but is allowed even when the limit is
	// used up.
	chargeOnly bool
}

// One account may use only a fraction of the service's hourly limits on SMS, and these constants are the
// fractions' denominators. With the default settings, an account gets 20 of the 300 login codes and 10 of
// the 60 enrolment codes. Completing a login or an enrolment does not give any of these codes back.
const (
	loginSMSDivisor      = 15
	enrollmentSMSDivisor = 6
)

// reservedSMSDivisor reserves a fifth of each service-wide SMS limit for callers who have logged in before
// or hold an operator's link, so that anonymous callers cannot use the whole limit up.
const reservedSMSDivisor = 5

// accountSMSShare returns one account's share of a service-wide limit of perHour SMS messages.
// The share is perHour/divisor, rounded up so that a small limit still allows one message.
func (th *Throttle) accountSMSShare(kind, account string, perHour, divisor int) budget {
	share := (perHour + divisor - 1) / divisor
	return budget{key: th.key(kind, account), burst: share, period: time.Hour}
}

// loginSends returns the budget (rate limit) for login codes sent to one account's mailbox or phone. The
// budget belongs to the account and not to the mailbox, so that a flood at one account does not block
// another account with the same mailbox. The budget regains two sends in each Limits.CodeLifetime.
func (th *Throttle) loginSends(channel string) budget {
	return budget{
		key:    th.key("login sends", channel),
		burst:  th.opts.SendsPerDestination,
		period: time.Duration(th.opts.SendsPerDestination) * th.opts.CodeLifetime / 2,
	}
}

// accountLoginSMS chooses which of the account's two budgets (rate limits) pays for a login code sent by
// SMS.
//
// The first budget allows one new code in each Limits.CodeLifetime. A caller who cannot log in
// cannot cause new codes any faster, and so cannot leave the owner without a valid code.
//
// The second budget is the account's share of the service's hourly limit. It pays for resends and for any
// further new codes. IP addresses that have not recently logged in to the account may use only half of the
// share for resends.
func (th *Throttle) accountLoginSMS(tx *store.Tx, s Send, now time.Time) (budget, error) {
	share := th.accountSMSShare("account login SMS", s.Channel, th.opts.SMSPerHour, loginSMSDivisor)
	if share.burst == 0 {
		return share, nil
	}
	if !s.First {
		if !s.Known {
			share.reserved = (share.burst + 1) / 2
		}
		return share, nil
	}
	guaranteed := budget{key: th.key("assured SMS", s.Channel), burst: 1, period: th.opts.CodeLifetime}
	wait, err := guaranteed.peek(tx, now)
	if err != nil {
		return budget{}, err
	}
	if wait == 0 {
		return guaranteed, nil
	}
	return share, nil
}

// AllowLogin decides whether a login code may be sent. If so, it charges the send to every limit
// and returns "". If not, it charges nothing and returns the name of the setting that forbids the send.
//
// Only the limits on SMS can stop the first send of a code. If other limits could, an attacker could use
// them up and leave the owner without a code. A fifth of the service-wide SMS limit is reserved for
// callers who have logged in to the account before.
func (th *Throttle) AllowLogin(tx *store.Tx, s Send, now time.Time) (forbiddenBy string, err error) {
	limits := []sendLimit{
		{setting: "limits.sends_per_destination", budget: th.loginSends(s.Channel), chargeOnly: s.First},
	}
	if s.SMS {
		account, err := th.accountLoginSMS(tx, s, now)
		if err != nil {
			return "", err
		}
		service := budget{key: th.key("login SMS", ""), burst: th.opts.SMSPerHour, period: time.Hour}
		if !s.Known {
			service.reserved = service.burst / reservedSMSDivisor
		}
		limits = append(limits,
			sendLimit{setting: "this account's part of limits.sms_per_hour", budget: account},
			sendLimit{setting: "limits.sms_per_hour", budget: service})
	}
	forbiddenBy, err = th.chargeSend(tx, s, limits, now)
	if err != nil {
		return forbiddenBy, err
	}
	if forbiddenBy != "" && !s.Known {
		return forbiddenBy, th.recordRefusedSend(tx, s, now)
	}
	return forbiddenBy, nil
}

// LoginCodeUsed records that a login code was entered correctly. It deletes the code's expiry and resend
// timers, so that the next code can be sent at once. It also resets the rate limit on sends to that
// mailbox or phone, because the login shows that the owner wanted the codes.
func (th *Throttle) LoginCodeUsed(tx *store.Tx, channel string) error {
	return tx.ClearCounters(th.periodKey(channel), th.loginSends(channel).key)
}

// inboxEnrollments returns the hourly rate limit on enrolment codes sent to one mailbox or phone. It is
// separate from the limit on login codes, so that calls to /register cannot block logins.
func (th *Throttle) inboxEnrollments(inbox string) budget {
	return budget{key: th.key("enrollment sends", inbox), burst: th.opts.EnrollmentsPerDestination, period: time.Hour}
}

// accountEnrollments returns the hourly rate limit on the enrolment codes that are sent on behalf of one
// account, or of one invitation or reset link.
func (th *Throttle) accountEnrollments(owner string) budget {
	return budget{key: th.key("account enrollments", owner), burst: th.opts.EnrollmentsPerAccount, period: time.Hour}
}

// AllowEnrollment decides whether a code may be sent to confirm a new mailbox or phone. If so, it
// charges the send to every limit and returns "". If not, it charges nothing and returns the name
// of the setting that forbids the send.
func (th *Throttle) AllowEnrollment(tx *store.Tx, s Send, now time.Time) (forbiddenBy string, err error) {
	var limits []sendLimit
	if s.Owner != "" {
		account := th.accountEnrollments(s.Owner)
		limits = append(limits, sendLimit{setting: "limits.enrollments_per_account", budget: account})
	}
	inbox := th.inboxEnrollments(s.Inbox)
	if s.Invited {
		// Anyone who knows an e-mail address or a phone number can use up its normal limit on enrolment
		// codes, so an invitation or reset link gets a separate limit for that mailbox or phone.
		inbox.key = th.key("invited sends", s.Owner+" "+s.Inbox)
	}
	limits = append(limits, sendLimit{setting: "limits.enrollments_per_destination", budget: inbox})
	if s.SMS {
		perHour := th.opts.EnrollmentSMSPerHour
		service := budget{key: th.key("enrollment SMS", ""), burst: perHour, period: time.Hour}
		if s.Owner == "" {
			service.reserved = service.burst / reservedSMSDivisor
		} else {
			limits = append(limits, sendLimit{
				setting: "this account's part of limits.enrollment_sms_per_hour",
				budget:  th.accountSMSShare("account enrollment SMS", s.Owner, perHour, enrollmentSMSDivisor),
			})
		}
		limits = append(limits, sendLimit{setting: "limits.enrollment_sms_per_hour", budget: service})
	}
	return th.chargeSend(tx, s, limits, now)
}

// InboxProven resets the rate limit on enrolment codes sent to a mailbox or a phone. Call it when a user
// has entered a code that was sent there.
func (th *Throttle) InboxProven(tx *store.Tx, inbox string) error {
	return tx.ClearCounters(th.inboxEnrollments(inbox).key)
}

// chargeSend charges one send to all of the given limits and to Limits.SendsPerCode, and returns "". If
// any limit forbids the send, chargeSend charges none of them, and returns the name of the operator's
// setting for that limit.
func (th *Throttle) chargeSend(tx *store.Tx, s Send, limits []sendLimit, now time.Time) (string, error) {
	for _, limit := range limits {
		wait, err := limit.peek(tx, now)
		if err != nil {
			return "", err
		}
		if wait > 0 && !limit.chargeOnly {
			return limit.setting, nil
		}
	}
	allowed, err := th.countSendOfCode(tx, s, now)
	if err != nil {
		return "", err
	}
	if !allowed {
		return "limits.sends_per_code", nil
	}
	for _, limit := range limits {
		if _, err := limit.take(tx, now); err != nil {
			return "", err
		}
	}
	return "", nil
}

// countSendOfCode counts one more send of the code that is currently valid for s.Channel (one account's
// e-mail or SMS factor, or one enrolment). It counts nothing, and returns false, if the code has already
// been sent Limits.SendsPerCode times.
func (th *Throttle) countSendOfCode(tx *store.Tx, s Send, now time.Time) (allowed bool, err error) {
	err = tx.UpdateCounter(th.key("code sends", s.Channel), now, func(c *store.Counter) error {
		if s.First {
			c.Count = 0
		}
		allowed = th.opts.SendsPerCode <= 0 || c.Count < int64(th.opts.SendsPerCode)
		if allowed {
			c.Count++
			c.Expires = s.Until
		}
		return nil
	})
	return allowed, err
}
