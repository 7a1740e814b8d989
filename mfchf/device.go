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
	// Sealed is that target under Token, which the verifier keeps. Delete it to
	// revoke the device, or when the device has been trusted long enough.
	Sealed []byte
}

// TrustDevice returns a new Device. It works until the password or the factors change.
func (u *Unlocked) TrustDevice() Device {
	return u.RenewDevice(Secret(base64.RawURLEncoding.EncodeToString(random(32))))
}

// RenewDevice returns a Device with a token that is in use. After a login by one that
// is [Device.FromFormat1], store the new Sealed.
func (u *Unlocked) RenewDevice(token Secret) Device {
	i := len(u.record.factorSlots())
	return Device{token, seal([]byte(token), "v2/device", u.secrets[i].target, u.record.slots[i].binding(u.account))}
}

// VerifyDevice checks a password from a trusted device. It uses up no code, but
// renews the offsets, so store the record that it returns. A wrong token is
// refused without hashing.
func (h *Hasher) VerifyDevice(ctx context.Context, r *Record, account string, password Secret, d Device, now time.Time) (*Unlocked, error) {
	if r.isEmpty() {
		return nil, ErrMismatch
	}
	for i, s := range r.slots {
		if r.version == 1 {
			s.state = device1Of(s.state)
		}
		label, binding := "v2/device", s.binding(account)
		if old, ok := s.state.(device1State); ok {
			label, binding = "v1/device", old.oldBinding(account, s.salt)
		}
		if target, ok := open([]byte(d.Token), label, d.Sealed, binding); ok && s.forDevices() && len(target) == s.state.targetSize() {
			return h.unlock(ctx, r, account, password, guess{slot: i, targets: [][]byte{target}, cost: 1}, now)
		}
	}
	return nil, ErrMismatch
}

// typeDevice is the slot that trusted devices open. It has a target, and nothing else.
const typeDevice Type = "device"

func (s slot) forDevices() bool { return s.state.kind() == typeDevice || s.state.kind() == typeDevice1 }

type deviceState struct{ wideTarget }

func (deviceState) kind() Type                           { return typeDevice }
func (deviceState) binding() []byte                      { return nil }
func (deviceState) position() []byte                     { return nil }
func (deviceState) targets(Witness, time.Time) [][]byte  { return nil }
func (deviceState) spend(opened, Witness) (state, error) { return nil, ErrMismatch }
func (s deviceState) refresh(opened) (state, error)      { return s, nil }
func (s deviceState) retarget(_, _ []byte) state         { return s }
func (deviceState) marshal(*cryptobyte.Builder)          {}
