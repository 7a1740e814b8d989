package mfchf

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// Unlocked is a record whose secrets a login or a setup has just opened. Store
// its [Unlocked.Record] and drop it. It is not safe for concurrent use.
type Unlocked struct {
	hasher  *Hasher
	account string
	record  Record

	// key is the account key, which every slot's hash opens. It opens the rest.
	key           []byte
	secrets       []secrets // by slot
	recoveryProof []byte
}

// Record returns the record to store, with every change made so far.
func (u *Unlocked) Record() *Record {
	r := u.record
	r.slots, r.chosen = slices.Clone(r.slots), 0
	return &r
}

// ChangePassword sets a new password and draws new targets. The factors and the
// recovery code keep working; trusted devices and OOBA codes made before do not.
//
// An OOBA factor that the Sealer fails for is left without codes, until a login by
// another factor can seal some. If there is no other, that failure is returned.
func (u *Unlocked) ChangePassword(ctx context.Context, password Secret, now time.Time) error {
	return u.change(ctx, password, now, func(*Unlocked) error { return nil })
}

// EnrollFactor adds the factor f to the record. If replacing is not empty, f takes the place of the factor with
// that [Record.FactorID]. Any one factor is enough to log in, so an account is as strong as its weakest factor.
//
// password must be the account's current password. Any other gives [ErrMismatch], which the caller should count
// as a failed attempt. On any error the record is unchanged.
//
// The record is rebuilt as by [Unlocked.ChangePassword], so trusted devices and earlier OOBA codes stop working.
// The call takes one hash to check the password, one for each factor in the new record, and one for devices.
func (u *Unlocked) EnrollFactor(ctx context.Context, password Secret, f Factor, replacing string, now time.Time) error {
	if err := u.checkPassword(ctx, password); err != nil {
		return err
	}
	return u.addFactor(ctx, password, f, replacing, now)
}

// DeleteFactor removes the factor whose [Record.FactorID] is id. The only factor of a record cannot be removed.
//
// password must be the account's current password. Any other gives [ErrMismatch], which the caller should count
// as a failed attempt. On any error the record is unchanged.
//
// The record is rebuilt as by [Unlocked.ChangePassword], so trusted devices and earlier OOBA codes stop working.
// The call takes one hash to check the password, one for each factor that remains, and one for devices.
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

// checkPassword returns ErrMismatch unless password is the record's current password. It repeats the first
// factor's hash, whose other input (the target) an unlocked record holds. Spending one Argon2id hash here means
// that no quicker test of the password has to be kept, even in memory.
func (u *Unlocked) checkPassword(ctx context.Context, password Secret) error {
	normalized, err := normalize(password)
	if err != nil {
		return err
	}
	defer clear(normalized)
	_, _, err = u.hasher.search(ctx, &u.record, normalized, guess{slot: 0, targets: [][]byte{u.secrets[0].target}})
	return err
}

// addFactor rebuilds the record with f added, or with f in place of the factor whose id is replacing.
// The new record is hashed with password, which is not checked.
func (u *Unlocked) addFactor(ctx context.Context, password Secret, f Factor, replacing string, now time.Time) error {
	return u.change(ctx, password, now, func(next *Unlocked) error {
		if err := checkFactor(f); err != nil {
			return err
		}
		added := slot{id: random(idSize), state: f.newState()}
		addedSecrets := secrets{key: slices.Clone(f.tokenKey())}
		i := next.find(replacing)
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

// removeFactor rebuilds the record without the factor that has the given id, unless that is the only factor.
// The new record is hashed with password, which is not checked.
func (u *Unlocked) removeFactor(ctx context.Context, password Secret, id string, now time.Time) error {
	return u.change(ctx, password, now, func(next *Unlocked) error {
		i := next.find(id)
		switch {
		case i < 0:
			return errNoSuchFactor
		case len(next.secrets) == 1:
			return errors.New("the last factor cannot be removed")
		}
		next.record.slots, next.secrets = slices.Delete(next.record.slots, i, i+1), slices.Delete(next.secrets, i, i+1)
		return nil
	})
}

var errNoSuchFactor = errors.New("the record has no such factor")

func (u *Unlocked) find(id string) int {
	return slices.IndexFunc(u.record.Factors(), func(f *Record) bool { return f.FactorID() == id })
}

// change rebuilds the record from its factors as edit leaves them. It changes nothing if it fails.
func (u *Unlocked) change(ctx context.Context, password Secret, now time.Time, edit func(*Unlocked) error) error {
	typed, err := normalize(password)
	if err != nil {
		return err
	}
	defer clear(typed)
	next := *u
	next.record.slots = slices.Clone(u.record.factorSlots())
	voidCodes(next.record.slots)
	next.secrets = slices.Clone(u.secrets[:len(next.record.slots)])
	if err := edit(&next); err != nil {
		return fmt.Errorf("mfchf: %w", err)
	}
	if err := next.rebuild(ctx, typed, now); err != nil {
		return err
	}
	if err := checkUsable(next.record.factorSlots()); err != nil {
		return err
	}
	next.sealRing()
	*u = next
	return nil
}

// rebuild gives the factors a new account key, and new salts and targets. So nothing
// that was sealed before opens any more.
func (u *Unlocked) rebuild(ctx context.Context, password []byte, now time.Time) error {
	u.record.version, u.record.old, u.record.chosen, u.key = formatVersion, nil, 0, random(keySize)
	u.addDeviceSlot()
	for i := range u.record.slots {
		u.record.slots[i].restart(&u.secrets[i])
	}
	return u.complete(ctx, password, now)
}

// restart draws a new salt and target, and leaves the slot to be refreshed and hashed.
func (s *slot) restart(held *secrets) {
	target := s.state.newTarget()
	*s = slot{id: s.id, salt: random(saltSize), state: s.state.retarget(held.target, target)}
	held.target = target
}

func (u *Unlocked) addDeviceSlot() {
	s, held := slot{id: make([]byte, idSize), state: deviceState{}}, secrets{}
	s.restart(&held)
	u.record.slots, u.secrets = append(u.record.slots, s), append(u.secrets, held)
}

// complete fills in all that follows from a new account key, but for the ring.
func (u *Unlocked) complete(ctx context.Context, password []byte, now time.Time) error {
	if err := u.refresh(now); err != nil {
		return err
	}
	if err := u.rehash(ctx, password); err != nil {
		return err
	}
	return u.sealRecovery()
}

// refresh renews every factor, whichever was used. So a login by one keeps the TOTP
// horizon of another moving.
func (u *Unlocked) refresh(now time.Time) (err error) {
	for i, s := range u.record.factorSlots() {
		if u.record.slots[i].state, err = s.state.refresh(u.at(i, now)); err != nil {
			return err
		}
	}
	return nil
}

func (u *Unlocked) spend(i int, w Witness, now time.Time) (err error) {
	u.record.slots[i].state, err = u.record.slots[i].state.spend(u.at(i, now), w)
	return err
}

func (u *Unlocked) at(i int, now time.Time) opened { return opened{u.secrets[i], u.hasher, now} }

// rehash hashes each slot that is new, or has other costs. Its salt and target stay,
// and with them the offsets, the recovery code and the trusted devices.
func (u *Unlocked) rehash(ctx context.Context, password []byte) error {
	for i := range u.record.slots {
		s := &u.record.slots[i]
		if s.cost == u.hasher.cost {
			continue
		}
		s.cost = u.hasher.cost
		inner, err := u.hasher.hash(ctx, *s, u.record.old != nil, password, u.secrets[i].target)
		if err != nil {
			return err
		}
		s.outer, s.sealed = outer(inner), seal(inner, "v2/account key", u.key, s.binding(u.account))
	}
	return nil
}

// sealRing is the last step of every change, since it authenticates the rest.
func (u *Unlocked) sealRing() {
	var b cryptobyte.Builder
	addBytes8(&b, u.recoveryProof)
	for _, s := range u.secrets {
		addBytes8(&b, s.target)
		addBytes8(&b, s.key)
	}
	u.record.ring = seal(u.key, "v2/ring", b.BytesOrPanic(), u.record.ringBinding(u.account))
}

// openRing reports whether the list of slots is the one that the account key sealed.
func (u *Unlocked) openRing() bool {
	plaintext, ok := open(u.key, "v2/ring", u.record.ring, u.record.ringBinding(u.account))
	in := cryptobyte.String(plaintext)
	ok = ok && readBytes8(&in, &u.recoveryProof)
	u.secrets = make([]secrets, len(u.record.slots))
	for i, s := range u.record.slots {
		held := &u.secrets[i]
		ok = ok && readBytes8(&in, &held.target) && len(held.target) == s.state.targetSize() && readBytes8(&in, &held.key)
	}
	return ok && in.Empty()
}

// Format keeps the secrets out of fmt's output.
func (Unlocked) Format(f fmt.State, verb rune) { Secret("").Format(f, verb) }
