package throttle

import (
	"slices"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

func TestDelayBeginsAtTheSixthFailureAndDoublesUpToAnHour(t *testing.T) {
	f := newFixture(t, Limits{})
	failures := 0
	for _, c := range []struct {
		failures int
		delay    time.Duration
	}{
		{failures: 1, delay: 0},
		{failures: 5, delay: 0},
		{failures: 6, delay: 15 * time.Second},
		{failures: 7, delay: 30 * time.Second},
		{failures: 13, delay: 32 * time.Minute},
		{failures: 14, delay: time.Hour},
		{failures: 99, delay: time.Hour},
	} {
		f.fail(deviceGuess(), c.failures-failures)
		failures = c.failures
		if c.delay > 0 {
			f.wantRefused(deviceGuess(), refusal.TooSoonAfterFailure, c.delay)
			f.advance(c.delay)
		}
		f.wantAdmitted(deviceGuess())
		// Neither the refused guess nor the unchecked guess may have added to the count.
		f.wantCount(deviceGuess(), int64(failures))
	}
}

func TestHundredFailuresLockOnlyThatSourceForThirtyDays(t *testing.T) {
	for _, c := range []struct {
		name    string
		request Request
		reason  refusal.Reason
	}{
		{name: "a known address", request: guessFrom(home), reason: refusal.SourceLocked},
		{name: "a trusted device", request: deviceGuess(), reason: refusal.SourceLocked},
		{name: "a session", request: sessionGuess(), reason: refusal.SessionLocked},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, Limits{})
			f.logIn(home, "")
			f.fail(c.request, 99)
			f.wantLocked(false)
			f.fail(c.request, 1)
			f.wantLocked(true)
			f.wantRefused(c.request, c.reason, 30*day)
			f.wantAdmitted(guessFrom(elsewhere))

			f.advance(30 * day)
			f.wantAdmitted(c.request)
			f.wantLocked(false)
		})
	}
}

func TestCountLastsADayForEachFailureOrThirtyDaysAtAnUnknownAddress(t *testing.T) {
	for _, c := range []struct {
		name     string
		request  Request
		failures int
		lasts    time.Duration
	}{
		{name: "one failure", request: deviceGuess(), failures: 1, lasts: day},
		{name: "seven failures", request: deviceGuess(), failures: 7, lasts: 7 * day},
		{name: "never more than thirty days", request: deviceGuess(), failures: 40, lasts: 30 * day},
		{name: "an unknown address", request: guessFrom(elsewhere), failures: 1, lasts: 30 * day},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, Limits{})
			f.fail(c.request, c.failures)
			f.advance(c.lasts - time.Millisecond)
			f.wantCount(c.request, int64(c.failures))
			f.advance(time.Millisecond)
			f.wantCount(c.request, 0)
		})
	}
}

func TestUnknownAddressGetsTwentyGuessesAtANameInAnyThirtyDays(t *testing.T) {
	for _, c := range []struct {
		name    string
		request Request
	}{
		{name: "an account", request: guessFrom(elsewhere)},
		{
			name:    "a name without an account",
			request: Request{Origin: origin(elsewhere), Work: Guess, Owner: "stand-in", UnknownName: true},
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, Limits{})
			firstGuessExpires := f.now.Add(30 * day)
			f.fail(c.request, 1)
			f.advance(day)
			f.fail(c.request, 19)
			f.wantRefused(c.request, refusal.UnknownAddressLocked, firstGuessExpires.Sub(f.now))
			f.wantAdmitted(Request{Origin: origin(home), Work: Guess, Owner: c.request.Owner})
			f.wantAdmitted(Request{Origin: origin(elsewhere), Work: Guess, Owner: "ben"})

			f.now = firstGuessExpires
			f.fail(c.request, 1)
			f.wantRefused(c.request, refusal.UnknownAddressLocked, day)
		})
	}
}

func TestGuessIsCountedInAdvanceAndTakenBackUnlessWrong(t *testing.T) {
	f := newFixture(t, Limits{})
	f.fail(deviceGuess(), 5)
	ticket := f.admit(deviceGuess())
	f.wantRefused(deviceGuess(), refusal.TooSoonAfterFailure, 15*time.Second)
	ticket.Close(t.Context(), false)
	f.wantCount(deviceGuess(), 5)
	f.wantAdmitted(deviceGuess())
}

func TestRightGuessClearsOnlyItsOwnSourceAndNeverASession(t *testing.T) {
	for _, c := range []struct {
		name      string
		request   Request
		wantCount int64
	}{
		{name: "an unknown address", request: guessFrom(elsewhere), wantCount: 0},
		{name: "a known address", request: guessFrom(home), wantCount: 0},
		{name: "a trusted device", request: deviceGuess(), wantCount: 0},
		{name: "a session", request: sessionGuess(), wantCount: 3},
	} {
		t.Run(c.name, func(t *testing.T) {
			f := newFixture(t, Limits{})
			f.logIn(home, "")
			otherSource := guessFrom(nthAddress(1))
			f.fail(otherSource, 2)
			f.fail(c.request, 3)
			f.succeed(c.request)
			f.wantCount(c.request, c.wantCount)
			f.wantCount(otherSource, 2)
		})
	}
}

func TestClockJumpingBackEndsADelayButNotALock(t *testing.T) {
	f := newFixture(t, Limits{})
	f.fail(sessionGuess(), 100)
	f.fail(deviceGuess(), 6)
	f.advance(-day)
	f.wantAdmitted(deviceGuess())
	f.wantRefused(sessionGuess(), refusal.SessionLocked, 31*day)
}

func TestUnlockClearsEveryCountOfOneAccount(t *testing.T) {
	f := newFixture(t, Limits{})
	atBen := Request{Origin: origin(elsewhere), Work: Guess, Owner: "ben"}
	f.fail(atBen, 2)
	f.fail(sessionGuess(), 100)
	f.fillBucket()
	f.write(func(tx *store.Tx) error { return f.th.Unlock(tx, "ada") })
	f.wantLocked(false)
	f.wantCount(sessionGuess(), 0)
	f.wantCount(guessFrom(nthAddress(0)), 0)
	f.wantCount(atBen, 2)
}

// Parallel requests can all be matched to an address that an older release recorded, before any of them is counted.
func TestAddressRecordedByAnOlderReleaseIsNotLockedWhenItsGuessesRunOut(t *testing.T) {
	f := newFixture(t, Limits{})
	ticket := &Ticket{source: source{kind: knownAddress, unproven: true}}
	failures := store.Failures{Times: slices.Repeat([]time.Time{f.now}, guessesPerUnprovenSource)}

	got := refusal.Of(ticket.checkSource(&failures, f.now))
	if got == nil || got.Reason != refusal.TooSoonAfterFailure || got.RetryAfter != time.Second {
		t.Errorf("got %+v, want to be told to retry in a second", got)
	}
}
