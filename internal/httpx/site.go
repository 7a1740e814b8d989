// Package httpx holds what the service's HTTP faces share: who the client is,
// cookies and sessions, headers and limits, and the status of each refusal.
package httpx

import (
	"log/slog"
	"net/http"
	"net/netip"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/face"
)

// A Site is the service as it is reached over HTTP.
type Site struct {
	Accounts *account.Service
	Log      *slog.Logger
	Issuer   string
	// PublicURL and ReturnOrigins are origins, in lower case and with no path.
	PublicURL      string
	ReturnOrigins  []string
	TrustedProxies []netip.Prefix
	CookieDomain   string
	// Support is an address or a URL, or empty.
	Support string
	Logo    Picture
	// DenseDays is how long after a login every TOTP code works.
	DenseDays int
	// AppNames are those of the OpenID clients, by id.
	AppNames map[string]string
	// Demo is nil outside the demo.
	Demo Demo
}

// A Picture is an image and its media type.
type Picture = face.Picture

// A Demo plays a visitor's inbox and tokens.
type Demo interface {
	http.Handler
	Enrolled(account.Enrollment)
}

// Router returns a router with no routes, which logs, limits and secures each request.
func (s *Site) Router() (*echo.Echo, error) {
	sameOrigin, err := s.refuseCrossOrigin()
	if err != nil {
		return nil, err
	}
	e := echo.New()
	e.IPExtractor = addressExtractor(s.TrustedProxies)
	e.Use(s.logRequest, s.secureHeaders(), sameOrigin, limitRequest)
	return e, nil
}

// Pages shows a person what another face has to say.
type Pages interface {
	// Refusal says why a request went no further.
	Refusal(echo.Context, error) error
	// LogOut ends the request's session, and erases whatever the pages had yet to show in that browser.
	LogOut(echo.Context) error
	// ConfirmLogout asks whether to log out, and then leads to a path of ours.
	ConfirmLogout(c echo.Context, returnTo string) error
}
