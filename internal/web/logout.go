package web

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/httpx"
)

// ConfirmLogout implements [httpx.Pages].
func (s *server) ConfirmLogout(c echo.Context, returnTo string) error {
	return s.render(c, "logout", view{step: step{Title: "Log out?", Form: shownFields{Username: httpx.Current(c).Username, ReturnTo: returnTo}}})
}

// LogOut implements [httpx.Pages].
func (s *server) LogOut(c echo.Context) error {
	if err := s.EndSession(c); err != nil {
		return err
	}
	cookie := s.PageStateCookie(c)
	if cookie.Read(c) == "" {
		return nil
	}
	cookie.Clear(c)
	return s.states.eraseAll(c.Request().Context(), cookie.Read(c))
}

func (s *server) submitLogout(c echo.Context) error {
	if err := s.LogOut(c); err != nil {
		return err
	}
	if next := s.ReturnAddress(c.Request().PostFormValue("return_to")); next != "" {
		return s.leave(c, "You are logged out", next)
	}
	return c.Redirect(http.StatusSeeOther, loginPath)
}
