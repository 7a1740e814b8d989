package mfchf

import (
	"context"
	"encoding/base64"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// A Device lets a trusted device log in with the password alone. The device keeps Token and the server keeps
// Sealed. Never store the two together: with both and the account's [Record], a thief can crack the password
// without also guessing a code. Token and Sealed reveal no one-time code and no factor's key, because devices log
// in with a separate secret.
//
// A Device does not round-trip through encoding/json: Token is written as "[redacted]", with no error.
// Send string(Token) to the device, and store only Sealed.
type Device struct {
	// Token is 256 random bits, which only the device keeps.
	Token Secret
	// Sealed is the secret that devices use in place of a second factor, encrypted under Token. The server keeps
	// Sealed, and deletes it to revoke the device or when the device's trust expires.
	Sealed []byte
}

// TrustDevice returns the credentials for a new trusted device, which can log in with the password and no code. The
// credentials work until the account's password or factors change.
func (u *Unlocked) TrustDevice() Device {
	return u.RenewDevice(Secret(base64.RawURLEncoding.EncodeToString(random(32))))
}

// RenewDevice returns a Device that has the given token and a new Sealed value. Call RenewDevice after a login by a
// device that was trusted under the old storage format (see [Device.FromFormat1]), and store the new Sealed. The
// device itself needs no update.
//
// The token is not checked, so pass only one that [Hasher.VerifyDevice] has just accepted. With a guessable token,
// the stored data would let a thief crack the password without also guessing a code.
func (u *Unlocked) RenewDevice(token Secret) Device {
	i := len(u.record.factorSlots()) // The hash for trusted devices comes right after the factors' hashes.
	binding := u.record.slots[i].binding(u.account)
	return Device{Token: token, Sealed: seal([]byte(token), "v2/device", u.secrets[i].target, binding)}
}

// VerifyDevice checks a password from a trusted device, which needs no code. A success still updates the stored
// data, to prepare the account's factors for their next codes, so store the [Unlocked.Record] of the result. A
// wrong token or a nil record gives [ErrMismatch] without any hashing.
func (h *Hasher) VerifyDevice(
	ctx context.Context, r *Record, account string, password Secret, d Device, now time.Time,
) (*Unlocked, error) {
	if r.isEmpty() {
		return nil, ErrMismatch
	}
	for i, s := range r.slots {
		if r.version == 1 {
			// The old storage format (format 1) has no separate hash for trusted devices. They log in with the hash
			// of the account's only factor.
			s.state = device1Of(s.state)
		}
		label := "v2/device"
		binding := s.binding(account)
		if old, ok := s.state.(device1State); ok {
			label = "v1/device"
			binding = old.oldBinding(account, s.salt)
		}
		target, ok := open([]byte(d.Token), label, d.Sealed, binding)
		if ok && s.forDevices() && len(target) == s.state.targetSize() {
			a := attempt{slot: i, targets: [][]byte{target}, failureHashes: 1}
			return h.unlock(ctx, r, account, password, a, now)
		}
	}
	return nil, ErrMismatch
}

// typeDevice is the Type of the stored hash that trusted devices log in with, using no one-time code. The inputs of
// that hash are the password and a random secret, which the server decrypts with a device's token.
const typeDevice Type = "device"

// forDevices reports whether s holds a hash for logins from trusted devices, rather than for logins with a second
// factor.
func (s slot) forDevices() bool { return s.state.kind() == typeDevice || s.state.kind() == typeDevice1 }

// deviceState implements the state interface for the hash that trusted devices log in with. Such logins use no
// one-time code, so deviceState stores nothing and accepts no code.
type deviceState struct{ wideTarget }

func (deviceState) kind() Type                             { return typeDevice }
func (deviceState) binding() []byte                        { return nil }
func (deviceState) position() []byte                       { return nil }
func (deviceState) targets(Witness, time.Time) [][]byte    { return nil }
func (deviceState) useUp(stateEnv, Witness) (state, error) { return nil, ErrMismatch }
func (s deviceState) refresh(stateEnv) (state, error)      { return s, nil }
func (s deviceState) retarget(_, _ []byte) state           { return s }
func (deviceState) marshal(*cryptobyte.Builder)            {}
