package api

import (
	"crypto/sha256"
	"fmt"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
)

type cookie struct {
	name, domain string
	secure       bool
}

// newCookie takes the strongest prefix that fits. With __Host-, no sibling
// domain can plant a cookie of the same name.
func (s *server) newCookie(c echo.Context, name, domain string) cookie {
	secure := c.IsTLS() || strings.HasPrefix(s.PublicURL, "https://")
	switch {
	case secure && domain == "":
		name = "__Host-" + name
	case secure:
		name = "__Secure-" + name
	}
	return cookie{name, domain, secure}
}

func (s *server) sessionCookie(c echo.Context) cookie {
	return s.newCookie(c, "mfchf_session", s.CookieDomain)
}

// deviceCookie is one for each user, so that people can share a browser. It is
// never shared with the other hosts of cookie_domain.
func (s *server) deviceCookie(c echo.Context, username string) cookie {
	sum := sha256.Sum256([]byte(username))
	return s.newCookie(c, fmt.Sprintf("mfchf_device_%x", sum[:6]), "")
}

func (k cookie) read(c echo.Context) account.Secret {
	found, err := c.Cookie(k.name)
	if err != nil {
		return ""
	}
	return account.Secret(found.Value)
}

func (k cookie) set(c echo.Context, value account.Secret, lifetime time.Duration) {
	c.SetCookie(&http.Cookie{
		Name: k.name, Value: string(value), Domain: k.domain, Path: "/", MaxAge: int(lifetime.Seconds()),
		Secure: k.secure, HttpOnly: true, SameSite: http.SameSiteLaxMode,
	})
}

func (k cookie) clear(c echo.Context) { k.set(c, "", -time.Second) }
