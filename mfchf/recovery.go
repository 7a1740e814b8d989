package mfchf

import (
	"bytes"
	"context"
	"crypto/ecdh"
	"crypto/hpke"
	"crypto/subtle"
	"encoding/base32"
	"fmt"
	"slices"
	"strings"
	"time"
)

// A recovery code derives an HPKE key pair. The record keeps the public half, and the
// account key sealed to it. So a rebuild can seal a new one without the code, which is
// never stored.
//
// Anyone can seal to a public key, so the seal also holds a proof that the code
// derives. Codes from format 1 have none, and derive their key under another label:
// nobody learns the key with which a new code could be passed off as an old one.
const (
	recoveryCodeSize = 20
	publicKeySize    = 32
	hpkeOverhead     = 32 + 16 // the encapsulated key and the tag

	recoveryLabel  = "v2/recovery key"
	recoveryLabel1 = "v1/recovery key"
)

func kem() hpke.KEM { return hpke.DHKEM(ecdh.X25519()) }

func derivePair(secret []byte, label string) hpke.PrivateKey {
	return must(kem().DeriveKeyPair(deriveKey(secret, label)))
}

func sealTo(publicKey, info, plaintext []byte) ([]byte, error) {
	key, err := kem().NewPublicKey(publicKey)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), info, plaintext)
}

func openWith(key hpke.PrivateKey, info, sealed []byte) ([]byte, bool) {
	plaintext, err := hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), info, sealed)
	return plaintext, err == nil
}

// HasRecoveryCode reports whether [Unlocked.NewRecoveryCode] was called for the record.
func (r *Record) HasRecoveryCode() bool { return len(r.recoveryKey) > 0 }

// RecoveryKey returns the public key of the record's recovery code, or nil if it has none.
func (r *Record) RecoveryKey() []byte { return slices.Concat(r.recoveryKey) }

// IsRecoveryCode reports whether code is the one behind a [Record.RecoveryKey]. With
// it, junk can be refused without loading a record. It takes as long for any key.
func IsRecoveryCode(code Secret, key []byte) bool {
	raw, ok := parseRecoveryCode(code)
	matches := 0
	for _, label := range []string{recoveryLabel, recoveryLabel1} {
		matches |= subtle.ConstantTimeCompare(derivePair(raw, label).PublicKey().Bytes(), key)
	}
	return ok && matches == 1
}

func parseRecoveryCode(code Secret) ([]byte, bool) {
	raw, err := base32.StdEncoding.DecodeString(strings.NewReplacer("0", "O", "1", "I", "8", "B").Replace(clean(code)))
	return raw, err == nil && len(raw) == recoveryCodeSize
}

func (r *Record) recoveryFits(plaintext int) bool {
	if !r.HasRecoveryCode() {
		return len(r.sealedRecovery) == 0
	}
	return len(r.recoveryKey) == publicKeySize && len(r.sealedRecovery) == hpkeOverhead+plaintext
}

// NewRecoveryCode returns a code of 160 random bits to show to the user once.
// It replaces any earlier one.
func (u *Unlocked) NewRecoveryCode() (Secret, error) {
	code := random(recoveryCodeSize)
	u.record.recoveryKey, u.recoveryProof = derivePair(code, recoveryLabel).PublicKey().Bytes(), recoveryProof(code)
	err := u.sealRecovery()
	u.sealRing()
	var groups []string
	for group := range slices.Chunk(base32.StdEncoding.AppendEncode(nil, code), 4) {
		groups = append(groups, string(group))
	}
	return Secret(strings.Join(groups, "-")), err
}

func recoveryProof(code []byte) []byte   { return deriveKey(code, "v2/recovery proof") }
func recoveryInfo(account string) []byte { return frame("v2/recovery", []byte(account)) }

func (u *Unlocked) sealRecovery() (err error) {
	if !u.record.HasRecoveryCode() {
		return nil
	}
	if u.record.sealedRecovery, err = sealTo(u.record.recoveryKey, recoveryInfo(u.account), slices.Concat(u.key, u.recoveryProof)); err != nil {
		return fmt.Errorf("mfchf: seal to the recovery key: %w", err)
	}
	return nil
}

// A Recovery is a record for which the right recovery code has been given. One
// of the two credentials is still to be shown.
type Recovery struct{ half Unlocked }

// Recover checks a recovery code, without hashing. Case, spaces and hyphens do
// not matter, nor do 0, 1 and 8 for the letters that they resemble.
func (h *Hasher) Recover(r *Record, account string, code Secret) (*Recovery, error) {
	if r == nil {
		r = new(Record) // An unknown user is refused after the same work as a user who has no recovery code.
	}
	if !IsRecoveryCode(code, r.recoveryKey) {
		return nil, ErrMismatch
	}
	raw, _ := parseRecoveryCode(code)
	private, proof := derivePair(raw, recoveryLabel), recoveryProof(raw)
	if !bytes.Equal(private.PublicKey().Bytes(), r.recoveryKey) {
		private, proof = derivePair(raw, recoveryLabel1), nil
	}
	u := h.locked(r, account)
	if !u.openRecovery(private, proof) {
		return nil, ErrAltered
	}
	return &Recovery{*u}, nil
}

func (u *Unlocked) openRecovery(private hpke.PrivateKey, proof []byte) bool {
	r := &u.record
	if r.version == 1 {
		opened, ok := openWith(private, r.keyBinding1(u.account), r.sealedRecovery)
		if size := targetSize1(r.Type()); ok {
			u.open1(opened[:size], opened[size:])
		}
		return ok && proof == nil
	}
	opened, ok := openWith(private, recoveryInfo(u.account), r.sealedRecovery)
	if !ok || subtle.ConstantTimeCompare(opened[keySize:], proof) != 1 {
		return false
	}
	u.key = opened[:keySize]
	return u.openRing()
}

// VerifyPassword finishes the recovery of a user who has lost a second factor, by checking the password.
//
// The caller then replaces the lost factor with [Unlocked.EnrollFactor], and the recovery code with
// [Unlocked.NewRecoveryCode]. To drop every old factor, make a new record with [Hasher.Setup] instead. Setup
// cannot notice a mistyped password, so pass it the value that was verified here and do not ask the user again.
func (r *Recovery) VerifyPassword(ctx context.Context, password Secret, now time.Time) (*Unlocked, error) {
	u := r.half
	return u.hasher.unlock(ctx, &u.record, u.account, password, guess{targets: [][]byte{u.secrets[0].target}, cost: 1}, now)
}

// ResetPassword is for a lost password: it checks and uses up a code, and sets
// a new password. TOTP works here even after its horizon. The recovery code is
// replaced by the one returned.
func (r *Recovery) ResetPassword(ctx context.Context, w Witness, password Secret, now time.Time) (*Unlocked, Secret, error) {
	u := r.half
	u.record.slots = slices.Clone(u.record.slots)
	if err := u.spend(u.record.chosen, w, now); err != nil {
		return nil, "", err
	}
	if err := u.ChangePassword(ctx, password, now); err != nil {
		return nil, "", err
	}
	code, err := u.NewRecoveryCode()
	if err != nil {
		return nil, "", err
	}
	return &u, code, nil
}

// Format keeps the secrets out of fmt's output.
func (Recovery) Format(f fmt.State, verb rune) { Secret("").Format(f, verb) }
