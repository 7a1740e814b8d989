package mfchf

import (
	"context"
	"encoding/base64"
	"time"
)

// A Device lets a trusted device log in with the password alone. Its two halves
// must be kept apart: together they reveal the target.
type Device struct {
	// Token is 256 random bits, which only the device keeps.
	Token Secret
	// Sealed is the target under Token, which the verifier keeps. Delete it to
	// revoke the device, or when the device has been trusted long enough.
	Sealed []byte
}

// TrustDevice returns a new Device. It works until the password or factor changes.
func (u *Unlocked) TrustDevice() Device {
	token := base64.RawURLEncoding.AppendEncode(nil, random(32))
	return Device{Secret(token), seal(token, "device", u.target, u.record.binding(u.account))}
}

// VerifyDevice checks a password from a trusted device. It uses up no code, but
// renews the offsets, so store the record that it returns. A wrong token is
// refused without hashing.
func (h *Hasher) VerifyDevice(ctx context.Context, r *Record, account string, password Secret, d Device, now time.Time) (*Unlocked, error) {
	target, ok := open([]byte(d.Token), "device", d.Sealed, r.binding(account))
	if !ok || len(target) != r.targetSize() {
		return nil, ErrMismatch
	}
	return h.verifyPassword(ctx, r, account, password, target, now)
}
