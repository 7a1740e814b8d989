package mfchf

import (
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
)

// A Factor is a second factor to set up: [HOTP], [TOTP], [OOBA] or [HSHA1].
type Factor interface {
	// Check reports, without hashing, why Setup would refuse the factor.
	Check() error

	newSecrets() secrets
	// newState returns a state that has no offsets until it is refreshed.
	newState() state
}

// secrets is what only a successful login knows.
type secrets struct {
	target []byte
	key    []byte // of HOTP and TOTP
}

// opened is what a state needs to compute new offsets.
type opened struct {
	secrets
	hasher *Hasher
	now    time.Time
}

// A state is the part of a record that changes at each login. States are
// values: their methods return new ones.
type state interface {
	kind() Type
	// binding is the part that never changes, which the seals authenticate.
	binding() []byte
	// targets returns what w stands for if it is right, likeliest first.
	targets(w Witness, now time.Time) [][]byte
	// spend checks w against the opened secrets, and returns a refreshed state in
	// which it is used up. Asking the key, not the offsets, means that a counter
	// which someone wound back cannot make a login store offsets for old codes.
	spend(o opened, w Witness) (state, error)
	// refresh renews the offsets without using up a code.
	refresh(o opened) (state, error)
	// factor returns the factor as it now stands, to set up under a new target.
	factor(s secrets) Factor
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
