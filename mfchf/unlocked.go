package mfchf

import (
	"context"
	"fmt"
	"time"
)

// Unlocked is a record whose secrets a login or a setup has just opened. Store
// its [Unlocked.Record] and drop it. It is not safe for concurrent use.
type Unlocked struct {
	secrets
	hasher  *Hasher
	account string
	inner   []byte
	record  Record
}

// Record returns the record to store, with every change made so far.
func (u *Unlocked) Record() *Record {
	r := u.record
	return &r
}

// ChangePassword sets a new password and draws a new target. The factor and the
// recovery code keep working; trusted devices do not.
func (u *Unlocked) ChangePassword(ctx context.Context, password Secret, now time.Time) error {
	typed, err := normalize(password)
	if err != nil {
		return err
	}
	changed, err := u.hasher.create(ctx, Record{recoveryKey: u.record.recoveryKey}, u.account, typed, u.record.state.factor(u.secrets), now)
	if err != nil {
		return err
	}
	*u = *changed
	return nil
}

// Format keeps the secrets out of fmt's output.
func (Unlocked) Format(f fmt.State, verb rune) { Secret("").Format(f, verb) }

func (u *Unlocked) at(now time.Time) opened { return opened{u.secrets, u.hasher, now} }

// rehash hashes at the current cost. The salt and the target stay, and with them
// the offsets, the recovery code and the trusted devices.
func (u *Unlocked) rehash(ctx context.Context, password []byte) (err error) {
	u.record.cost = u.hasher.cost
	if u.inner, err = u.hasher.hash(ctx, &u.record, password, u.target); err != nil {
		return err
	}
	u.record.outer = outer(u.inner)
	u.sealKey()
	return nil
}

func (u *Unlocked) sealKey() { u.record.sealedKey = seal(u.inner, "key", u.key, u.keyBinding()) }

// keyBinding adds the recovery key to the binding: a password change seals the
// new secrets to it, so it must be the user's own.
func (u *Unlocked) keyBinding() []byte {
	return frame("key binding", u.record.binding(u.account), u.record.recoveryKey)
}
