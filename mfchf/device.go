package mfchf

import (
	"context"
	"encoding/base64"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// A Device lets a trusted device log in with the password alone. The device keeps Token and the server keeps
// Sealed. Never store the two together: with both and the record, a thief can guess the password alone.
// The two reveal no one-time code and no factor's key, because devices have a secret of their own in the record.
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

// TrustDevice returns the credentials for a new trusted device. They work until the account's password or factors
// change.
func (u *Unlocked) TrustDevice() Device {
	return u.RenewDevice(Secret(base64.RawURLEncoding.EncodeToString(random(32))))
}

// RenewDevice returns a Device that has the given token and a new Sealed value. Call it after a login by a device
// for which [Device.FromFormat1] is true, and store the new Sealed. The device itself needs no update.
//
// The token is not checked, so pass only one that [Hasher.VerifyDevice] has just accepted. With a guessable token,
// the stored data would let a thief guess the password alone.
func (u *Unlocked) RenewDevice(token Secret) Device {
	i := len(u.record.factorSlots()) // The slot for devices comes right after the factors.
	binding := u.record.slots[i].binding(u.account)
	return Device{Token: token, Sealed: seal([]byte(token), "v2/device", u.secrets[i].target, binding)}
}

// VerifyDevice checks a password from a trusted device, which needs no code. A success still renews the record's
// factors, so store the [Unlocked.Record] of the result. A wrong token or a nil record gives [ErrMismatch] without
// any hashing.
func (h *Hasher) VerifyDevice(
	ctx context.Context, r *Record, account string, password Secret, d Device, now time.Time,
) (*Unlocked, error) {
	if r.isEmpty() {
		return nil, ErrMismatch
	}
	for i, s := range r.slots {
		if r.version == 1 {
			// In format 1, devices log in with the slot of the record's only factor.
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

// typeDevice is the type of the slot that trusted devices log in with. The slot is a hash of the password and a
// random secret that a device's token decrypts. It has no codes and no token key.
const typeDevice Type = "device"

// forDevices reports whether the slot is for trusted devices, rather than for a second factor.
func (s slot) forDevices() bool { return s.state.kind() == typeDevice || s.state.kind() == typeDevice1 }

// deviceState is the state of the slot for trusted devices. The state stores nothing and accepts no code.
type deviceState struct{ wideTarget }

func (deviceState) kind() Type                             { return typeDevice }
func (deviceState) binding() []byte                        { return nil }
func (deviceState) position() []byte                       { return nil }
func (deviceState) targets(Witness, time.Time) [][]byte    { return nil }
func (deviceState) useUp(stateEnv, Witness) (state, error) { return nil, ErrMismatch }
func (s deviceState) refresh(stateEnv) (state, error)      { return s, nil }
func (s deviceState) retarget(_, _ []byte) state           { return s }
func (deviceState) marshal(*cryptobyte.Builder)            {}
