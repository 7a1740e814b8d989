package throttle

import (
	"errors"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestChallengeIsValidForOneAccountForFifteenMinutesUntilSpent(t *testing.T) {
	f := newFixture(t, Limits{})
	issued := f.now
	ticket := f.admit(Request{Origin: origin(home), Owner: "ada"})
	challenge := testenv.Must(ticket.NewChallenge(t.Context()))
	// A second challenge for the same account must not invalidate the first.
	testenv.Must(ticket.NewChallenge(t.Context()))
	for _, c := range []struct {
		name, owner string
		age         time.Duration
		want        error
	}{
		{name: "in time", owner: "ada", age: 15*time.Minute - time.Millisecond},
		{name: "expired", owner: "ada", age: 15 * time.Minute, want: store.ErrNotFound},
		{name: "after the clock jumped back", owner: "ada", age: -time.Hour, want: store.ErrNotFound},
		{name: "for another account", owner: "ben", want: store.ErrNotFound},
	} {
		f.now = issued.Add(c.age)
		if err := f.th.CheckChallenge(t.Context(), c.owner, challenge); !errors.Is(err, c.want) {
			t.Errorf("%s: got %v, want %v", c.name, err, c.want)
		}
	}
	testenv.Check(t, f.th.SpendChallenge(t.Context(), "ada", challenge))
	if err := f.th.SpendChallenge(t.Context(), "ada", challenge); !errors.Is(err, store.ErrNotFound) {
		t.Errorf("spending the challenge again: got %v", err)
	}
}
