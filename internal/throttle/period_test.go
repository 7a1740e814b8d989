package throttle

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// wantPace asks for a code, and checks whether the code is due to be sent, and how long it stays valid.
func (f *fixture) wantPace(s Send, wantDue bool, wantValidFor time.Duration) {
	f.Helper()
	f.write(func(tx *store.Tx) error {
		period, due, err := f.th.Pace(tx, s, f.now)
		validFor := period.Expires.Sub(f.now)
		if due != wantDue || validFor != wantValidFor {
			f.Errorf("got due %v and valid for %v, want %v and %v", due, validFor, wantDue, wantValidFor)
		}
		return err
	})
}

func TestCodeIsDueOnceInEachResendIntervalAndKeepsItsExpiry(t *testing.T) {
	for _, c := range []struct {
		name     string
		move     time.Duration
		due      bool
		validFor time.Duration
	}{
		{name: "too soon", move: 29 * time.Second, due: false, validFor: codeLifetime - 29*time.Second},
		{name: "after the resend interval", move: resendAfter, due: true, validFor: codeLifetime - resendAfter},
		{name: "a new code after the expiry", move: codeLifetime, due: true, validFor: codeLifetime},
		{name: "a slow replica extends nothing", move: -MaxSkew, due: false, validFor: codeLifetime},
		{name: "a new code after a jump back", move: -time.Hour, due: true, validFor: codeLifetime},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, Limits{})
			send := Send{Channel: "ada email"}
			f.wantPace(send, true, codeLifetime)
			f.advance(c.move)
			f.wantPace(send, c.due, c.validFor)
		})
	}
}

func TestSendRefusedToAnUnknownAddressDoesNotDelayAKnownSource(t *testing.T) {
	const later = time.Second
	for _, c := range []struct {
		name string
		// refusedFirst is true if the refused send was the code's first, and false if it was a resend.
		refusedFirst bool
		known        bool
		due          bool
		validFor     time.Duration
	}{
		{name: "a known source gets a new code", refusedFirst: true, known: true, due: true, validFor: codeLifetime},
		{name: "a known source gets the resend", known: true, due: true, validFor: codeLifetime - later},
		{name: "an unknown address waits for a new code", refusedFirst: true, validFor: codeLifetime - later},
		{name: "an unknown address waits for the resend", validFor: codeLifetime - later},
	} {
		t.Run(c.name, func(t *testing.T) {
			// Another account uses the only SMS that the service may send in this hour.
			f := newFixture(t, Limits{SMSPerHour: 1})
			f.wantSends((*Throttle).AllowLogin, same(Send{Channel: "ben sms", SMS: true, Known: true}), 1, accountSMS)

			refused := Send{Channel: "ada sms", SMS: true, First: c.refusedFirst}
			f.wantPace(refused, true, codeLifetime)
			if f.send((*Throttle).AllowLogin, refused) == "" {
				t.Fatal("the send was allowed")
			}
			f.advance(later)
			f.wantPace(Send{Channel: "ada sms", Known: c.known}, c.due, c.validFor)
		})
	}
}

func TestEndingAPeriodLetsANewCodeGoAtOnce(t *testing.T) {
	for name, end := range map[string]func(*Throttle, *store.Tx) error{
		"EndPeriods":    func(th *Throttle, tx *store.Tx) error { return th.EndPeriods(tx, "ada email") },
		"LoginCodeUsed": func(th *Throttle, tx *store.Tx) error { return th.LoginCodeUsed(tx, "ada email") },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Limits{})
			f.wantPace(Send{Channel: "ada email"}, true, codeLifetime)
			f.wantPace(Send{Channel: "ada sms"}, true, codeLifetime)
			f.write(func(tx *store.Tx) error { return end(f.th, tx) })
			if period := testenv.Must(f.th.Period(t.Context(), "ada email")); !period.Expires.IsZero() {
				t.Errorf("the period is still %+v", period)
			}
			f.wantPace(Send{Channel: "ada email"}, true, codeLifetime)
			f.wantPace(Send{Channel: "ada sms"}, false, codeLifetime)
		})
	}
}
