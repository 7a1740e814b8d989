package account

import (
	"cmp"
	"context"
	"errors"
	"time"

	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/mfchf"
)

// A claim is a username, and what is to prove it.
type claim struct {
	username string
	proof    proof
	// method is the one that was asked for, or empty.
	method Method
	// event is logged on success.
	event audit.Name
	// session is the one in which the claim is made. It is zero for a login or a recovery.
	session Session
}

// An attempt is a claim on its way from admission to its end.
type attempt struct {
	*Service
	claim
	caller Caller
	who    subject
	ticket *throttle.Ticket
	// padding is what a failure must wait, so that reading a record does not show in its time.
	padding time.Duration
}

// authenticate runs a flow for whoever proves a claim.
func authenticate[T any](ctx context.Context, s *Service, c Caller, claim claim, flow func(context.Context, *grant) (T, error)) (result T, err error) {
	a := s.attempt(c, claim)
	if err = s.throttle.LimitAdmissions(ctx, a.admit); err == nil {
		result, err = unlock(ctx, a, flow)
	}
	return orZero(result, a.end(ctx, err))
}

func (s *Service) attempt(c Caller, claim claim) *attempt {
	return &attempt{Service: s, claim: claim, caller: c, padding: readFloor}
}

// admit screens the proof and passes the guard. Junk is charged to its address, and
// goes no further: it has no count, so strangers cannot lock a token's way in.
func (a *attempt) admit(ctx context.Context) (err error) {
	if a.method, err = a.method.read(); err != nil {
		return err
	}
	if a.who, err = a.find(ctx, a.username); err != nil {
		return err
	}
	r := a.caller.requestFor(a.who, throttle.Guess)
	bearer, junk := a.proof.screen(ctx, a)
	switch {
	case wrongCredentials(junk):
		r.Work = throttle.Cheap
	case junk != nil:
		return junk
	default:
		r.Token = cmp.Or(a.session.ThrottleToken(), bearer)
		r.KeepCount = a.session.ID != ""
	}
	if a.ticket, err = a.throttle.Admit(ctx, r); err != nil {
		return err
	}
	return junk
}

// maxRounds bounds how often a request with the right credentials starts over.
const maxRounds = 3

// unlock waits its turn, checks the proof and runs the flow. All of that is done again
// if another request changes the account first; a login that lost a race for its code
// then finds it used.
func unlock[T any](ctx context.Context, a *attempt, flow func(context.Context, *grant) (T, error)) (result T, err error) {
	if ctx, err = a.ticket.WaitForWorker(ctx); err != nil {
		return result, err
	}
	for range maxRounds {
		g, err := a.verify(ctx)
		if err == nil {
			result, err = flow(ctx, g)
		}
		if !errors.Is(err, store.ErrConflict) {
			return result, err
		}
	}
	return result, throttle.ErrBusy
}

func (a *attempt) verify(ctx context.Context) (g *grant, err error) {
	began := time.Now()
	if a.who, err = a.find(ctx, a.username); err != nil {
		return nil, err
	}
	shared := time.Since(began)
	// A record that does not decrypt is hashed for as a missing one is, to take as long.
	if a.who, err = a.withRecord(ctx, a.who); err != nil && !errors.Is(err, mfchf.ErrAltered) {
		return nil, err
	}
	a.padding = padding(readFloor, shared, time.Since(began))
	unlocked, verifyErr := a.proof.verify(ctx, a)
	if err := cmp.Or(err, verifyErr); err != nil {
		return nil, err
	}
	g = &grant{a, unlocked}
	return g, g.retireFormat1(ctx)
}

// end settles the count, logs how the attempt went, and returns what to tell the caller.
func (a *attempt) end(ctx context.Context, err error) error {
	if a.ticket != nil {
		a.ticket.Close(ctx, wrongCredentials(err))
	}
	if a.ticket == nil && (refusal.Is(err, refusal.InvalidRequest) || refusal.Is(err, refusal.PasskeyUnsupported)) { // it was no attempt
		return err
	}
	if errors.Is(err, mfchf.ErrAltered) {
		a.record(ctx, a.caller, a.who.Account, audit.Event{Name: audit.RecordAltered})
	}
	if wrongCredentials(err) {
		a.pad(a.padding)
		err = errCredentials()
	}

	event, result := a.event, "success"
	if err != nil {
		event, result = audit.AuthenticationFailed, "error"
		if e := refusal.Of(err); e != nil {
			result = string(e.Code())
		}
	}
	a.o.Observe(a.who.method(a.method).Type(), result)
	if !refusal.Is(err, refusal.Busy) { // the request log has these, and they come in floods
		a.record(ctx, a.caller, a.who.Account, audit.Event{Name: event, Method: a.proof.way(), Result: result})
	}
	return err
}

// wrongCredentials includes a row that another request used or revoked first.
func wrongCredentials(err error) bool {
	return errors.Is(err, mfchf.ErrMismatch) || errors.Is(err, passkey.ErrWrong) || errors.Is(err, store.ErrNotFound)
}

// A grant is an attempt whose proof was right.
type grant struct {
	*attempt
	*mfchf.Unlocked
}

// commit stores the record, in which the code is spent, together with a flow's own
// steps and its result. It returns store.ErrConflict if the account has changed since it was loaded.
func (g *grant) commit(ctx context.Context, result Result, steps ...write) error {
	return g.db.Write(ctx, g.settle(result, steps...))
}

// settle is what commit writes.
func (g *grant) settle(result Result, steps ...write) write {
	next := Revision(g.Record())
	return all(
		func(tx *store.Tx) error { return tx.Swap(g.who.Account, next) },
		g.session.hold,
		func(tx *store.Tx) error { return g.proof.spend(tx, g) },
		g.ticket.Succeed,
		all(steps...),
		g.caller.keep(result))
}
