package mfchf

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// Unlocked is a record together with its decrypted secrets, as a login or a setup returns it. Make any changes,
// store the result of [Unlocked.Record], and then discard the Unlocked. Never store the Unlocked itself:
// encoding/json writes it as {}. An Unlocked is not safe for concurrent use.
type Unlocked struct {
	hasher  *Hasher
	account string
	record  Record

	// key is the account key. A login with any factor decrypts the account key, which then decrypts the secrets
	// of all the factors.
	key []byte
	// secrets has one element for each of record.slots, in the same order.
	secrets []secrets
	// recoveryProof is a value derived from the recovery code. It is encrypted beside the account key, to show
	// that the holder of the code made that ciphertext. It is empty if there is no code, or one from format 1.
	recoveryProof []byte
}

// Record returns the record to store, with every change made so far.
func (u *Unlocked) Record() *Record {
	r := u.record
	r.slots = slices.Clone(r.slots)
	r.selected = 0
	return &r
}

// rebuild gives the record a new account key, gives each factor a new salt and target (the secret that is hashed
// with the password), and hashes them all with password. Nothing that was encrypted for the old record, such as a
// trusted device's data, works with the new record. On entry, the record must hold only its factors' slots.
func (u *Unlocked) rebuild(ctx context.Context, password []byte, now time.Time) error {
	u.record.version = formatVersion
	u.record.old = nil
	u.record.selected = 0
	u.key = random(keySize)
	u.addDeviceSlot()
	for i := range u.record.slots {
		u.record.slots[i].reset(&u.secrets[i])
	}
	return u.refreshAndHash(ctx, password, now)
}

// reset gives the slot a new random salt and target (the secret that is hashed with the password), and saves the
// target in slotSecrets. The slot's hash is erased, so the caller must refresh and hash the slot afterwards.
func (s *slot) reset(slotSecrets *secrets) {
	target := s.state.newTarget()
	*s = slot{
		id:    s.id,
		salt:  random(saltSize),
		state: s.state.retarget(slotSecrets.target, target),
	}
	slotSecrets.target = target
}

// addDeviceSlot appends the slot that trusted devices log in with. The caller must hash the slot afterwards.
func (u *Unlocked) addDeviceSlot() {
	s := slot{id: make([]byte, idSize), state: deviceState{}}
	var slotSecrets secrets
	s.reset(&slotSecrets)
	u.record.slots = append(u.record.slots, s)
	u.secrets = append(u.secrets, slotSecrets)
}

// refreshAndHash fills in a record that has new slots or a new account key. It prepares each factor for its next
// codes, hashes the new slots, and encrypts the account key for the recovery code. The caller must still call
// sealRing, which encrypts the factors' secrets.
func (u *Unlocked) refreshAndHash(ctx context.Context, password []byte, now time.Time) error {
	if err := u.refresh(now); err != nil {
		return err
	}
	if err := u.rehash(ctx, password); err != nil {
		return err
	}
	return u.sealRecovery()
}

// refresh prepares every factor for its next codes, whichever factor the login used. A TOTP factor works only for
// a limited time after its last refresh, so this keeps TOTP working for a user who logs in by other means.
func (u *Unlocked) refresh(now time.Time) error {
	for i, s := range u.record.factorSlots() {
		refreshed, err := s.state.refresh(u.envFor(i, now))
		if err != nil {
			return err
		}
		u.record.slots[i].state = refreshed
	}
	return nil
}

// useUp checks the code w against the factor in slot i, and marks the code as used.
func (u *Unlocked) useUp(i int, w Witness, now time.Time) error {
	next, err := u.record.slots[i].state.useUp(u.envFor(i, now), w)
	if err != nil {
		return err
	}
	u.record.slots[i].state = next
	return nil
}

// envFor bundles the secrets of slot i with the Hasher and the time, for a call on that slot's state.
func (u *Unlocked) envFor(i int, now time.Time) stateEnv {
	return stateEnv{secrets: u.secrets[i], hasher: u.hasher, now: now}
}

// rehash computes the password hash of each slot whose costs differ from the Hasher's. A new slot has zero costs,
// and so is always hashed. Only the costs of the hash change, and none of its inputs, so the user's codes,
// recovery code and trusted devices all keep working.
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
		s.outer = outer(inner)
		s.sealed = seal(inner, "v2/account key", u.key, s.binding(u.account))
	}
	return nil
}

// sealRing encrypts the secrets of all slots under the account key, into the record's ring field. The encryption
// also authenticates the record's other fields, so sealRing must be the last step of every change.
func (u *Unlocked) sealRing() {
	var b cryptobyte.Builder
	addBytes8(&b, u.recoveryProof)
	for _, s := range u.secrets {
		addBytes8(&b, s.target)
		addBytes8(&b, s.key)
	}
	u.record.ring = seal(u.key, "v2/ring", b.BytesOrPanic(), u.record.ringBinding(u.account))
}

// openRing decrypts the secrets of all slots from the record's ring field, with the account key. It returns false
// if the record was tampered with, for example by adding, removing or reordering slots.
func (u *Unlocked) openRing() bool {
	plaintext, ok := open(u.key, "v2/ring", u.record.ring, u.record.ringBinding(u.account))
	if !ok {
		return false
	}
	in := cryptobyte.String(plaintext)
	if !readBytes8(&in, &u.recoveryProof) {
		return false
	}
	u.secrets = make([]secrets, len(u.record.slots))
	for i, s := range u.record.slots {
		slotSecrets := &u.secrets[i]
		ok := readBytes8(&in, &slotSecrets.target) &&
			len(slotSecrets.target) == s.state.targetSize() &&
			readBytes8(&in, &slotSecrets.key)
		if !ok {
			return false
		}
	}
	return in.Empty()
}

// Format makes package fmt print an Unlocked as "[redacted]", because it holds decrypted secrets.
func (Unlocked) Format(f fmt.State, verb rune) { Secret("").Format(f, verb) }
