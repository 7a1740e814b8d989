package api_test

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

func TestClockThatJumpsDoesNoLastingHarm(t *testing.T) {
	t.Parallel()
	for _, jump := range []time.Duration{day, -day} {
		t.Run(jump.String(), func(t *testing.T) {
			s := start(t, harness.Env{"MFCHF_LIMITS_PER_ADDRESS_PER_MINUTE": "60", "MFCHF_LIMITS_SMS_PER_HOUR": "60"})
			var people []*client.Person
			for _, kind := range []sandbox.Kind{sandbox.HOTP, sandbox.YubiKey, sandbox.SMIME, sandbox.SMS} {
				people = append(people, s.User(t, string(kind), kind))
			}
			used := map[*client.Person][]string{}
			use := func() {
				t.Helper()
				for _, p := range people {
					code := freshCode(t, p)
					for _, old := range used[p] {
						wrong(t)(finish(t, p, p.Password, old))
					}
					ok(t)(finish(t, p, p.Password, code))
					used[p] = append(used[p], code)
				}
			}
			// storeTimestamps makes the service write the current time into every kind of database row.
			storeTimestamps := func() {
				for range 6 {
					_, _ = guess(t, s.Client, "nobody")
				}
				throttled(t)(guess(t, s.Client, "nobody"))
				_, _ = askForCode(t, s, people[3])
			}
			for _, by := range []time.Duration{jump, -jump} {
				use()
				storeTimestamps()
				s.Clock.Sleep(by)
				wrong(t)(guess(t, s.Client, "nobody"))
			}
			use()
		})
	}
}

func TestCodeFromAClockThatRanAheadLastsNoLongerThanAnyOther(t *testing.T) {
	testenv.Slow(t, "it waits for the outbox to poll before a retry")
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.SMIME)
	s.Clock.Sleep(day)
	s.Mail.Script(testutil.Fault{At: testutil.AtRcpt, Code: 451, Text: "later"})
	ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: "ada"}))
	awaitLog(t, s, "delivery deferred")
	s.Clock.Sleep(-day)
	// The code must arrive although its retry was scheduled while the clock was a day ahead.
	code := testenv.Must(p.Inbox(t.Context()))
	s.Clock.Sleep(10 * time.Minute)
	wrong(t)(finish(t, p, p.Password, code))
}
