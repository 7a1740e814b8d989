package account

import (
	"context"
	"errors"
	"slices"

	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/token"
	"example.com/mfchf-gateway/mfchf"
)

const (
	// DeviceLifetime is how long a device stays trusted. Using it does not renew it.
	DeviceLifetime = 30 * day
	maxDevices     = 20
)

func (g *grant) saveDevice(trusted mfchf.Device) write {
	now := g.Now()
	device := store.Device{ID: newID(), Name: g.caller.Name, Sealed: trusted.Sealed, Created: now, Expires: now.Add(DeviceLifetime)}
	return func(tx *store.Tx) error {
		return tx.CreateDevice(token.Hash(trusted.Token), g.who.ID, device, maxDevices)
	}
}

// Trusts reports whether token is that of one of the user's trusted devices.
func (s *Service) Trusts(ctx context.Context, username string, bearer Secret) (bool, error) {
	u, err := s.find(ctx, username)
	if err == nil {
		_, err = s.db.Device(ctx, u.owner, token.Hash(bearer), s.Now())
	}
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// RevokeDevice ends the trust in one of the user's devices, and the sessions that the device
// began, but for the one that asks. It is no error if there is no such device.
func (s *Service) RevokeDevice(ctx context.Context, c Caller, session Session, id string) error {
	id = readID(id)
	return s.change(ctx, c, session, audit.DeviceRevoked, all(
		// With the account locked, no login by the device can come between the next two steps.
		func(tx *store.Tx) error {
			_, err := tx.LockAccount(session.Username)
			return err
		},
		func(tx *store.Tx) error { return tx.DeleteDevice(session.UserID, id) },
		func(tx *store.Tx) error { return tx.DeleteSessionsOfDevice(session.UserID, id, session.ID) }))
}

// retireFormat1 drops the slot that an upgraded record keeps for older devices, once
// none needs it. A pending enrolment holds such a token too.
func (g *grant) retireFormat1(ctx context.Context) error {
	if !g.Record().ServesFormat1Devices() {
		return nil
	}
	devices, err := g.db.Devices(ctx, g.who.ID, g.Now())
	if err != nil {
		return err
	}
	inUse, _ := g.proof.(*byDevice) // it is renewed with this login
	needed := slices.ContainsFunc(devices, func(d store.Device) bool {
		return mfchf.Device{Sealed: d.Sealed}.FromFormat1() && (inUse == nil || inUse.device.ID != d.ID)
	})
	enrolling, err := g.db.HasEnrollment(ctx, g.who.ID, g.Now())
	if !needed && !enrolling {
		g.EndFormat1Devices()
	}
	return err
}
