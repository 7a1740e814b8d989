package mfchf

import (
	"context"
	"crypto/subtle"
	"slices"
	"time"
)

// Verify checks a password and a code together. On success, store the [Unlocked.Record] of the result, in which
// the code is used up and every factor is renewed. Wrong credentials give [ErrMismatch].
//
// Verify checks the code against ONE factor, by default the record's first. The right code of any other factor
// gives ErrMismatch. To verify another factor, pass its element of [Record.Factors] as r:
//
//	second := record.Factors()[1] // or search the list by Type or FactorID
//	login, err := hasher.Verify(ctx, second, account, password, witness, now)
//
// A failure takes at most three hashes and changes nothing. If the record has other costs than the Hasher, or an
// older format, a success takes one more hash for each factor and one for trusted devices.
//
// A nil or zero r stands for an unknown user: Verify then does what [Hasher.Reject] does for [TypeTOTP], which
// takes three hashes. If your users log in with another type of factor, call Reject with that type instead, so
// that an unknown user takes as long as a known one.
func (h *Hasher) Verify(ctx context.Context, r *Record, account string, password Secret, w Witness, now time.Time) (*Unlocked, error) {
	if r.isEmpty() {
		return nil, h.Reject(ctx, TypeTOTP, password, w)
	}
	return h.unlock(ctx, r, account, password, guess{r.chosen, r.slot().state.targets(w, now), failureCost(r.Type(), w), &w}, now)
}

// Reject does the hashing of a failed Verify for a factor of type t, and returns
// ErrMismatch. Call it for an unknown user, so that the answer takes as long.
func (h *Hasher) Reject(ctx context.Context, t Type, password Secret, w Witness) error {
	return h.RejectAs(ctx, nil, t, password, w)
}

// RejectAs is [Hasher.Reject] for a factor that r lacks. It takes as long as one that r
// has, which may be at older costs or behind an imported hash. r may be nil.
func (h *Hasher) RejectAs(ctx context.Context, r *Record, t Type, password Secret, w Witness) error {
	decoy := &Record{slots: []slot{{cost: h.cost, salt: make([]byte, saltSize), state: deviceState{}}}}
	if !r.isEmpty() {
		decoy.slots[0].cost, decoy.old = r.slot().cost, r.old
	}
	_, err := h.unlock(ctx, decoy, "", password, guess{cost: failureCost(t, w)}, time.Time{})
	return err
}

// A guess is what a login knows of one slot's target.
type guess struct {
	slot    int
	targets [][]byte
	// cost is the least number of hashes in a failure.
	cost int
	// witness is the code to use up, if the targets came from one.
	witness *Witness
}

// unlock is the one path by which a password is accepted. It searches for the target,
// opens the keyring, uses up the code, and brings every slot up to date.
func (h *Hasher) unlock(ctx context.Context, r *Record, account string, password Secret, g guess, now time.Time) (*Unlocked, error) {
	native, err := normalize(password)
	if err != nil {
		return nil, err
	}
	defer clear(native)
	input := native
	if r.old != nil {
		if input, err = h.oldDigest(ctx, r, password); err != nil {
			return nil, err
		}
	}
	target, inner, err := h.search(ctx, r, input, g)
	if err != nil {
		return nil, err
	}

	u := h.locked(r, account)
	if !u.open(g.slot, target, inner) {
		return nil, ErrAltered
	}
	if g.witness != nil {
		if err := u.spend(g.slot, *g.witness, now); err != nil {
			return nil, err
		}
	}
	switch {
	case r.version == 1:
		err = u.upgrade(ctx, native, inner, now)
	case r.old != nil:
		err = u.adopt(ctx, native, now)
	default:
		if err = u.refresh(now); err == nil {
			err = u.rehash(ctx, native)
		}
	}
	if err != nil {
		return nil, err
	}
	u.sealRing()
	return u, nil
}

// locked returns a copy of r that is ready to be opened.
func (h *Hasher) locked(r *Record, account string) *Unlocked {
	u := &Unlocked{hasher: h, account: account, record: *r}
	u.record.slots = slices.Clone(r.slots)
	return u
}

// open reports whether the record is as the last login left it.
func (u *Unlocked) open(i int, target, inner []byte) (ok bool) {
	s := u.record.slots[i]
	if u.record.version == 1 {
		key, ok := open(inner, "v1/key", s.sealed, u.record.keyBinding1(u.account))
		u.open1(target, key)
		return ok
	}
	u.key, ok = open(inner, "v2/account key", s.sealed, s.binding(u.account))
	return ok && u.openRing()
}

// search hashes password with each target until one matches.
func (h *Hasher) search(ctx context.Context, r *Record, password []byte, g guess) (target, inner []byte, err error) {
	s := r.slots[g.slot]
	for i := range max(len(g.targets), g.cost) {
		target = nil
		if i < len(g.targets) {
			target = g.targets[i]
		}
		if inner, err = h.hash(ctx, s, r.old != nil, password, target); err != nil {
			return nil, nil, err
		}
		if subtle.ConstantTimeCompare(outer(inner), s.outer) == 1 && target != nil {
			return target, inner, nil
		}
	}
	return nil, nil, ErrMismatch
}
