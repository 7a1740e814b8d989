package account

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"time"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// A claim is one way of proving who one is.
type claim struct {
	method string
	// counter is the throttle, if it is known beforehand. A device token or a
	// recovery code is first screened cheaply, and only a genuine one has a counter,
	// so that strangers cannot lock those ways in.
	counter []byte
	// screen returns ErrMismatch for junk. It must not hash.
	screen func(context.Context, subject) (check, error)
}

// A check is the costly half of a claim.
type check struct {
	counter []byte
	verify  func(context.Context) (*mfchf.Unlocked, error)
	// onSuccess is committed with the new record.
	onSuccess write
}

// A grant is an account whose owner has just been authenticated.
type grant struct {
	subject
	*mfchf.Unlocked
}

// An action prepares what an authenticated request asked for. It may hash, and
// returns what to commit. It runs again if another request changes the account first.
type action func(context.Context, grant) (write, error)

// maxRounds bounds how often a request with the right credentials starts over.
const maxRounds = 3

// An attempt is one call of authenticate.
type attempt struct {
	*Service
	claim
	client   Client
	username string
	act      action

	who     subject
	counted []byte // the counter that holds this attempt as a failure
	// uneven is the time spent on work that differs between real and unknown users.
	uneven time.Duration
}

// authenticate checks a claim, and commits the spent code together with the action.
// On success it logs the event.
func (s *Service) authenticate(ctx context.Context, c Client, username string, claim claim, event string, act action) error {
	a := attempt{Service: s, claim: claim, client: c, username: username, act: act}
	err := a.run(ctx)
	switch {
	case wrongCredentials(err):
		if errors.Is(err, mfchf.ErrAltered) {
			s.event(ctx, "record_altered", c, a.who.Account)
		}
		if err = errCredentials(); a.counted == nil {
			err = cmp.Or(s.charge(ctx, c), err)
		}
		evenOut(a.uneven)
	case err != nil && a.counted != nil:
		s.undo(ctx, s.forgiveFailure(a.counted))
	}

	result := "success"
	if err != nil {
		result, event = "error", "authentication_failed"
		if e := Explain(err); e != nil {
			result = string(e.Code)
		}
	}
	s.o.Observe(a.who.factor(), result)
	if !Is(err, Busy) { // the request log has these, and they come in floods
		s.event(ctx, event, c, a.who.Account, slog.String("method", claim.method), slog.String("result", result))
	}
	return err
}

func (a *attempt) run(ctx context.Context) error {
	leave, err := a.gate.enter()
	if err != nil {
		return err
	}
	defer leave()
	if a.counter != nil {
		if err := a.count(ctx, a.counter, a.countAddress(a.client)); err != nil {
			return err
		}
	}
	return a.gate.inTurn(ctx, func(ctx context.Context) error {
		for range maxRounds {
			// A login that lost a race for its code finds it used in the next round.
			if err := a.round(ctx); !errors.Is(err, store.ErrConflict) {
				return err
			}
		}
		return errBusy()
	})
}

func (a *attempt) count(ctx context.Context, counter []byte, before ...write) error {
	err := a.db.WriteLazily(ctx, all(append(before, a.countFailure(counter))...))
	if err == nil {
		a.counted = counter
	}
	return err
}

func (a *attempt) round(ctx context.Context) (err error) {
	began := time.Now()
	if a.who, err = a.load(ctx, a.username); err != nil {
		return err
	}
	check, err := a.screen(ctx, a.who)
	a.uneven = time.Since(began)
	if err == nil && a.counted == nil {
		err = a.count(ctx, check.counter)
	}
	if err != nil {
		return err
	}

	unlocked, err := check.verify(ctx)
	if err != nil {
		return err
	}
	acted, err := a.act(ctx, grant{a.who, unlocked})
	if err != nil {
		return err
	}
	next := revision(unlocked.Record())
	return a.db.Write(ctx, all(
		func(tx *store.Tx) error { return tx.Swap(a.who.Account, next) },
		func(tx *store.Tx) error { return tx.ClearCounters(a.counted) },
		check.onSuccess, acted))
}
