package throttle

import (
	"context"
	"errors"
	"net/netip"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
)

// An Origin is where a request came from.
type Origin struct {
	Address netip.Addr
	// Browser is the cookie that holds a browser's tokens, or empty.
	Browser secret.Text
}

// network is what one client controls: an IPv4 address, or a whole IPv6 /64.
func (o Origin) network() string {
	address := o.Address.Unmap().WithZone("")
	if address.Is6() {
		address = netip.PrefixFrom(address, 64).Masked().Addr()
	}
	return address.String()
}

// Work is what a request is about to cause.
type Work int

const (
	// Cheap work hashes nothing.
	Cheap Work = iota
	// Hash work limits its own tries, as an enrolment does.
	Hash
	// Guess work hashes, and is counted as a failure until it proves right.
	Guess
)

// A Request asks to be let in.
type Request struct {
	Origin
	Work Work
	// Owner is the id of the account that is named, or for an unknown name an id that
	// stands in. It is empty if no account is named. Work that is no Guess may name an
	// operator's link instead, which then has the budget.
	Owner string
	// UnknownName says that Owner stands in for a name that has no account.
	UnknownName bool
	// Token names a token of that account's which the caller found genuine: a
	// session, a trusted device, a recovery code or a passkey. It is a place of its own.
	Token string
	// KeepCount says that a right guess must not clear the token's earlier failures. Set
	// it for a session: a thief may hold a copy, and be guessing codes with it.
	KeepCount bool
	// Paid says that the same HTTP request has been charged already.
	Paid bool
}

// A Ticket is a request that was let in. Close it, unless its work is Cheap.
type Ticket struct {
	g *Throttle
	r Request
	place
	countedAt      time.Time // zero unless the request stands as a failure
	seated, inTurn bool
}

// Known reports whether the request came from a place that its account knows.
func (t *Ticket) Known() bool { return t.kind != strange }

// Admit is the one way in. It returns a refusal with the code "throttled" or [ErrBusy] to refuse.
func (g *Throttle) Admit(ctx context.Context, r Request) (_ *Ticket, err error) {
	t := &Ticket{g: g, r: r}
	if t.place, err = g.placeOf(ctx, r); err != nil {
		return nil, err
	}
	if err := t.turnAway(ctx); err != nil {
		return nil, err
	}
	if r.Work == Guess || g.o.PerAddressPerMinute > 0 && !r.Paid {
		if err := t.chargeAndCount(ctx); err != nil {
			return nil, err
		}
	}
	if r.Work == Cheap {
		return t, nil
	}
	if t.seated = g.queue.join(t.Known()); !t.seated {
		t.Close(ctx, false)
		return nil, ErrBusy
	}
	return t, nil
}

// chargeAndCount commits the charge even if the guess is then refused.
func (t *Ticket) chargeAndCount(ctx context.Context) error {
	var refused error
	var now time.Time
	err := t.g.o.DB.WriteNoSync(ctx, func(tx *store.Tx) (err error) {
		now = t.g.o.Now().Truncate(time.Millisecond)
		if refused = t.charge(tx, now); refused == nil && t.r.Work == Guess {
			// Under a flood this spares counting a guess only to take it back.
			if refused = ErrBusy; t.g.queue.hasRoom(t.Known()) {
				refused = t.count(tx, now)
			}
		}
		if errors.Is(refused, store.ErrUnavailable) {
			return refused
		}
		return nil
	})
	if err != nil {
		return err
	}
	if refused == nil && t.r.Work == Guess {
		t.countedAt = now
	}
	return refused
}

const tooManyRequests = "too many requests from this address"

func (g *Throttle) requests(kind, subject string) budget {
	return budget{key: g.key(kind, subject), burst: g.o.PerAddressPerMinute, period: time.Minute}
}

// charge lets a token or a known browser pass an address that others have filled,
// at the account's own expense.
func (t *Ticket) charge(tx *store.Tx, now time.Time) error {
	if t.r.Paid {
		return nil
	}
	wait, err := t.g.requests("address", t.r.network()).take(tx, now)
	if wait > 0 && t.kind == personal {
		wait, err = t.g.requests("account requests", t.r.Owner).take(tx, now)
	}
	if err == nil && wait > 0 {
		return throttled(refusal.TooManyRequests, tooManyRequests, wait)
	}
	return err
}

// turnAway refuses a full address by a read alone, so that its flood does not
// queue for locks with everyone else's writes.
func (t *Ticket) turnAway(ctx context.Context) error {
	b, now := t.g.requests("address", t.r.network()), t.g.o.Now()
	if b.burst == 0 || t.r.Paid || t.kind == personal {
		return nil
	}
	c, err := t.g.o.DB.Counter(ctx, b.key, now)
	if _, wait := b.after(time.UnixMicro(c.Count), now); err == nil && wait > 0 {
		return throttled(refusal.TooManyRequests, tooManyRequests, wait)
	}
	return err
}

// Succeed records that the request's guess was right. Call it in the transaction that
// commits the request's result. It clears the count of the request's own source, and no other.
func (t *Ticket) Succeed(tx *store.Tx) error {
	if t.countedAt.IsZero() {
		return nil
	}
	tx.AfterCommit(func() { t.countedAt = time.Time{} })
	if t.keepCount {
		return t.uncount(tx)
	}
	if err := tx.ClearFailures(t.key); err != nil {
		return err
	}
	return t.takeFromBucket(tx)
}

// Close gives up the request's seat. A guess that was not found wrong is taken back.
func (t *Ticket) Close(ctx context.Context, wrong bool) {
	if t.inTurn {
		<-t.g.queue.turns
	}
	if t.seated {
		t.g.queue.leave(t.Known())
	}
	if wrong || t.countedAt.IsZero() {
		return
	}
	if err := t.g.o.DB.WriteNoSync(context.WithoutCancel(ctx), t.uncount); err != nil {
		t.g.o.Log.WarnContext(ctx, "an attempt that was not checked stays counted", "error", err)
	}
}

// Unlock clears every count of an account, which the caller has locked. It takes the
// rows in the order that a guess does, or the two could deadlock: the budgets, then
// the places' counts, then the strangers'.
func (g *Throttle) Unlock(tx *store.Tx, owner string) error {
	if err := tx.ClearCounters(g.requests("account requests", owner).key, g.accountEnrollments(owner).key); err != nil {
		return err
	}
	if err := tx.ClearOtherFailures(owner, g.bucketKey(owner)); err != nil {
		return err
	}
	return g.EmptyBucket(tx, owner)
}

// ChargeRefresh counts one use of a grant's refresh token, and returns a refusal with the code "throttled" if there
// have been too many. An app refreshes for all its users from one address, so each grant has
// a budget of its own, as large as an address's.
func (g *Throttle) ChargeRefresh(tx *store.Tx, grantID []byte) error {
	wait, err := g.requests("refreshes", string(grantID)).take(tx, g.o.Now())
	if err == nil && wait > 0 {
		return throttled(refusal.TooManyRefreshes, "this login's tokens have been refreshed too often", wait)
	}
	return err
}
