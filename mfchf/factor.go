package mfchf

import (
	"errors"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// A Type names a construction.
type Type string

// The constructions, by the paper's names.
const (
	TypeHOTP  Type = "hotp6"
	TypeTOTP  Type = "totp6"
	TypeOOBA  Type = "ooba6"
	TypeHSHA1 Type = "hsha1"
	// TypePasskey is not in the paper.
	TypePasskey Type = "passkey"
)

// A Factor is a second factor to set up: [HOTP], [TOTP], [OOBA], [HSHA1] or [Passkey].
type Factor interface {
	// Check reports, without hashing, why Setup would refuse the factor.
	Check() error

	// tokenKey is what a login needs to compute the factor's codes, if anything.
	tokenKey() []byte
	// newState returns a state that has no offsets until it is refreshed.
	newState() state
}

// checkFactor returns the reason why f cannot be set up, or nil if it can be.
func checkFactor(f Factor) error {
	if f == nil {
		return errors.New("the factor is nil")
	}
	return f.Check()
}

// secrets is what only a successful login knows.
type secrets struct {
	target []byte
	key    []byte // the token's, for HOTP, TOTP and HSHA1
}

// opened is what a state needs to compute new offsets.
type opened struct {
	secrets
	hasher *Hasher
	now    time.Time
}

// A state is the part of a slot that changes at each login. States are
// values: their methods return new ones.
type state interface {
	kind() Type
	// binding is the part that never changes, which the seals authenticate.
	binding() []byte
	// position is how far the factor has been used, which the ring authenticates.
	position() []byte
	newTarget() []byte
	targetSize() int
	// targets returns what w stands for if it is right, likeliest first.
	targets(w Witness, now time.Time) [][]byte
	// spend checks w against the opened secrets, not the offsets, and returns a state in
	// which it is used up. That state must be refreshed.
	spend(o opened, w Witness) (state, error)
	// retarget returns the state under another target. That state must be refreshed.
	retarget(from, to []byte) state
	// refresh renews the offsets.
	refresh(o opened) (state, error)
	marshal(b *cryptobyte.Builder)
}

// window is how many offsets one HOTP or TOTP code is tried against.
const window = 3

// failureCost is the number of hashes in every failed login. It depends only on
// what the caller sent and the factor's type, so that time reveals neither
// which offsets exist nor whether a pair of HOTP codes was right.
func failureCost(t Type, w Witness) int {
	if t == TypeTOTP || t == TypeHOTP && w.Next == "" {
		return window
	}
	return 1
}
