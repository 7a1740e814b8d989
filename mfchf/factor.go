package mfchf

import "errors"

// A Type identifies a kind of second factor.
type Type string

// These are the types of second factor. The first four strings are the names that are used in "Multi-Factor
// Credential Hashing", the paper that this package implements.
const (
	TypeHOTP  Type = "hotp6"
	TypeTOTP  Type = "totp6"
	TypeOOBA  Type = "ooba6"
	TypeHSHA1 Type = "hsha1"
	// TypePasskey is a WebAuthn passkey. The paper that this package implements has no such type.
	TypePasskey Type = "passkey"
)

// A Factor describes a second factor that is to be set up: [HOTP], [TOTP], [OOBA], [HSHA1] or [Passkey].
// Pass a Factor by value, not as a pointer.
// Do not store a Factor as JSON, because keys and secrets are written as "[redacted]".
type Factor interface {
	// Check returns an error if the factor's fields are invalid, in which case [Hasher.Setup] would refuse the
	// factor. Check does no hashing.
	Check() error

	// tokenKey returns the key from which the user's token computes its codes, or nil if the factor has none.
	tokenKey() []byte
	// newState returns the factor's initial stored data. The result accepts no code until its refresh method has
	// been called.
	newState() state
}

// checkFactor returns the reason why f cannot be set up, or nil if it can be.
func checkFactor(f Factor) error {
	if f == nil {
		return errors.New("the factor is nil")
	}
	return f.Check()
}
