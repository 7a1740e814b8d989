package throttle

import (
	"fmt"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// accountSMS is what AllowLogin returns when an account has used its share of the SMS limit.
const accountSMS = "this account's part of limits.sms_per_hour"

// An allowFunc is either [Throttle.AllowLogin] or [Throttle.AllowEnrollment].
type allowFunc func(*Throttle, *store.Tx, Send, time.Time) (string, error)

// A sendSeries returns the nth of a series of sends.
type sendSeries func(n int) Send

// same returns a series that repeats one send.
func same(s Send) sendSeries { return func(int) Send { return s } }

// spread returns a series of sends like s, each with a different Channel and Inbox, as if for a different
// account and mailbox.
func spread(s Send) sendSeries {
	return func(n int) Send {
		s.Channel = fmt.Sprint("channel ", n)
		s.Inbox = fmt.Sprint("inbox ", n)
		return s
	}
}

// send asks allow about one send, and returns the setting that forbids the send, or "".
func (f *fixture) send(allow allowFunc, s Send) (forbiddenBy string) {
	f.Helper()
	s.Until = f.now.Add(codeLifetime)
	f.write(func(tx *store.Tx) (err error) {
		forbiddenBy, err = allow(f.th, tx, s, f.now)
		return err
	})
	return forbiddenBy
}

// wantSends checks that the given number of sends are allowed, and that the next send is forbidden
// by the given setting. If forbiddenBy is "", the next send must be allowed too.
func (f *fixture) wantSends(allow allowFunc, sends sendSeries, allowed int, forbiddenBy string) {
	f.Helper()
	for n := range allowed {
		if got := f.send(allow, sends(n)); got != "" {
			f.Fatalf("send %d is forbidden by %q, want %d sends to be allowed", n+1, got, allowed)
		}
	}
	if got := f.send(allow, sends(allowed)); got != forbiddenBy {
		f.Fatalf("send %d is forbidden by %q, want %q", allowed+1, got, forbiddenBy)
	}
}

// A sendCase says how many sends of a series the given limits allow, and which setting stops the next.
type sendCase struct {
	name        string
	limits      Limits
	sends       sendSeries
	allowed     int
	forbiddenBy string
}

func runSendCases(t *testing.T, allow allowFunc, cases []sendCase) {
	for _, c := range cases {
		t.Run(c.name, func(t *testing.T) { newFixture(t, c.limits).wantSends(allow, c.sends, c.allowed, c.forbiddenBy) })
	}
}

func TestLoginCodesStopAtEachLimit(t *testing.T) {
	runSendCases(t, (*Throttle).AllowLogin, []sendCase{{
		name:    "limits of zero stop nothing",
		sends:   same(Send{SMS: true}),
		allowed: 50,
	}, {
		name:    "one code is sent only so many times",
		limits:  Limits{SendsPerCode: 3},
		sends:   same(Send{}),
		allowed: 3, forbiddenBy: "limits.sends_per_code",
	}, {
		name:    "resends to one mailbox are limited",
		limits:  Limits{SendsPerDestination: 4},
		sends:   same(Send{}),
		allowed: 4, forbiddenBy: "limits.sends_per_destination",
	}, {
		name:    "the first e-mail of a code is never stopped",
		limits:  Limits{SendsPerCode: 1, SendsPerDestination: 1, SMSPerHour: 1},
		sends:   same(Send{First: true}),
		allowed: 10,
	}, {
		name:    "an account has a fifteenth of the SMS limit",
		limits:  Limits{SMSPerHour: 300},
		sends:   same(Send{SMS: true, Known: true}),
		allowed: 20, forbiddenBy: accountSMS,
	}, {
		name:    "unknown addresses can use half of the account's share for resends",
		limits:  Limits{SMSPerHour: 300},
		sends:   same(Send{SMS: true}),
		allowed: 10, forbiddenBy: accountSMS,
	}, {
		name:    "one new code is outside the account's share",
		limits:  Limits{SMSPerHour: 300},
		sends:   same(Send{SMS: true, First: true}),
		allowed: 21, forbiddenBy: accountSMS,
	}, {
		name:    "known sources can use the whole SMS limit",
		limits:  Limits{SMSPerHour: 30},
		sends:   spread(Send{SMS: true, First: true, Known: true}),
		allowed: 30, forbiddenBy: "limits.sms_per_hour",
	}, {
		name:    "unknown addresses must leave a fifth of the SMS limit",
		limits:  Limits{SMSPerHour: 30},
		sends:   spread(Send{SMS: true, First: true}),
		allowed: 24, forbiddenBy: "limits.sms_per_hour",
	}})
}

func TestEnrollmentCodesStopAtEachLimit(t *testing.T) {
	runSendCases(t, (*Throttle).AllowEnrollment, []sendCase{{
		name:    "codes to one inbox are limited",
		limits:  Limits{EnrollmentsPerDestination: 3},
		sends:   same(Send{Inbox: "inbox", First: true}),
		allowed: 3, forbiddenBy: "limits.enrollments_per_destination",
	}, {
		name:    "codes for one account are limited",
		limits:  Limits{EnrollmentsPerAccount: 4},
		sends:   spread(Send{Owner: "ada"}),
		allowed: 4, forbiddenBy: "limits.enrollments_per_account",
	}, {
		name:    "an account has a sixth of the SMS limit",
		limits:  Limits{EnrollmentSMSPerHour: 60},
		sends:   spread(Send{Owner: "ada", SMS: true}),
		allowed: 10, forbiddenBy: "this account's part of limits.enrollment_sms_per_hour",
	}, {
		name:    "open registration must leave a fifth of the SMS limit",
		limits:  Limits{EnrollmentSMSPerHour: 60},
		sends:   spread(Send{SMS: true}),
		allowed: 48, forbiddenBy: "limits.enrollment_sms_per_hour",
	}})
}

func TestForbiddenSendUsesUpNoBudget(t *testing.T) {
	f := newFixture(t, Limits{SendsPerCode: 1, EnrollmentsPerAccount: 3, EnrollmentsPerDestination: 2})
	allow := (*Throttle).AllowEnrollment
	f.wantSends(allow, same(Send{Owner: "ada"}), 1, "limits.sends_per_code")
	f.wantSends(allow, same(Send{Owner: "ada", First: true}), 1, "limits.enrollments_per_destination")
	f.wantSends(allow, spread(Send{Owner: "ada"}), 1, "limits.enrollments_per_account")
}

func TestLoginRefillsTheBudgetOfItsPhoneButNotItsSMSShare(t *testing.T) {
	f := newFixture(t, Limits{SendsPerDestination: 2, SMSPerHour: 45})
	sends := same(Send{Channel: "ada sms", SMS: true, Known: true})
	f.wantSends((*Throttle).AllowLogin, sends, 2, "limits.sends_per_destination")
	f.write(func(tx *store.Tx) error { return f.th.LoginCodeUsed(tx, "ada sms") })
	f.wantSends((*Throttle).AllowLogin, sends, 1, accountSMS)
}

func TestMailboxRegainsTwoLoginSendsInACodesLifetime(t *testing.T) {
	f := newFixture(t, Limits{SendsPerDestination: 4})
	f.wantSends((*Throttle).AllowLogin, same(Send{}), 4, "limits.sends_per_destination")
	f.advance(codeLifetime)
	f.wantSends((*Throttle).AllowLogin, same(Send{}), 2, "limits.sends_per_destination")
}

func TestInboxBudgetIsSeparateForALinkAndIsRefilledOnceProven(t *testing.T) {
	const setting = "limits.enrollments_per_destination"
	f := newFixture(t, Limits{EnrollmentsPerDestination: 2})
	allow := (*Throttle).AllowEnrollment
	f.wantSends(allow, same(Send{Inbox: "inbox"}), 2, setting)
	f.wantSends(allow, same(Send{Inbox: "inbox", Owner: "ada"}), 0, setting)
	f.wantSends(allow, same(Send{Inbox: "inbox", Owner: "link", Invited: true}), 2, setting)
	f.write(func(tx *store.Tx) error { return f.th.InboxProven(tx, "inbox") })
	f.wantSends(allow, same(Send{Inbox: "inbox"}), 2, setting)
}
