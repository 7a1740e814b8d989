package account

import (
	"bytes"
	"cmp"
	"context"
	"errors"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/token"
	"example.com/mfchf-gateway/mfchf"
)

// A proof is one way of showing who one is.
type proof interface {
	// way is what the log calls it.
	way() string
	// screen names the genuine token that the proof holds, if it has one, and returns
	// wrong credentials for junk. It loads no record, and hashes nothing.
	screen(context.Context, *attempt) (bearer string, err error)
	verify(context.Context, *attempt) (*mfchf.Unlocked, error)
	// spend is committed with the new record.
	spend(*store.Tx, *grant) error
}

// Credentials are a password and a fresh code.
type Credentials struct {
	Password Secret
	Witness
}

func (c Credentials) check() error { return cmp.Or(checkPassword(c.Password), c.Witness.check()) }

// byCode is a password and a code or a passkey, in a session or not.
type byCode struct {
	password Secret
	*testimony
}

func (c Credentials) proof() byCode {
	return byCode{c.Password, &testimony{Witness: c.Witness}}
}

func (byCode) way() string { return "code" }

func (p byCode) verify(ctx context.Context, a *attempt) (*mfchf.Unlocked, error) {
	factor, w, err := p.factor(ctx, a)
	if err != nil {
		return nil, err
	}
	if factor == nil {
		return nil, a.o.Hasher.RejectAs(ctx, a.who.record, a.who.method(a.method).Type(), p.password, w)
	}
	return a.o.Hasher.Verify(ctx, factor, a.who.ID, p.password, w, a.Now())
}

func (byCode) spend(tx *store.Tx, g *grant) error { return g.codeUsed(tx) }

// byDevice is a password and a trusted device's token.
type byDevice struct {
	password, bearer Secret
	device           store.Device // set by screen
}

// ByDevice is the method of a session that a trusted device began.
const ByDevice = "device"

func (*byDevice) way() string { return ByDevice }

func (p *byDevice) screen(ctx context.Context, a *attempt) (_ string, err error) {
	if p.device, err = a.db.Device(ctx, a.who.owner, token.Hash(p.bearer), a.Now()); err != nil {
		return "", err
	}
	return "device " + p.device.ID, nil
}

func (p *byDevice) verify(ctx context.Context, a *attempt) (*mfchf.Unlocked, error) {
	if a.who.record == nil {
		return nil, mfchf.ErrMismatch
	}
	device := mfchf.Device{Token: p.bearer, Sealed: p.device.Sealed}
	unlocked, verifyErr := a.o.Hasher.VerifyDevice(ctx, a.who.record, a.who.ID, p.password, device, a.Now())
	if !errors.Is(verifyErr, mfchf.ErrMismatch) || !device.FromFormat1() {
		return unlocked, verifyErr
	}
	// The row was read before the record. Another login may have resealed it since, and
	// dropped the slot that it opened.
	if _, err := p.screen(ctx, a); err != nil || !bytes.Equal(p.device.Sealed, device.Sealed) {
		return nil, cmp.Or(err, store.ErrConflict)
	}
	return nil, verifyErr
}

func (p *byDevice) spend(tx *store.Tx, g *grant) error {
	if (mfchf.Device{Sealed: p.device.Sealed}).FromFormat1() {
		if err := tx.ResealDevice(token.Hash(p.bearer), g.RenewDevice(p.bearer).Sealed); err != nil {
			return err
		}
	}
	return tx.TouchDevice(token.Hash(p.bearer), g.Now())
}

// recoveryCode is what the two proofs by recovery code share.
type recoveryCode struct{ code Secret }

// ByRecoveryCode is the method of a session that a recovery began.
const ByRecoveryCode = "recovery_code"

func (recoveryCode) way() string { return ByRecoveryCode }

func (p recoveryCode) check() error {
	if p.code == "" {
		return refusal.New(refusal.RecoveryCodeMissing, "recovery_code is missing").In(refusal.RecoveryCodeField)
	}
	return nil
}

func (p recoveryCode) screen(_ context.Context, a *attempt) (string, error) {
	if !mfchf.IsRecoveryCode(p.code, a.who.RecoveryKey) || a.who.Status != store.Active {
		return "", mfchf.ErrMismatch
	}
	return "recovery code " + string(a.who.RecoveryKey), nil
}

func (p recoveryCode) open(a *attempt, r *mfchf.Record) (*mfchf.Recovery, error) {
	if r == nil {
		return nil, mfchf.ErrMismatch
	}
	return a.o.Hasher.Recover(r, a.who.ID, p.code)
}

// withoutFactor is the recovery code and the password.
type withoutFactor struct {
	recoveryCode
	password Secret
}

func (p withoutFactor) verify(ctx context.Context, a *attempt) (*mfchf.Unlocked, error) {
	recovery, err := p.open(a, a.who.record)
	if err != nil {
		return nil, err
	}
	return recovery.VerifyPassword(ctx, p.password, a.Now())
}

func (withoutFactor) spend(*store.Tx, *grant) error { return nil }

// withoutPassword is the recovery code and a fresh code. It sets a new password,
// since no record can be made without one.
type withoutPassword struct {
	recoveryCode
	witness     *testimony
	newPassword Secret
}

func (p withoutPassword) screen(ctx context.Context, a *attempt) (string, error) {
	_, unsigned := p.witness.screen(ctx, a)
	bearer, err := p.recoveryCode.screen(ctx, a)
	return bearer, cmp.Or(unsigned, err)
}

func (p withoutPassword) verify(ctx context.Context, a *attempt) (*mfchf.Unlocked, error) {
	factor, w, err := p.witness.factor(ctx, a)
	if err != nil {
		return nil, err
	}
	recovery, err := p.open(a, factor)
	if err != nil {
		return nil, err
	}
	unlocked, _, err := recovery.ResetPassword(ctx, w, p.newPassword, a.Now())
	return unlocked, err
}

func (withoutPassword) spend(tx *store.Tx, g *grant) error { return g.codeUsed(tx) }
