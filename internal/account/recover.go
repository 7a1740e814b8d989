package account

import (
	"cmp"
	"context"

	"example.com/mfchf-gateway/mfchf"
)

// RecoverPassword sets a new password, given a fresh code and the recovery code,
// which it replaces.
func (s *Service) RecoverPassword(ctx context.Context, c Client, typed string, w mfchf.Witness, recoveryCode, newPassword Secret) (login Login, err error) {
	username, err := Username(typed)
	if err := cmp.Or(err, checkWitness(w), s.checkNewPassword(newPassword, username)); err != nil {
		return Login{}, err
	}
	var nextCode Secret
	err = s.withRecoveryCode(ctx, c, username, recoveryCode, "password_recovered",
		func(ctx context.Context, r *mfchf.Recovery) (u *mfchf.Unlocked, err error) {
			u, nextCode, err = r.ResetPassword(ctx, w, newPassword, s.Now())
			return u, err
		},
		func(_ context.Context, g grant) (write, error) {
			return all(s.startAfresh(g.Account), s.codeUsed(g.subject), s.startSession(&login, g.Account)), nil
		})
	login.RecoveryCode = nextCode
	return orZero(login, err)
}

// RecoverFactor begins the enrolment of a new factor, given the password and the
// recovery code, which is replaced at confirmation.
func (s *Service) RecoverFactor(ctx context.Context, c Client, typed string, password, recoveryCode Secret, r FactorRequest) (Enrollment, error) {
	username, err := Username(typed)
	if err := cmp.Or(err, checkPassword(password)); err != nil {
		return Enrollment{}, err
	}
	return s.reenroll(ctx, c, r, func(act action) error {
		return s.withRecoveryCode(ctx, c, username, recoveryCode, "factor_recovery_begun",
			func(ctx context.Context, r *mfchf.Recovery) (*mfchf.Unlocked, error) {
				return r.VerifyPassword(ctx, password, s.Now())
			}, act)
	})
}
