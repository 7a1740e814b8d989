package web

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
)

type accountView struct {
	account.Details
	Username, SessionID string
}

// Way names what began a session. It is empty if that is not known.
func (accountView) Way(s account.Session) string {
	switch s.Method {
	case account.ByRecoveryCode:
		return "Recovery code"
	case account.ByDevice:
		return "Trusted device"
	}
	return account.Method(s.Method).Label()
}

func (s *server) accountPage(c echo.Context) error {
	session := httpx.Current(c).Session
	details, err := s.Accounts.Details(c.Request().Context(), session)
	if err != nil {
		return err
	}
	notice := map[string]string{
		"password": "Your password has been changed.", "added": "The second factor has been added.", "removed": "The second factor has been removed.",
		"first-password": "Your password has been changed. " + firstPasswordStands,
		"device":         "That device is no longer trusted.", "session": "That session has ended.", "sessions": "You are logged out everywhere else.",
	}[c.QueryParam("done")]
	return s.render(c, "account", view{step: step{Title: "Your account", Notice: notice}, Account: accountView{details, session.Username, session.ID}})
}

// These need no flow, as doing them twice is the same as doing them once.

func (s *server) forgetDevice(c echo.Context) error {
	return report(c, "device", s.Accounts.RevokeDevice(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, c.Param("id")))
}

func (s *server) endSession(c echo.Context) error {
	return report(c, "session", s.Accounts.EndSession(c.Request().Context(), s.Caller(c), httpx.Current(c).Session, c.Param("id")))
}

func (s *server) endOtherSessions(c echo.Context) error {
	return report(c, "sessions", s.Accounts.EndOtherSessions(c.Request().Context(), s.Caller(c), httpx.Current(c).Session))
}

func report(c echo.Context, done string, err error) error {
	if err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, accountPath+"?done="+done)
}
