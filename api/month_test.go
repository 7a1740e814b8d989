package api_test

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// A thief has an account's password, and every cookie and token from one login on the web pages.
type thief struct {
	t        *testing.T
	service  *harness.Service
	password string
	stolen   harness.Cookies
	// addresses counts the IP addresses that the thief has used. The thief has an unlimited supply.
	addresses int
	// checked holds the time of each guess that the service checked and did not throttle.
	checked []time.Time
}

func (th *thief) browser() harness.Browser {
	th.addresses++
	return browserAt(th.t, th.service, 5000+th.addresses, th.stolen)
}

// guess sends wrong codes to path until the service stops checking them or the limit most is reached. The
// result is the number of codes that were checked.
func (th *thief) guess(c client.Client, path string, most int) (checked int) {
	r := request{Username: "ada", Password: th.password, Code: "no such code"}
	for ; checked < most; checked++ {
		if _, err := c.Post(th.t.Context(), path, r); client.Code(err) != "invalid_credentials" {
			break
		}
		th.checked = append(th.checked, th.service.Clock.Now())
	}
	return checked
}

// attack makes every guess that the stolen cookies allow at the moment. The service counts failures separately for
// the stolen browser cookie, the stolen session and the stolen trusted-device token. attack guesses with each of the
// three, up to the limit most, and returns the highest of the three numbers of guesses checked.
func (th *thief) attack(most int) int {
	byCookie := th.guess(th.browser().Client, "/login/finish", most)
	bySession := th.guess(th.browser().Client, "/account/recovery-code", most)

	// The trusted device's token gives the thief a new session to guess in. The thief then also guesses at the login
	// from that browser and address, in case the login has earned them their own allowance of guesses.
	b := th.browser()
	// Logging in with the stolen session's cookie would end the stolen session.
	delete(b.Cookies, "mfchf_session")
	b.Submit(th.t, "/ui/login", harness.Form("step", "finish", "username", "ada", "password", th.password, "trusted", "1"))
	byDevice := th.guess(b.Client, "/account/recovery-code", most)
	if byCookie < most {
		th.guess(b.Client, "/login/finish", most)
	}
	// Log out, because an account keeps only 50 sessions and new ones would push out the stolen session.
	b.Submit(th.t, "/ui/logout", nil)
	return max(byCookie, bySession, byDevice)
}

// guessesInAMonth simulates a month of code guessing by a thief who has the password and the cookies of one login.
// The result is the number of guesses that the thief gets beyond those that any stranger could make.
//
// The service counts failures separately for each stolen cookie or token. A count is forgotten after one day for
// each failure, and a count of 100 blocks that cookie or token for 30 days. So the thief's best known strategy is to
// make as many guesses as will be forgotten within the month, wait, and raise each count to 100 in the last 87
// hours.
func guessesInAMonth(t *testing.T, ownerLogsIn bool) int {
	// A session lifetime of a year keeps the stolen session valid for the whole month.
	s := harness.Start(t, behindProxy().With(harness.Env{"MFCHF_SESSION_LIFETIME": "1y"}))
	p := s.User(t, "ada", sandbox.HOTP)
	robbed := browserAt(t, s, 1, nil)
	other := browserAt(t, s, 2, nil)
	logInOnPages(t, other, p)
	logInOnPages(t, robbed, p, "remember", "on")
	th := &thief{t: t, service: s, password: p.Password, stolen: robbed.Cookies}
	attackers := &unknownAddresses{client: harness.Plain(t, s.Client.URL)}

	const guessesThatLapseInTime = 25
	early := guessesThatLapseInTime
	end := s.Clock.Now().Add(30 * day)
	for hour := 0; s.Clock.Now().Before(end); hour++ {
		// Other attackers use up the guesses shared by all IP addresses that are new to the account. So every guess
		// that the thief gets is due to the stolen cookies.
		if hour%4 == 0 {
			attackers.guessUntilThrottled(t, "ada")
		}
		// The owner logs in daily, each time from a new address.
		if ownerLogsIn && hour%24 == 0 {
			other = browserAt(t, s, 100+hour, other.Cookies)
			logInOnPages(t, other, p)
		}
		for wait, left := 15*time.Second, time.Hour; left > 0; wait *= 2 {
			lastDays := end.Sub(s.Clock.Now()) < 100*time.Hour
			if early > 0 {
				early -= th.attack(early)
			} else if lastDays {
				th.attack(100)
			}
			lastDaysJustBegan := lastDays && end.Sub(s.Clock.Now()) > 98*time.Hour
			if delaysAreShort := hour == 0 || lastDaysJustBegan; !delaysAreShort {
				wait = left
			}
			s.Clock.Sleep(min(wait, left))
			left -= wait
		}
	}
	return len(th.checked)
}

// docs/security.md quotes the number of guesses that this test measures.
func TestThiefOfOneLoginGetsAtMost500GuessesInAMonth(t *testing.T) {
	t.Parallel()
	testenv.Slow(t, "it simulates a month")
	alone := guessesInAMonth(t, false)
	besideOwner := guessesInAMonth(t, true)
	t.Logf("the thief got %d guesses, and %d while the owner logged in daily", alone, besideOwner)
	if alone < 300 || alone > 500 {
		t.Errorf("he got %d guesses; three counts give over 300 if he plays well, and may give 500 at most", alone)
	}
	if besideOwner != alone {
		t.Errorf("the owner's logins changed his guesses from %d to %d", alone, besideOwner)
	}
}
