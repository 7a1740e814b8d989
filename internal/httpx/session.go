package httpx

import (
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/refusal"
)

// SignedIn is the session of the current request.
type SignedIn struct {
	account.Session
	Token account.Secret
}

const signedInKey = "signed in"

// Current returns the session that RequireSession found.
func Current(c echo.Context) SignedIn {
	in, _ := c.Get(signedInKey).(SignedIn)
	return in
}

// Bearer returns the token in the Authorization header, or "".
func Bearer(c echo.Context) account.Secret {
	scheme, token, _ := strings.Cut(c.Request().Header.Get("Authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return ""
	}
	return account.Secret(strings.TrimSpace(token))
}

// maxCookies bounds the sessions that one request has us look up.
const maxCookies = 4

// sessionTokens lists the header's token and then the cookies'. Behind forward auth the
// header may be meant for the guarded app, and a change of cookie_domain leaves a
// browser with two cookies of one name.
func (s *Site) sessionTokens(c echo.Context) (tokens []account.Secret) {
	if token := Bearer(c); token != "" {
		tokens = append(tokens, token)
	}
	return append(tokens, s.cookieTokens(c)...)
}

// cookieTokens lists the values of the request's session cookies.
func (s *Site) cookieTokens(c echo.Context) (tokens []account.Secret) {
	cookies := c.Request().CookiesNamed(s.SessionCookie(c).name)
	for _, cookie := range cookies[:min(len(cookies), maxCookies)] {
		tokens = append(tokens, account.Secret(cookie.Value))
	}
	return tokens
}

// FindSession returns the request's session, and makes it the Current one.
func (s *Site) FindSession(c echo.Context) (in SignedIn, err error) {
	for _, in.Token = range append(s.sessionTokens(c), "") {
		if in.Session, err = s.Accounts.Session(c.Request().Context(), in.Token); err == nil {
			c.Set(signedInKey, in)
		}
		if !refusal.Is(err, refusal.InvalidSession) {
			break
		}
	}
	return in, err
}

// RequireSession refuses a request that has no session.
func (s *Site) RequireSession(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		if _, err := s.FindSession(c); err != nil {
			return err
		}
		return next(c)
	}
}

// EndSession logs the current session out. For a browser that is every session that
// its cookies hold.
func (s *Site) EndSession(c echo.Context) error {
	ctx, tokens := c.Request().Context(), s.sessionTokens(c)
	if in := Current(c); in.Token == Bearer(c) && in.Token != "" {
		tokens = tokens[:1]
	}
	for _, token := range tokens {
		session, err := s.Accounts.Session(ctx, token)
		if err == nil {
			err = s.Accounts.LogOut(ctx, s.Caller(c), session)
		}
		if err != nil && !refusal.Is(err, refusal.InvalidSession) {
			return err
		}
	}
	if cookie := s.SessionCookie(c); slices.Contains(tokens, cookie.Read(c)) {
		cookie.Clear(c)
	}
	return nil
}
