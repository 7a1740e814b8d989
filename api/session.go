package api

import (
	"fmt"
	"net/http"
	"net/url"
	"strings"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
)

// signedIn is the session of the current request.
type signedIn struct {
	account.Session
	token account.Secret
}

const signedInKey = "signed in"

func current(c echo.Context) signedIn {
	in, _ := c.Get(signedInKey).(signedIn)
	return in
}

func bearer(c echo.Context) account.Secret {
	scheme, token, _ := strings.Cut(c.Request().Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return account.Secret(strings.TrimSpace(token))
}

// findSession tries the cookie after the header, since behind forward auth the
// header may be meant for the guarded app.
func (s *server) findSession(c echo.Context) (in signedIn, err error) {
	in.token = bearer(c)
	cookie := s.sessionCookie(c).read(c)
	if in.token != "" || cookie == "" {
		if in.Session, err = s.Accounts.Session(c.Request().Context(), in.token); cookie == "" || !account.Is(err, account.InvalidSession) {
			return in, err
		}
	}
	in.token = cookie
	in.Session, err = s.Accounts.Session(c.Request().Context(), cookie)
	return in, err
}

func (s *server) requireSession(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		in, err := s.findSession(c)
		if err != nil {
			return err
		}
		c.Set(signedInKey, in)
		return next(c)
	}
}

// session is also the forward-auth endpoint. A refusal names the login page in
// Location, for nginx; with ?redirect it is a 302, which Caddy and Traefik pass on.
func (s *server) session(c echo.Context) error {
	in, err := s.findSession(c)
	header := c.Response().Header()
	if account.Is(err, account.InvalidSession) {
		login := s.PublicURL + withReturn("/ui/login", s.returnAddress(forwardedURL(c.Request().Header)))
		if c.QueryParams().Has("redirect") {
			return c.Redirect(http.StatusFound, login)
		}
		header.Set("Location", login)
	}
	if err != nil {
		return err
	}
	header.Set("Remote-User", percentEncode(in.Username))
	header.Set("Remote-User-Id", in.UserID)
	return c.JSON(http.StatusOK, describeSession(in.Session))
}

// forwardedURL needs no trusted proxy, because the result is checked against the allow-list.
func forwardedURL(h http.Header) string {
	return h.Get("X-Forwarded-Proto") + "://" + h.Get("X-Forwarded-Host") + h.Get("X-Forwarded-Uri")
}

func withReturn(path, returnTo string) string {
	if returnTo == "" {
		return path
	}
	return path + "?return_to=" + url.QueryEscape(returnTo)
}

// percentEncode escapes % as well, or two names could give one header.
func percentEncode(name string) string {
	var out strings.Builder
	for _, b := range []byte(name) {
		if b > '~' || b <= ' ' || b == '%' {
			fmt.Fprintf(&out, "%%%02X", b)
		} else {
			out.WriteByte(b)
		}
	}
	return out.String()
}

func (s *server) logout(c echo.Context) error { return answerNothing(c, s.endSession(c)) }

func (s *server) endSession(c echo.Context) error {
	in := current(c)
	if err := s.Accounts.LogOut(c.Request().Context(), client(c), in.Session, in.token); err != nil {
		return err
	}
	if cookie := s.sessionCookie(c); cookie.read(c) == in.token {
		cookie.clear(c)
	}
	return nil
}
