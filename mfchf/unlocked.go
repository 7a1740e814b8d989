package mfchf

import (
	"context"
	"fmt"
	"slices"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// Unlocked is an account's [Record] together with its decrypted secrets, as a login or [Hasher.Setup] returns it.
// Make any changes, store the result of [Unlocked.Record], and then discard the Unlocked. Never store the Unlocked
// itself: encoding/json writes it as {}. An Unlocked is not safe for concurrent use.
type Unlocked struct {
	hasher  *Hasher
	account string
	record  Record

	// key is the account key. A login with any factor decrypts the account key, which then decrypts the secrets
	// of all the factors.
	key []byte
	// secrets has one element for each of record.slots, in the same order.
	secrets []secrets
	// recoveryProof is a value derived from the recovery code. The field key is encrypted to the recovery code's
	// public key, which anyone could do, so recoveryProof is encrypted with it to show that the ciphertext is
	// genuine. recoveryProof is empty if there is no recovery code, or if the code dates from the old storage
	// format.
	recoveryProof []byte
}

// Record returns the record to store, with every change made so far.
func (u *Unlocked) Record() *Record {
	r := u.record
	r.slots = slices.Clone(r.slots)
	r.selected = 0
	return &r
}

// rebuild replaces u.key, which encrypts the secrets of all the account's factors. It gives each factor a new salt
// and a new random secret, and hashes each such secret together with password. Nothing that was encrypted before,
// such as a trusted device's data, works afterwards. On entry, u.record.slots must hold only the factors' hashes,
// and none for trusted devices.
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

// reset gives s, the stored hash and data of one factor, a new random salt and target (the secret that is hashed
// with the password), and saves the target in slotSecrets. The old hash is erased, so the caller must call
// refreshAndHash afterwards.
func (s *slot) reset(slotSecrets *secrets) {
	target := s.state.newTarget()
	*s = slot{
		id:    s.id,
		salt:  random(saltSize),
		state: s.state.retarget(slotSecrets.target, target),
	}
	slotSecrets.target = target
}

// addDeviceSlot appends a slot (the place for one stored hash) for logins from trusted devices, which need no code.
// The caller must compute the slot's hash afterwards.
func (u *Unlocked) addDeviceSlot() {
	s := slot{id: make([]byte, idSize), state: deviceState{}}
	var slotSecrets secrets
	s.reset(&slotSecrets)
	u.record.slots = append(u.record.slots, s)
	u.secrets = append(u.secrets, slotSecrets)
}

// refreshAndHash completes u.record after its hashes have been erased, or u.key (which encrypts the factors'
// secrets) has been replaced. It prepares each factor for its next codes, computes the missing hashes, and encrypts
// u.key so that the recovery code can decrypt it. The caller must still call sealRing, which encrypts the factors'
// secrets.
func (u *Unlocked) refreshAndHash(ctx context.Context, password []byte, now time.Time) error {
	if err := u.refresh(now); err != nil {
		return err
	}
	if err := u.rehash(ctx, password); err != nil {
		return err
	}
	return u.sealRecovery()
}

// refresh precomputes the data that each of the account's factors needs to check its next codes, whichever factor
// the login used. A TOTP factor works only for a limited time after its last refresh, so this keeps TOTP working
// for a user who logs in by other means.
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

// useUp checks the code w against the account's factor at index i, and marks the code as used.
func (u *Unlocked) useUp(i int, w Witness, now time.Time) error {
	next, err := u.record.slots[i].state.useUp(u.envFor(i, now), w)
	if err != nil {
		return err
	}
	u.record.slots[i].state = next
	return nil
}

// envFor returns what the account's factor at index i needs to check a code or prepare for later codes: the
// factor's decrypted secrets, the Hasher and the time.
func (u *Unlocked) envFor(i int, now time.Time) stateEnv {
	return stateEnv{secrets: u.secrets[i], hasher: u.hasher, now: now}
}

// rehash recomputes each of the account's stored hashes (slots) whose Argon2id costs differ from the Hasher's. A
// new slot has zero costs, and so is always hashed. Only the costs of the hash change, and none of its inputs, so
// the user's codes, recovery code and trusted devices all keep working.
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

// sealRing encrypts the secrets of all the account's factors and trusted devices under u.key, and saves the
// ciphertext in u.record.ring. The encryption also authenticates other fields of u.record, so sealRing must be the
// last step of every change.
func (u *Unlocked) sealRing() {
	var b cryptobyte.Builder
	addBytes8(&b, u.recoveryProof)
	for _, s := range u.secrets {
		addBytes8(&b, s.target)
		addBytes8(&b, s.key)
	}
	u.record.ring = seal(u.key, "v2/ring", b.BytesOrPanic(), u.record.ringBinding(u.account))
}

// openRing uses u.key to decrypt u.record.ring, which holds the secrets of all the account's factors and trusted
// devices. It returns false if u.record was tampered with, for example by adding, removing or reordering factors.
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
