package mfchf

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"
)

// ChangePassword sets a new password, and rebuilds the account's [Record] with new salts and new internal secrets.
// The factors and the recovery code keep working. Trusted devices, and e-mail or SMS codes that were made earlier,
// stop working. The new password is taken as given, so the caller should guard against typos.
//
// If the [Sealer] fails to encrypt new codes for an e-mail or SMS factor, that factor is left without codes until a
// login by another factor can make some. If no other usable factor would remain, ChangePassword returns the
// Sealer's error instead. On any error the record is unchanged.
func (u *Unlocked) ChangePassword(ctx context.Context, password Secret, now time.Time) error {
	return u.change(ctx, password, now, func(*Unlocked) error { return nil })
}

// EnrollFactor adds the second factor f to the account's [Record]. If replacing is not empty, f takes the place of
// the factor with that [Record.FactorID]. Any one factor is enough to log in, so an account is as strong as its
// weakest factor.
//
// password must be the account's current password. Any other gives [ErrMismatch], which the caller should count
// as a failed attempt. On any error the record is unchanged.
//
// The record is rebuilt as by [Unlocked.ChangePassword], so trusted devices and earlier e-mail or SMS codes stop
// working. The call computes one hash to check the password, one for each factor in the new record, and one for
// trusted devices.
func (u *Unlocked) EnrollFactor(ctx context.Context, password Secret, f Factor, replacing string, now time.Time) error {
	if err := u.checkPassword(ctx, password); err != nil {
		return err
	}
	return u.addFactor(ctx, password, f, replacing, now)
}

// DeleteFactor removes the factor whose [Record.FactorID] is id. An account's last remaining factor cannot be
// removed.
//
// password must be the account's current password. Any other gives [ErrMismatch], which the caller should count
// as a failed attempt. On any error the record is unchanged.
//
// The record is rebuilt as by [Unlocked.ChangePassword], so trusted devices and earlier e-mail or SMS codes stop
// working. The call computes one hash to check the password, one for each factor that remains, and one for trusted
// devices.
func (u *Unlocked) DeleteFactor(ctx context.Context, password Secret, id string, now time.Time) error {
	if err := u.checkPassword(ctx, password); err != nil {
		return err
	}
	return u.removeFactor(ctx, password, id, now)
}

// AddFactor adds or replaces a factor, and makes password the account's password without checking it.
//
// Deprecated: A mistyped password becomes the new password. Use [Unlocked.EnrollFactor], which refuses it.
func (u *Unlocked) AddFactor(ctx context.Context, password Secret, f Factor, replacing string, now time.Time) error {
	return u.addFactor(ctx, password, f, replacing, now)
}

// RemoveFactor removes a factor, and makes password the account's password without checking it.
//
// Deprecated: A mistyped password becomes the new password. Use [Unlocked.DeleteFactor], which refuses it.
func (u *Unlocked) RemoveFactor(ctx context.Context, password Secret, id string, now time.Time) error {
	return u.removeFactor(ctx, password, id, now)
}

// checkPassword returns ErrMismatch unless password is the account's current password. Each stored hash covers the
// password and one factor's secret. u already holds those secrets, so checkPassword recomputes the first stored
// hash and compares. Spending one Argon2id hash here means that no quicker test of the password has to be kept,
// even in memory.
func (u *Unlocked) checkPassword(ctx context.Context, password Secret) error {
	normalized, err := normalizePassword(password)
	if err != nil {
		return err
	}
	defer clear(normalized)
	a := attempt{slot: 0, targets: [][]byte{u.secrets[0].target}}
	_, _, err = u.hasher.search(ctx, &u.record, normalized, a)
	return err
}

// addFactor adds f to the account's second factors. If replacing is not empty, f takes the place of the factor with
// that id. All the account's hashes are computed again from password, which is not checked.
func (u *Unlocked) addFactor(ctx context.Context, password Secret, f Factor, replacing string, now time.Time) error {
	return u.change(ctx, password, now, func(next *Unlocked) error {
		if err := checkFactor(f); err != nil {
			return err
		}
		added := slot{id: random(idSize), state: f.newState()}
		addedSecrets := secrets{key: slices.Clone(f.tokenKey())}
		i := next.factorIndex(replacing)
		switch {
		case i >= 0:
			next.record.slots[i] = added
			next.secrets[i] = addedSecrets
		case replacing != "":
			return errNoSuchFactor
		case len(next.secrets) == MaxFactors:
			return fmt.Errorf("a record has at most %d factors", MaxFactors)
		default:
			next.record.slots = append(next.record.slots, added)
			next.secrets = append(next.secrets, addedSecrets)
		}
		return nil
	})
}

// removeFactor removes the second factor that has the given id, unless that is the account's only factor. All the
// account's hashes are computed again from password, which is not checked.
func (u *Unlocked) removeFactor(ctx context.Context, password Secret, id string, now time.Time) error {
	return u.change(ctx, password, now, func(next *Unlocked) error {
		i := next.factorIndex(id)
		switch {
		case i < 0:
			return errNoSuchFactor
		case len(next.secrets) == 1:
			return errors.New("the last factor cannot be removed")
		}
		next.record.slots = slices.Delete(next.record.slots, i, i+1)
		next.secrets = slices.Delete(next.secrets, i, i+1)
		return nil
	})
}

var errNoSuchFactor = errors.New("the record has no such factor")

// factorIndex returns the index, among the account's factors, of the factor with the given id, or -1 if there is
// none.
func (u *Unlocked) factorIndex(id string) int {
	return slices.IndexFunc(u.record.Factors(), func(f *Record) bool { return f.FactorID() == id })
}

// change applies edit to a copy of u that holds the account's second factors, without the data for trusted devices.
// It then gives the copy new random secrets, and computes all its hashes again from password. The copy replaces u
// only if every step succeeds, so a failure changes nothing.
func (u *Unlocked) change(ctx context.Context, password Secret, now time.Time, edit func(*Unlocked) error) error {
	normalized, err := normalizePassword(password)
	if err != nil {
		return err
	}
	defer clear(normalized)
	next := *u
	next.record.slots = slices.Clone(u.record.factorSlots())
	voidCodes(next.record.slots)
	next.secrets = slices.Clone(u.secrets[:len(next.record.slots)])
	if err := edit(&next); err != nil {
		return fmt.Errorf("mfchf: %w", err)
	}
	if err := next.rebuild(ctx, normalized, now); err != nil {
		return err
	}
	if err := checkUsable(next.record.factorSlots()); err != nil {
		return err
	}
	next.sealRing()
	*u = next
	return nil
}
