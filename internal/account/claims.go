package account

import (
	"cmp"
	"context"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// Credentials are a password and a fresh code.
type Credentials struct {
	Password Secret
	mfchf.Witness
}

// withCode authenticates by password and code.
func (s *Service) withCode(ctx context.Context, c Client, username string, given Credentials, event string, act action) error {
	if err := cmp.Or(checkPassword(given.Password), checkWitness(given.Witness)); err != nil {
		return err
	}
	screen := func(_ context.Context, u subject) (check, error) {
		return check{
			verify: func(ctx context.Context) (*mfchf.Unlocked, error) {
				if u.record == nil {
					return nil, s.o.Hasher.Reject(ctx, u.factor(), given.Password, given.Witness)
				}
				return s.o.Hasher.Verify(ctx, u.record, u.ID, given.Password, given.Witness, s.Now())
			},
			onSuccess: s.codeUsed(u),
		}, nil
	}
	return s.authenticate(ctx, c, username, claim{"code", s.codeFailures(username), screen}, event, act)
}

// withDevice authenticates by password and a trusted device's token. Success
// lifts the throttle on codes.
func (s *Service) withDevice(ctx context.Context, c Client, username string, password, token Secret, event string, act action) error {
	if err := checkPassword(password); err != nil {
		return err
	}
	screen := func(ctx context.Context, u subject) (check, error) {
		device, err := s.db.Device(ctx, u.ID, hashToken(token), s.Now())
		if err == nil && u.record == nil {
			err = mfchf.ErrMismatch
		}
		return check{
			counter: s.deviceFailures(device.ID),
			verify: func(ctx context.Context) (*mfchf.Unlocked, error) {
				return s.o.Hasher.VerifyDevice(ctx, u.record, u.ID, password, mfchf.Device{Token: token, Sealed: device.Sealed}, s.Now())
			},
			onSuccess: all(
				func(tx *store.Tx) error { return tx.TouchDevice(hashToken(token), s.Now()) },
				func(tx *store.Tx) error { return tx.ClearCounters(s.codeFailures(username)) }),
		}, err
	}
	return s.authenticate(ctx, c, username, claim{method: "device", screen: screen}, event, act)
}

// withRecoveryCode authenticates by a recovery code and whatever verify checks.
func (s *Service) withRecoveryCode(ctx context.Context, c Client, username string, code Secret, event string,
	verify func(context.Context, *mfchf.Recovery) (*mfchf.Unlocked, error), act action,
) error {
	if code == "" {
		return Refuse(InvalidRequest, "recovery_code is missing")
	}
	screen := func(_ context.Context, u subject) (check, error) {
		if u.record == nil {
			return check{}, mfchf.ErrMismatch
		}
		recovery, err := s.o.Hasher.Recover(u.record, u.ID, code)
		return check{
			counter:   s.recoveryFailures(u.ID),
			verify:    func(ctx context.Context) (*mfchf.Unlocked, error) { return verify(ctx, recovery) },
			onSuccess: all(),
		}, err
	}
	return s.authenticate(ctx, c, username, claim{method: "recovery_code", screen: screen}, event, act)
}
