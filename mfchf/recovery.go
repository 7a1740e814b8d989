package mfchf

import (
	"bytes"
	"context"
	"crypto/hpke"
	"crypto/subtle"
	"encoding/base32"
	"fmt"
	"slices"
	"strings"
	"time"
)

// An HPKE key pair is derived from each recovery code. The account's Record stores the public key. The Record also
// stores the account key (which decrypts the secrets of all the account's factors), encrypted to that public key.
// So a password change can encrypt a new account key without the recovery code, which is never stored.
//
// Anyone can encrypt to a public key, so the ciphertext also holds a proof: a second value derived from the code.
// Codes that were made under the old storage format (format 1) have no proof, and derive their key pair under a
// different label. An attacker therefore cannot skip the proof by passing a new code off as an old one: the public
// key that a new code would give under the old label is never revealed.
const (
	recoveryCodeSize = 20

	recoveryLabel  = "v2/recovery key"
	recoveryLabel1 = "v1/recovery key"
)

// HasRecoveryCode reports whether the record has a recovery code, which [Unlocked.NewRecoveryCode] creates.
func (r *Record) HasRecoveryCode() bool { return len(r.recoveryKey) > 0 }

// RecoveryKey returns the public key of the record's recovery code, or nil if it has none.
func (r *Record) RecoveryKey() []byte { return slices.Concat(r.recoveryKey) }

// IsRecoveryCode reports whether code is the recovery code that belongs to key, a result of [Record.RecoveryKey]. A
// caller that stores the key separately can refuse a wrong code without loading the whole [Record]. The check takes
// the same time for any key, even an empty one.
func IsRecoveryCode(code Secret, key []byte) bool {
	raw, ok := parseRecoveryCode(code)
	matches := 0
	for _, label := range []string{recoveryLabel, recoveryLabel1} {
		matches |= subtle.ConstantTimeCompare(derivePair(raw, label).PublicKey().Bytes(), key)
	}
	return ok && matches == 1
}

// parseRecoveryCode decodes a typed recovery code, and reports whether it is well formed. Base32 has no 0, 1 or 8,
// so those digits are read as the letters that they resemble.
func parseRecoveryCode(code Secret) ([]byte, bool) {
	lookalikes := strings.NewReplacer("0", "O", "1", "I", "8", "B")
	raw, err := base32.StdEncoding.DecodeString(lookalikes.Replace(normalizeCode(code)))
	return raw, err == nil && len(raw) == recoveryCodeSize
}

// recoveryFits reports whether r.recoveryKey and r.sealedRecovery are both empty, or have the right lengths for a
// public key and a ciphertext of plaintextSize bytes.
func (r *Record) recoveryFits(plaintextSize int) bool {
	if !r.HasRecoveryCode() {
		return len(r.sealedRecovery) == 0
	}
	return len(r.recoveryKey) == publicKeySize && len(r.sealedRecovery) == hpkeOverhead+plaintextSize
}

// NewRecoveryCode gives the account a new recovery code of 160 random bits, in place of any earlier code. Show the
// returned code to the user once, and do not store it.
func (u *Unlocked) NewRecoveryCode() (Secret, error) {
	code := random(recoveryCodeSize)
	u.record.recoveryKey = derivePair(code, recoveryLabel).PublicKey().Bytes()
	u.recoveryProof = recoveryProof(code)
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

// sealRecovery encrypts u.key, which decrypts the secrets of all the account's factors, to the public key that is
// derived from the recovery code. The holder of the recovery code can then decrypt those secrets too. sealRecovery
// does nothing if the account has no recovery code.
func (u *Unlocked) sealRecovery() (err error) {
	if !u.record.HasRecoveryCode() {
		return nil
	}
	plaintext := slices.Concat(u.key, u.recoveryProof)
	u.record.sealedRecovery, err = sealTo(u.record.recoveryKey, recoveryInfo(u.account), plaintext)
	if err != nil {
		return fmt.Errorf("mfchf: seal to the recovery key: %w", err)
	}
	return nil
}

// A Recovery is an account recovery in progress, in which the user has given the right recovery code. The user must
// still give either the password, to [Recovery.VerifyPassword], or a second factor's code, to
// [Recovery.ResetPassword].
type Recovery struct {
	// pending holds the account's decrypted secrets. The caller gets them only after the password or a second
	// factor's code has also been checked.
	pending Unlocked
}

// Recover checks a recovery code, without any password hashing. Case, spaces and hyphens in the code do not
// matter, and 0, 1 and 8 are read as O, I and B. A wrong code or a nil record gives [ErrMismatch].
func (h *Hasher) Recover(r *Record, account string, code Secret) (*Recovery, error) {
	if r == nil {
		r = new(Record) // An unknown user is refused after the same work as a user who has no recovery code.
	}
	if !IsRecoveryCode(code, r.recoveryKey) {
		return nil, ErrMismatch
	}
	raw, _ := parseRecoveryCode(code)
	private := derivePair(raw, recoveryLabel)
	proof := recoveryProof(raw)
	if !bytes.Equal(private.PublicKey().Bytes(), r.recoveryKey) {
		// The recovery code was made under the old storage format (format 1). That format derives the key pair with
		// another label, and stores no proof (a second value derived from the code) to compare with.
		private = derivePair(raw, recoveryLabel1)
		proof = nil
	}
	u := h.beginUnlock(r, account)
	if !u.openRecovery(private, proof) {
		return nil, ErrAltered
	}
	return &Recovery{pending: *u}, nil
}

// openRecovery decrypts the secrets in u.record into u. Both private and proof are derived from the recovery code.
// The decrypted data must contain proof, because anyone could have encrypted data to the public key. openRecovery
// returns false if u.record belongs to another account or has been tampered with.
func (u *Unlocked) openRecovery(private hpke.PrivateKey, proof []byte) bool {
	r := &u.record
	if r.version == 1 {
		opened, ok := openWith(private, r.keyBinding1(u.account), r.sealedRecovery)
		if !ok {
			return false
		}
		size := targetSize1(r.Type())
		u.setSecrets1(opened[:size], opened[size:])
		return proof == nil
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
// [Unlocked.NewRecoveryCode]. To drop every old factor, make a new record with [Hasher.Setup] instead. Setup cannot
// notice a mistyped password, so pass Setup the password that was verified here and do not ask the user again.
func (r *Recovery) VerifyPassword(ctx context.Context, password Secret, now time.Time) (*Unlocked, error) {
	u := r.pending
	a := attempt{slot: 0, targets: [][]byte{u.secrets[0].target}, failureHashes: 1}
	return u.hasher.unlock(ctx, &u.record, u.account, password, a, now)
}

// ResetPassword finishes the recovery of a user who has lost the password. It checks and uses up w, a one-time
// code, and then sets password as the new password. The code must come from the account's first listed factor,
// unless another was selected with [Record.Factors]. A TOTP code works here even if the user has been away too long
// for a TOTP login (see [Horizon]).
//
// The recovery code that was used stops working. Show the user its replacement, which ResetPassword returns.
func (r *Recovery) ResetPassword(
	ctx context.Context, w Witness, password Secret, now time.Time,
) (*Unlocked, Secret, error) {
	u := r.pending
	u.record.slots = slices.Clone(u.record.slots)
	if err := u.useUp(u.record.selected, w, now); err != nil {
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

// Format makes package fmt print a Recovery as "[redacted]", because it holds decrypted secrets.
func (Recovery) Format(f fmt.State, verb rune) { Secret("").Format(f, verb) }
