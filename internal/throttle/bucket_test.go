package throttle

import (
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

// fillBucket uses up the guesses at the account "ada" that are shared by all IP addresses with no earlier
// login, by making one wrong guess from each of 100 addresses.
func (f *fixture) fillBucket() {
	f.Helper()
	for n := range 100 {
		f.fail(guessFrom(nthAddress(n)), 1)
	}
}

func TestUnknownAddressesShareAHundredGuessesAndRegainOneEveryFourHours(t *testing.T) {
	f := newFixture(t, Limits{})
	f.fillBucket()
	f.wantLocked(true)
	f.wantRefused(guessFrom(elsewhere), refusal.UnknownAddressesLocked, 4*time.Hour)
	f.wantCount(guessFrom(elsewhere), 0)

	f.advance(4 * time.Hour)
	f.wantLocked(false)
	f.fail(guessFrom(elsewhere), 1)
	f.wantRefused(guessFrom(elsewhere), refusal.UnknownAddressesLocked, 4*time.Hour)
}

func TestFullBucketStopsNoKnownSourceAndNoOtherAccount(t *testing.T) {
	f := newFixture(t, Limits{})
	cookie := f.logIn(home, "")
	f.fillBucket()
	f.wantAdmitted(guessFrom(home))
	f.wantAdmitted(browserGuess(elsewhere, cookie))
	f.wantAdmitted(deviceGuess())
	f.wantAdmitted(Request{Origin: origin(elsewhere), Work: Guess, Owner: "ben"})
}

func TestFullBucketSurvivesLoginsAndClockJumps(t *testing.T) {
	for name, event := range map[string]func(*fixture){
		"a login with a factor":             func(f *fixture) { f.logIn(home, "") },
		"a right guess by a trusted device": func(f *fixture) { f.succeed(deviceGuess()) },
		"the clock jumping back a year":     func(f *fixture) { f.advance(-365 * day) },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, Limits{})
			f.fillBucket()
			event(f)
			f.wantRefused(guessFrom(elsewhere), refusal.UnknownAddressesLocked, 4*time.Hour)
		})
	}
}

func TestGuessThatIsNotWrongUsesNoneOfTheBucket(t *testing.T) {
	f := newFixture(t, Limits{})
	f.succeed(guessFrom(elsewhere))
	f.wantAdmitted(guessFrom(elsewhere))
	f.fillBucket()
	f.wantLocked(true)
}

func TestEmptyBucketGivesAllTheSharedGuessesBack(t *testing.T) {
	f := newFixture(t, Limits{})
	f.fillBucket()
	f.write(func(tx *store.Tx) error { return f.th.EmptyBucket(tx, "ada") })
	f.wantLocked(false)
	f.fillBucket()
}
