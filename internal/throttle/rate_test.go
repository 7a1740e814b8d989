package throttle

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

func TestAddressOverItsRateLimitAdmitsOnlyTokensAndKnownBrowsers(t *testing.T) {
	// newFullAddress returns a fixture in which the address home has used its two requests a minute.
	newFullAddress := func(t *testing.T) *fixture {
		f := newFixture(t, Limits{PerAddressPerMinute: 2})
		f.wantAdmitted(Request{Origin: origin(home)})
		f.wantAdmitted(Request{Origin: origin(home)})
		return f
	}
	for _, c := range []struct {
		name     string
		request  func(*fixture) Request
		admitted int
	}{
		{name: "an unknown address", admitted: 0, request: func(*fixture) Request { return guessFrom(home) }},
		{name: "another address", admitted: 2, request: func(*fixture) Request { return guessFrom(elsewhere) }},
		{name: "a known address", admitted: 0, request: func(f *fixture) Request {
			f.logIn(home, "")
			return guessFrom(home)
		}},
		{name: "a known browser uses its account's budget", admitted: 2, request: func(f *fixture) Request {
			return browserGuess(home, f.logIn(home, ""))
		}},
		{name: "a token uses its account's budget", admitted: 2, request: func(*fixture) Request {
			return Request{Origin: origin(home), Owner: "ada", Token: "session"}
		}},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFullAddress(t)
			r := c.request(f)
			for range c.admitted {
				f.wantAdmitted(r)
			}
			f.wantRefused(r, refusal.TooManyRequests, 30*time.Second)
			f.wantCount(r, 0)
			f.advance(30 * time.Second)
			f.wantAdmitted(r)
		})
	}
}

func TestRequestThatHasPaidIsNotChargedAgain(t *testing.T) {
	f := newFixture(t, Limits{PerAddressPerMinute: 1})
	r := guessFrom(home)
	f.wantAdmitted(r)
	r.Paid = true
	f.wantAdmitted(r)
}

func TestRefusedGuessIsStillChargedToItsAddress(t *testing.T) {
	f := newFixture(t, Limits{PerAddressPerMinute: 7})
	f.fail(guessFrom(home), 6)
	f.wantRefused(guessFrom(home), refusal.TooSoonAfterFailure, 15*time.Second)
	f.wantRefused(guessFrom(home), refusal.TooManyRequests, 9*time.Second)
}

func TestGuessThatFindsTheQueueFullIsNotCounted(t *testing.T) {
	f := newFixture(t, Limits{})
	for range f.th.Capacity() {
		f.admit(Request{Origin: origin(home), Work: Hash, Owner: "ben", Token: "session"})
	}
	f.wantRefused(deviceGuess(), refusal.QueueFull, time.Second)
	f.wantCount(deviceGuess(), 0)
	f.wantAdmitted(Request{Origin: origin(home), Work: Cheap})
}

func TestEachGrantHasItsOwnBudgetForRefreshes(t *testing.T) {
	f := newFixture(t, Limits{PerAddressPerMinute: 2})
	for i, c := range []struct {
		grant   string
		allowed bool
	}{
		{grant: "first", allowed: true},
		{grant: "first", allowed: true},
		{grant: "first", allowed: false},
		{grant: "second", allowed: true},
	} {
		err := f.db.WriteNoSync(t.Context(), func(tx *store.Tx) error { return f.th.ChargeRefresh(tx, []byte(c.grant)) })
		if (err == nil) != c.allowed {
			t.Errorf("refresh %d, of the %s grant: got %v", i+1, c.grant, err)
		}
	}
}
