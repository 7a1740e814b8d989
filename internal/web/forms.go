package web

import (
	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
)

func (s *server) allTasks() []task {
	const endsOthers = "This logs you out everywhere else, and forgets your trusted devices."
	return []task{{
		server: s, Path: loginPath, Title: "Log in", Button: "Log in",
		Password: true, Code: true, Remember: true, finish: s.logIn,
	}, {
		server: s, Path: "/ui/recover/password", Title: "Reset your password", Button: "Set the new password",
		Intro: "You need your recovery code and your second factor.",
		Code:  true, RecoveryCode: true, NewPassword: true, finish: s.recoverPassword, done: "?done=password",
	}, {
		server: s, Path: "/ui/recover/factor", Title: "Replace a lost second factor", Button: "Continue",
		Intro:    "You need your password and your recovery code. The new factor replaces all that you have.",
		Password: true, RecoveryCode: true, Factor: true, finish: s.recoverFactor,
	}, {
		server: s, Path: "/ui/account/password", Title: "Change your password", Button: "Change the password", Intro: endsOthers,
		SignedIn: true, Password: true, Code: true, NewPassword: true, finish: s.changePassword, done: "?done=password",
	}, {
		server: s, Path: "/ui/account/factors", Title: "Add a second factor", Button: "Continue",
		Intro:    "It replaces one of the same kind, unless it is a passkey. " + endsOthers,
		SignedIn: true, Password: true, Code: true, Factor: true, finish: s.addFactor, done: "?done=added",
	}, {
		server: s, Path: "/ui/account/factors/delete", Title: "Remove a second factor", Button: "Remove it", Intro: endsOthers,
		SignedIn: true, Destructive: true, Password: true, Code: true, FactorID: true, finish: s.deleteFactor, done: "?done=removed",
	}, {
		server: s, Path: "/ui/account/factor", Title: "Replace your second factor", Button: "Continue",
		Intro:    "What you have keeps working until you have proven the new one.",
		SignedIn: true, Password: true, Code: true, Factor: true, finish: s.changeFactor,
	}, {
		server: s, Path: "/ui/account/recovery-code", Title: "Replace your recovery code", Button: "Make a new code",
		Intro:    "The old one stops working.",
		SignedIn: true, Password: true, Code: true, finish: s.newRecoveryCode,
	}, {
		server: s, Path: "/ui/account/delete", Title: "Delete your account", Button: "Delete my account",
		Intro:    "This cannot be undone.",
		SignedIn: true, Destructive: true, Password: true, Code: true, finish: s.deleteAccount,
	}}
}

func loggedIn(l account.Login, err error) (account.Result, error) {
	return account.Result{Login: l}, err
}

func enrolling(e account.Enrollment, err error) (account.Result, error) {
	return account.Result{EnrollmentID: e.ID}, err
}

func (s *server) logIn(c echo.Context, f form) (account.Result, error) {
	r := account.LoginRequest{Username: f.Username, Credentials: f.credentials, RememberDevice: f.Remember}
	if username, err := account.Username(f.Username); err == nil && f.Trusted {
		r.DeviceToken = s.DeviceCookie(c, username).Read(c)
	}
	return loggedIn(s.Accounts.LogIn(c.Request().Context(), s.Caller(c), r))
}

func (s *server) recoverPassword(c echo.Context, f form) (account.Result, error) {
	return loggedIn(s.Accounts.RecoverPassword(c.Request().Context(), s.Caller(c), f.Username, f.credentials.Witness, f.recoveryCode, f.newPassword))
}

func (s *server) recoverFactor(c echo.Context, f form) (account.Result, error) {
	return enrolling(s.Accounts.RecoverFactor(c.Request().Context(), s.Caller(c), f.Username, f.credentials.Password, f.recoveryCode, f.factor))
}

func (s *server) changePassword(c echo.Context, f form) (account.Result, error) {
	return loggedIn(s.Accounts.ChangePassword(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, f.credentials, f.newPassword))
}

func (s *server) addFactor(c echo.Context, f form) (account.Result, error) {
	return enrolling(s.Accounts.AddFactor(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, f.credentials, f.factor))
}

func (s *server) deleteFactor(c echo.Context, f form) (account.Result, error) {
	return loggedIn(s.Accounts.DeleteFactor(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, f.credentials, f.FactorID))
}

func (s *server) changeFactor(c echo.Context, f form) (account.Result, error) {
	return enrolling(s.Accounts.ChangeFactor(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, f.credentials, f.factor))
}

func (s *server) newRecoveryCode(c echo.Context, f form) (account.Result, error) {
	session := httpx.Current(c).Session
	code, err := s.Accounts.NewRecoveryCode(c.Request().Context(), s.Caller(c), session, f.credentials)
	return loggedIn(account.Login{Session: session, RecoveryCode: code}, err)
}

func (s *server) deleteAccount(c echo.Context, f form) (account.Result, error) {
	return account.Result{}, s.Accounts.DeleteOwn(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, f.credentials)
}
