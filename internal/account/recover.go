package account

import (
	"cmp"
	"context"
	"encoding/hex"

	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/mfchf"
)

// RecoverPassword sets a new password, given a fresh code and the recovery code,
// which it replaces.
func (s *Service) RecoverPassword(ctx context.Context, c Caller, typed string, w Witness, code, newPassword Secret) (Login, error) {
	username, err := Username(typed)
	proof := withoutPassword{recoveryCode{code}, &testimony{Witness: w}, newPassword}
	if err := cmp.Or(err, w.check(), s.checkNewPassword(newPassword, username), proof.check()); err != nil {
		return Login{}, err
	}
	return authenticate(ctx, s, c, claim{username: username, proof: proof, method: w.method(), event: audit.PasswordRecovered}, func(ctx context.Context, g *grant) (_ Login, err error) {
		login := g.newLogin()
		if login.RecoveryCode, err = g.NewRecoveryCode(); err != nil {
			return Login{}, err
		}
		return login, g.commit(ctx, Result{Login: login}, s.evict(g.who.Account), s.startSession(ctx, c, login))
	})
}

// RecoverFactor begins the enrolment of a new factor, given the password and the
// recovery code, which is replaced at confirmation.
func (s *Service) RecoverFactor(ctx context.Context, c Caller, typed string, password, code Secret, r FactorRequest) (Enrollment, error) {
	username, err := Username(typed)
	proof := withoutFactor{recoveryCode{code}, password}
	if err := cmp.Or(err, checkPassword(password), proof.check()); err != nil {
		return Enrollment{}, err
	}
	return s.reenroll(ctx, c, claim{username: username, proof: proof, event: audit.FactorRecoveryBegun}, r, false)
}

// RecoveryTag names an account's recovery code, and is no secret. current reports whether code is that one.
func (s *Service) RecoveryTag(ctx context.Context, session Session, code Secret) (tag string, current bool, _ error) {
	a, err := s.db.Account(ctx, session.Username)
	return hex.EncodeToString(s.throttle.Derive("recovery tag", string(a.RecoveryKey))[:8]), mfchf.IsRecoveryCode(code, a.RecoveryKey), err
}
