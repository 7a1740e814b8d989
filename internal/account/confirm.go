package account

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"strings"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// Confirm proves an enrolment's factor, and only then makes or changes the account.
func (s *Service) Confirm(ctx context.Context, c Client, id Secret, given Credentials) (Login, error) {
	login, err := s.confirm(ctx, c, Secret(strings.TrimSpace(string(id))), given)
	if wrongCredentials(err) {
		s.event(ctx, "enrollment_failed", c, store.Account{})
		err = errCredentials()
	}
	return orZero(login, err)
}

// wrongCredentials includes a row that another request used or revoked first.
func wrongCredentials(err error) bool {
	return errors.Is(err, mfchf.ErrMismatch) || errors.Is(err, store.ErrNotFound)
}

func (s *Service) confirm(ctx context.Context, c Client, id Secret, given Credentials) (login Login, err error) {
	if id == "" {
		return login, Refuse(InvalidRequest, "enrollment_id is missing")
	}
	leave, err := s.gate.enter()
	if err != nil {
		return login, err
	}
	defer leave()
	if err := s.charge(ctx, c); err != nil {
		return login, err
	}
	p, _, err := s.reopen(ctx, id)
	if err != nil {
		return login, err
	}
	if err = checkPassword(given.Password); p.OldToken == "" {
		err = s.checkNewPassword(given.Password, p.Username)
	}
	if err := cmp.Or(err, checkWitness(given.Witness)); err != nil {
		return login, err
	}

	if err := s.db.WriteLazily(ctx, func(tx *store.Tx) error { return tx.AddTries(hashToken(id), -1) }); err != nil {
		return login, err
	}
	err = s.gate.inTurn(ctx, func(ctx context.Context) (err error) {
		login, err = s.complete(ctx, c, id, p, given)
		return err
	})
	if err != nil && !wrongCredentials(err) {
		s.undo(ctx, func(tx *store.Tx) error { return tx.AddTries(hashToken(id), +1) })
	}
	return login, err
}

func (s *Service) complete(ctx context.Context, c Client, id Secret, p pending, given Credentials) (login Login, err error) {
	factor, err := p.Factor.confirm(given.Witness, s.Now())
	if err == nil && p.OldToken != "" {
		err = s.checkCurrentPassword(ctx, p, given.Password)
	}
	if err != nil {
		return login, err
	}
	a := store.Account{ID: cmp.Or(p.UserID, NewUserID()), Username: p.Username, Created: s.Now()}
	unlocked, err := s.o.Hasher.Setup(ctx, a.ID, given.Password, factor, s.Now())
	if err != nil {
		return login, err
	}
	session := s.startSession(&login, a)
	if login.RecoveryCode, err = unlocked.NewRecoveryCode(); err != nil {
		return login, err
	}

	event, save := "registered", s.create(a, p.InviteHash != nil, revision(unlocked.Record()))
	if p.UserID != "" {
		event, save = "credentials_replaced", s.replace(a, revision(unlocked.Record()))
	}
	err = s.db.Write(ctx, all(s.takeEnrollment(id, p), save, s.startAfresh(a), session))
	if err == nil {
		s.event(ctx, event, c, a, slog.String("factor", string(p.Factor.Type)), slog.Bool("invited", p.InviteHash != nil))
	}
	return login, err
}

func (s *Service) checkCurrentPassword(ctx context.Context, p pending, password Secret) error {
	u, err := s.load(ctx, p.Username)
	if err != nil || u.record == nil {
		return cmp.Or(err, mfchf.ErrMismatch)
	}
	_, err = s.o.Hasher.VerifyDevice(ctx, u.record, p.UserID, password, mfchf.Device{Token: Secret(p.OldToken), Sealed: p.OldSealed}, s.Now())
	return err
}

// takeEnrollment succeeds once. Every change of password, factor or recovery code
// deletes the account's enrolments, so it also fails after any of those.
func (s *Service) takeEnrollment(id Secret, p pending) write {
	return func(tx *store.Tx) (err error) {
		if p.UserID != "" {
			_, err = tx.LockAccount(p.Username)
		}
		if err == nil {
			err = tx.TakeEnrollment(hashToken(id))
		}
		if err == nil && p.InviteHash != nil {
			err = tx.TakeInvite(p.Username, p.InviteHash)
		}
		if d := p.Factor.Destination; err == nil && d != nil {
			err = tx.ClearCounters(s.enrollmentSends(*d).key)
		}
		return err
	}
}

func (s *Service) create(a store.Account, invited bool, r store.Revision) write {
	return func(tx *store.Tx) (err error) {
		if invited {
			err = tx.ReleaseName(a.Username)
		}
		if err == nil {
			err = tx.CreateAccount(a, r)
		}
		if errors.Is(err, store.ErrConflict) {
			return errTaken()
		}
		return err
	}
}

func (s *Service) replace(a store.Account, r store.Revision) write {
	return func(tx *store.Tx) error {
		current, err := tx.LockAccount(a.Username)
		if err != nil || current.ID != a.ID || current.Status != store.Active {
			return cmp.Or(err, store.ErrNotFound)
		}
		if current, err = tx.WithRecord(current); err != nil {
			return err
		}
		return tx.Swap(current, r)
	}
}

// startAfresh follows new credentials: whoever held the old ones is out, a reset
// link that is still about is void, and the throttles are lifted.
func (s *Service) startAfresh(a store.Account) write {
	return all(
		func(tx *store.Tx) error { return tx.Revoke(a.ID) },
		func(tx *store.Tx) error { return tx.CancelInvite(a.Username) },
		s.liftThrottles(a))
}

func (s *Service) liftThrottles(a store.Account) write {
	return func(tx *store.Tx) error {
		return tx.ClearCounters(s.codeFailures(a.Username), s.recoveryFailures(a.ID), s.codePeriod(a.Username))
	}
}

// NewUserID returns a random UUID.
func NewUserID() string {
	b := randomBytes(16)
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:])
}
