package api

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
)

// The routes under /account.

type passwordRequest struct {
	credentials
	NewPassword account.Secret `json:"new_password"`
}

func (s *server) changePassword(c echo.Context, r passwordRequest) error {
	login, err := s.Accounts.ChangePassword(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, r.read(), r.NewPassword)
	return s.answerLogin(c, login, err)
}

type factorRequest struct {
	credentials
	Factor factor `json:"factor"`
}

func (s *server) changeFactor(c echo.Context, r factorRequest) error {
	e, err := s.Accounts.ChangeFactor(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, r.read(), r.Factor.FactorRequest)
	return s.answerEnrollment(c, e, err)
}

func (s *server) addFactor(c echo.Context, r factorRequest) error {
	e, err := s.Accounts.AddFactor(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, r.read(), r.Factor.FactorRequest)
	return s.answerEnrollment(c, e, err)
}

func (s *server) deleteFactor(c echo.Context, r credentials) error {
	login, err := s.Accounts.DeleteFactor(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, r.read(), c.Param("id"))
	return s.answerLogin(c, login, err)
}

func (s *server) newRecoveryCode(c echo.Context, r credentials) error {
	code, err := s.Accounts.NewRecoveryCode(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, r.read())
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, map[string]string{"recovery_code": string(code)})
}

func (s *server) deleteAccount(c echo.Context, r credentials) error {
	return answerNothing(c, s.Accounts.DeleteOwn(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, r.read()))
}

func (s *server) revokeDevice(c echo.Context) error {
	return answerNothing(c, s.Accounts.RevokeDevice(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, c.Param("id")))
}

func (s *server) endSession(c echo.Context) error {
	return answerNothing(c, s.Accounts.EndSession(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, c.Param("id")))
}

func (s *server) endOtherSessions(c echo.Context) error {
	return answerNothing(c, s.Accounts.EndOtherSessions(c.Request().Context(), s.Caller(c), httpx.Current(c).Session))
}

func (s *server) recoveryCodeSaved(c echo.Context) error {
	return answerNothing(c, s.Accounts.RecoveryCodeSaved(c.Request().Context(), s.Caller(c), httpx.Current(c).Session))
}
