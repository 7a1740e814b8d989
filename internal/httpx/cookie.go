package httpx

import (
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/throttle"
)

// A Cookie is one of ours, by its name and scope.
type Cookie struct {
	name, domain string
	secure       bool
}

// newCookie takes the strongest prefix that fits. With __Host-, no sibling
// domain can plant a cookie of the same name.
func (s *Site) newCookie(c echo.Context, name, domain string) Cookie {
	secure := c.IsTLS() || strings.HasPrefix(s.PublicURL, "https://")
	switch {
	case secure && domain == "":
		name = "__Host-" + name
	case secure:
		name = "__Secure-" + name
	}
	return Cookie{name, domain, secure}
}

// SessionCookie holds the session's token.
func (s *Site) SessionCookie(c echo.Context) Cookie {
	return s.newCookie(c, "mfchf_session", s.CookieDomain)
}

// DeviceCookie is one for each user, so that people can share a browser. It is
// never shared with the other hosts of cookie_domain.
func (s *Site) DeviceCookie(c echo.Context, username string) Cookie {
	sum := sha256.Sum256([]byte(username))
	return s.newCookie(c, fmt.Sprintf("mfchf_device_%x", sum[:6]), "")
}

// PageStateCookie holds one half of the key under which the browser's page states are encrypted.
func (s *Site) PageStateCookie(c echo.Context) Cookie { return s.newCookie(c, "mfchf_flow", "") }

// Ensure returns the cookie's value. If the request lacks the cookie, Ensure first gives it
// a random one, which lasts until the browser closes.
func (k Cookie) Ensure(c echo.Context) account.Secret {
	if value := k.Read(c); value != "" {
		return value
	}
	value := account.Secret(rand.Text())
	c.Request().AddCookie(&http.Cookie{Name: k.name, Value: string(value)})
	c.Response().Before(func() { k.Set(c, value, 0) })
	return value
}

// Read returns "" if the request lacks the cookie.
func (k Cookie) Read(c echo.Context) account.Secret {
	found, err := c.Cookie(k.name)
	if err != nil {
		return ""
	}
	return account.Secret(found.Value)
}

// Set puts the cookie in the answer.
func (k Cookie) Set(c echo.Context, value account.Secret, lifetime time.Duration) {
	// One from before cookie_domain was set would be sent beside the new one.
	if k.domain != "" && len(c.Request().CookiesNamed(k.name)) > 0 {
		c.SetCookie(&http.Cookie{Name: k.name, Path: "/", MaxAge: -1, Secure: k.secure})
	}
	c.SetCookie(&http.Cookie{
		Name: k.name, Value: string(value), Domain: k.domain, Path: "/", MaxAge: int(lifetime.Seconds()),
		Secure: k.secure, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}

// Clear has the browser forget the cookie.
func (k Cookie) Clear(c echo.Context) { k.Set(c, "", -time.Second) }

// browserCookie holds the tokens by which accounts know a browser that has logged in to them.
// A token gives the browser a count of failures of its own, and skips no factor.
func (s *Site) browserCookie(c echo.Context) Cookie { return s.newCookie(c, "mfchf_browser", "") }

// browserLifetime is the longest that browsers keep a cookie. Each account forgets its token sooner.
const browserLifetime = 400 * 24 * time.Hour

// isBrowser is false for a backend, which must get no cookie: its one jar would hold all its users.
func (s *Site) isBrowser(c echo.Context) bool {
	r := c.Request()
	return r.Header.Get("Sec-Fetch-Site") != "" || isPage(r) || s.browserCookie(c).Read(c) != ""
}

func isPage(r *http.Request) bool { return strings.HasPrefix(r.URL.Path, "/ui/") }

// SetBrowserToken gives the browser the token that a login made for it, if the login made one.
func (s *Site) SetBrowserToken(c echo.Context, token account.Secret) {
	if token == "" {
		return
	}
	cookie := s.browserCookie(c)
	cookie.Set(c, throttle.WithBrowserToken(cookie.Read(c), token), browserLifetime)
}
