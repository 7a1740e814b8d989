package account

import (
	"cmp"
	"context"
	"slices"

	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// ChangePassword ends every session and device, and starts a new session.
func (s *Service) ChangePassword(ctx context.Context, c Caller, session Session, given Credentials, newPassword Secret) (Login, error) {
	if err := cmp.Or(s.checkNewPassword(newPassword, session.Username), given.check()); err != nil {
		return Login{}, err
	}
	return authenticate(ctx, s, c, session.claim(given, audit.PasswordChanged), func(ctx context.Context, g *grant) (Login, error) {
		if err := g.ChangePassword(ctx, newPassword, s.Now()); err != nil {
			return Login{}, err
		}
		login := g.newLogin()
		return login, g.commit(ctx, Result{Login: login}, s.evict(g.who.Account), s.startSession(ctx, c, login))
	})
}

// ChangeFactor spends a code of the old factor, and begins the enrolment of one
// that replaces them all.
func (s *Service) ChangeFactor(ctx context.Context, c Caller, session Session, given Credentials, r FactorRequest) (Enrollment, error) {
	if err := given.check(); err != nil {
		return Enrollment{}, err
	}
	return s.reenroll(ctx, c, session.claim(given, audit.FactorChangeBegun), r, false)
}

// AddFactor spends a code, and begins the enrolment of one more factor. It replaces
// one of the same method.
func (s *Service) AddFactor(ctx context.Context, c Caller, session Session, given Credentials, r FactorRequest) (Enrollment, error) {
	if err := given.check(); err != nil {
		return Enrollment{}, err
	}
	return s.reenroll(ctx, c, session.claim(given, audit.FactorAdditionBegun), r, true)
}

// DeleteFactor ends every session and device, and starts a new session.
func (s *Service) DeleteFactor(ctx context.Context, c Caller, session Session, given Credentials, id string) (Login, error) {
	if err := given.check(); err != nil {
		return Login{}, err
	}
	return authenticate(ctx, s, c, session.claim(given, audit.FactorDeleted), func(ctx context.Context, g *grant) (Login, error) {
		switch factors := g.Record().Factors(); {
		case !slices.ContainsFunc(factors, func(f *mfchf.Record) bool { return f.FactorID() == readID(id) }):
			return Login{}, refusal.New(refusal.NoSuchFactor, "the account has no such factor").In(refusal.FactorField)
		case len(factors) == 1:
			return Login{}, refusal.New(refusal.LastFactor, "the last factor cannot be deleted; add another first").In(refusal.FactorField)
		}
		if err := g.RemoveFactor(ctx, given.Password, readID(id), s.Now()); err != nil {
			return Login{}, err
		}
		login := g.newLogin()
		profile := s.followFactors(g.who.Username, factorChange{keepsEmailFactor: factorOf(g.Record(), Email) != nil})
		return login, g.commit(ctx, Result{Login: login}, s.startAfresh(g.who.Account), profile, s.startSession(ctx, c, login))
	})
}

// reenroll begins an enrolment for an existing account. It vets the new factor before
// it checks the proof, so that a mistake there costs no code.
func (s *Service) reenroll(ctx context.Context, c Caller, claim claim, r FactorRequest, adds bool) (Enrollment, error) {
	a := s.attempt(c, claim)
	if err := a.admit(ctx); err != nil {
		return Enrollment{}, a.end(ctx, err)
	}
	factor, err := s.prepare(ctx, r)
	if err != nil {
		a.ticket.Close(ctx, false)
		return Enrollment{}, err
	}
	e, err := unlock(ctx, a, func(ctx context.Context, g *grant) (Enrollment, error) {
		if _, err := placeFor(g.Record(), factor.method()); adds && err != nil {
			return Enrollment{}, err
		}
		old := g.TrustDevice()
		e, save, err := s.begin(ctx, c, g.session, pending{
			Factor: factor, Adds: adds, Username: g.who.Username, UserID: g.who.ID, OldToken: string(old.Token), OldSealed: old.Sealed,
		})
		if err != nil {
			return e, err
		}
		return e, g.commit(ctx, Result{Login: Login{Session: g.session}, EnrollmentID: e.ID}, g.cancelEnrollments, save)
	})
	return orZero(e, a.end(ctx, err))
}

func (g *grant) cancelEnrollments(tx *store.Tx) error { return tx.CancelEnrollments(g.who.ID) }

// NewRecoveryCode replaces the recovery code.
func (s *Service) NewRecoveryCode(ctx context.Context, c Caller, session Session, given Credentials) (Secret, error) {
	if err := given.check(); err != nil {
		return "", err
	}
	return authenticate(ctx, s, c, session.claim(given, audit.RecoveryCodeReplaced), func(ctx context.Context, g *grant) (Secret, error) {
		code, err := g.NewRecoveryCode()
		if err != nil {
			return "", err
		}
		return code, g.commit(ctx, Result{Login: Login{Session: session, RecoveryCode: code}}, g.cancelEnrollments)
	})
}

// DeleteOwn erases the session's account. Its name stays taken.
func (s *Service) DeleteOwn(ctx context.Context, c Caller, session Session, given Credentials) error {
	if err := given.check(); err != nil {
		return err
	}
	_, err := authenticate(ctx, s, c, session.claim(given, audit.AccountDeleted), func(ctx context.Context, g *grant) (struct{}, error) {
		return struct{}{}, s.db.Write(ctx, all(
			g.settle(Result{}),
			func(tx *store.Tx) error { return tx.CloseAccount(g.who.ID, store.Deleted) }))
	})
	return err
}

// startAfresh follows a record that was rebuilt: its sessions, devices, enrolments and
// codes end. A reset link stays, or a thief could void the owner's.
func (s *Service) startAfresh(a store.Account) write {
	return all(
		func(tx *store.Tx) error { return tx.Revoke(a.ID) },
		func(tx *store.Tx) error { return ResetCodeTimers(tx, s.throttle, a.ID) })
}

// evict follows credentials that were replaced, and may have been stolen: the places
// that used them are strange again.
func (s *Service) evict(a store.Account) write {
	return all(s.startAfresh(a), func(tx *store.Tx) error { return tx.ForgetSources(a.ID) })
}

// RecoveryCodeSaved notes that the owner has the recovery code.
func (s *Service) RecoveryCodeSaved(ctx context.Context, c Caller, session Session) error {
	return s.change(ctx, c, session, audit.RecoveryCodeSaved, func(tx *store.Tx) error { return tx.SetRecoveryState(session.UserID, store.RecoverySaved) })
}
