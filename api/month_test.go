package api_test

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
)

// A thief has the password, and every cookie and token of one login on the pages.
type thief struct {
	t        *testing.T
	service  *harness.Service
	password string
	stolen   harness.Cookies
	// addresses counts those that he has used. He has as many as he likes.
	addresses int
	// checked are the times of the guesses that the service checked.
	checked []time.Time
}

func (th *thief) browser() harness.Browser {
	th.addresses++
	return browserAt(th.t, th.service, 5000+th.addresses, th.stolen)
}

// guess sends up to most wrong codes to one route, and returns how many were checked.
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

// attack takes every guess that his loot gives him just now, up to most at each of its three
// counts. It returns the most that one of them gave.
func (th *thief) attack(most int) int {
	byCookie := th.guess(th.browser().Client, "/login/finish", most)
	bySession := th.guess(th.browser().Client, "/account/recovery-code", most)

	// The device gives him a new session. He also tries the browser and the address that logged in.
	b := th.browser()
	delete(b.Cookies, "mfchf_session") // or this login would end the stolen one
	b.Submit(th.t, "/ui/login", harness.Form("step", "finish", "username", "ada", "password", th.password, "trusted", "1"))
	byDevice := th.guess(b.Client, "/account/recovery-code", most)
	if byCookie < most {
		th.guess(b.Client, "/login/finish", most)
	}
	b.Submit(th.t, "/ui/logout", nil) // or 50 of these sessions would push out the stolen one
	return max(byCookie, bySession, byDevice)
}

// guessesInAMonth plays the thief's best month that we know, and returns the guesses that he gets
// beyond what anyone gets. A count lapses after a day for each failure, and 100 failures lock it
// for 30 days. So he makes as many guesses as will lapse in time, waits, and then runs each
// count up to its lock in the last 87 hours.
func guessesInAMonth(t *testing.T, ownerLogsIn bool) int {
	// With sessions this long, the stolen one lasts all month.
	s := harness.Start(t, behindProxy().With(harness.Env{"MFCHF_SESSION_LIFETIME": "1y"}))
	p := s.User(t, "ada", sandbox.HOTP)
	robbed, other := browserAt(t, s, 1, nil), browserAt(t, s, 2, nil)
	logInOnPages(t, other, p)
	logInOnPages(t, robbed, p, "remember", "on")
	th := &thief{t: t, service: s, password: p.Password, stolen: robbed.Cookies}
	crowd := &strangers{client: harness.Plain(t, s.Client.URL)}

	const guessesThatLapseInTime = 25
	early, end := guessesThatLapseInTime, s.Clock.Now().Add(30*day)
	for hour := 0; s.Clock.Now().Before(end); hour++ {
		if hour%4 == 0 { // Strangers take what anyone gets, so all that he gets is beyond that.
			crowd.press(t, "ada")
		}
		if ownerLogsIn && hour%24 == 0 { // from an address that is new each time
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
			if delaysAreShort := hour == 0 || end.Sub(s.Clock.Now()) > 98*time.Hour && lastDays; !delaysAreShort {
				wait = left
			}
			s.Clock.Sleep(min(wait, left))
			left -= wait
		}
	}
	return len(th.checked)
}

// docs/security.md gives this test's figure.
func TestThiefOfOneLoginGetsAtMost500GuessesInAMonth(t *testing.T) {
	t.Parallel()
	alone, besideOwner := guessesInAMonth(t, false), guessesInAMonth(t, true)
	t.Logf("the thief got %d guesses, and %d while the owner logged in daily", alone, besideOwner)
	if alone < 300 || alone > 500 {
		t.Errorf("he got %d guesses; three counts give over 300 if he plays well, and may give 500 at most", alone)
	}
	if besideOwner != alone {
		t.Errorf("the owner's logins changed his guesses from %d to %d", alone, besideOwner)
	}
}
