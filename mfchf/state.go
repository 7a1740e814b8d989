package mfchf

import (
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// secrets holds the decrypted values of one factor, or of an account's trusted devices. The values are available
// only after a successful login.
type secrets struct {
	// target is the fixed random value that is hashed together with the password. A login recovers the value from
	// the user's second factor.
	target []byte
	// key is the key of the user's HOTP, TOTP or HMAC-SHA1 token. It is empty if there is no such token.
	key []byte
}

// A stateEnv is what a second factor needs, beyond its stored data, to check a code or prepare for later codes: the
// factor's decrypted secrets, the Hasher's options and the current time.
type stateEnv struct {
	secrets
	hasher *Hasher
	now    time.Time
}

// A state is the stored data that is specific to one type of factor, and that logins update. Most states hold
// offsets: numbers that turn the user's coming codes into the target, the fixed secret that is hashed with the
// password. States are immutable, so a method that changes a state returns a new one.
type state interface {
	kind() Type
	// binding returns the factor's settings that never change, such as its algorithm or where its codes are sent.
	// These bytes are associated data when the account's secrets are encrypted, so tampering with the settings
	// makes a login fail.
	binding() []byte
	// position returns how far the factor has been used, such as an HOTP counter. These bytes are authenticated at
	// each login, so that nobody can wind the factor back to codes that were already used.
	position() []byte
	// newTarget returns a random target (the secret that is hashed with the password) for this type of factor.
	newTarget() []byte
	// targetSize returns the length in bytes of the value that newTarget returns.
	targetSize() int
	// targets turns the user's code w into the candidates to hash with the password, likeliest first. If w is
	// right, one of the candidates is the target, the secret from which the stored hash was made.
	targets(w Witness, now time.Time) [][]byte
	// useUp checks the code w against the factor's decrypted secrets, and returns a state that will not accept w
	// again. The caller must call refresh on the returned state before storing it.
	useUp(env stateEnv, w Witness) (state, error)
	// retarget returns the state to use once newTarget replaces oldTarget as the secret that is hashed with
	// the password. The caller must call refresh on the returned state before storing it.
	retarget(oldTarget, newTarget []byte) state
	// refresh returns a state that is ready for the user's next codes, normally by computing the number to add to
	// each code to get the secret that is hashed with the password.
	refresh(env stateEnv) (state, error)
	// marshal writes the state as docs/format.md specifies.
	marshal(b *cryptobyte.Builder)
}
