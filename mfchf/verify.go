package mfchf

import (
	"context"
	"crypto/subtle"
	"time"
)

// Verify checks a password and a code together. A failure costs at most three
// hashes and changes nothing; a record with other costs takes one more on success.
func (h *Hasher) Verify(ctx context.Context, r *Record, account string, password Secret, w Witness, now time.Time) (*Unlocked, error) {
	return h.unlock(ctx, r, account, password, r.state.targets(w, now), failureCost(r.Type(), w),
		func(u *Unlocked) (state, error) { return r.state.spend(u.at(now), w) })
}

// Reject does the hashing of a failed Verify for a factor of type t, and returns
// ErrMismatch. Call it for an unknown user, so that the answer takes as long.
func (h *Hasher) Reject(ctx context.Context, t Type, password Secret, w Witness) error {
	decoy := &Record{cost: h.cost, salt: make([]byte, saltSize), state: hsha1State{}}
	_, err := h.unlock(ctx, decoy, "", password, nil, failureCost(t, w), nil)
	return err
}

// verifyPassword checks a password where the target is known by other means.
func (h *Hasher) verifyPassword(ctx context.Context, r *Record, account string, password Secret, target []byte, now time.Time) (*Unlocked, error) {
	return h.unlock(ctx, r, account, password, [][]byte{target}, 1,
		func(u *Unlocked) (state, error) { return r.state.refresh(u.at(now)) })
}

// unlock is the one path by which a password is accepted. It searches for the
// target, opens the key, lets advance renew the state, and upgrades the hash.
func (h *Hasher) unlock(ctx context.Context, r *Record, account string, password Secret,
	targets [][]byte, failureCost int, advance func(*Unlocked) (state, error),
) (*Unlocked, error) {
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

	u := &Unlocked{hasher: h, account: account, record: *r}
	if u.target, u.inner, err = h.search(ctx, r, input, targets, failureCost); err != nil {
		return nil, err
	}
	var ok bool
	if u.key, ok = open(u.inner, "key", r.sealedKey, u.keyBinding()); !ok {
		return nil, ErrAltered
	}
	if u.record.state, err = advance(u); err != nil {
		return nil, err
	}
	if r.old != nil || r.cost != h.cost {
		u.record.old = nil
		if err := u.rehash(ctx, native); err != nil {
			return nil, err
		}
	}
	return u, nil
}

// search hashes password with each target until one matches. If none does, it
// has made at least failureCost hashes.
func (h *Hasher) search(ctx context.Context, r *Record, password []byte, targets [][]byte, failureCost int) (target, inner []byte, err error) {
	for i := range max(len(targets), failureCost) {
		target = nil
		if i < len(targets) {
			target = targets[i]
		}
		if inner, err = h.hash(ctx, r, password, target); err != nil {
			return nil, nil, err
		}
		if subtle.ConstantTimeCompare(outer(inner), r.outer) == 1 && target != nil {
			return target, inner, nil
		}
	}
	return nil, nil, ErrMismatch
}
