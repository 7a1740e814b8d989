// Package api is the service's HTTP face: the JSON routes and their OpenAPI
// document, beside which it mounts the pages.
//
// Its routes are the stable interface. Its Go names take internal types, and are
// there for the mfchf command alone.
package api

import (
	"log/slog"
	"net/http"
	"net/netip"
	"strings"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/admin"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/oidc"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/web"
)

// Options configures [New].
type Options struct {
	Accounts *account.Service
	Log      *slog.Logger
	Issuer   string
	// PublicURL and ReturnOrigins are origins, in lower case and with no path.
	PublicURL      string
	ReturnOrigins  []string
	TrustedProxies []netip.Prefix
	CookieDomain   string
	Demo           Demo
	Support        string
	Logo           httpx.Picture
	DenseDays      int
	// BaseURL begins the links that operators are given.
	BaseURL string
	OpenID  oidc.Provider
	// Admin serves the operator routes.
	Admin *admin.Service
	// DB keeps the state of the pages.
	DB *store.DB
}

// A Demo plays a visitor's inbox and tokens, at /ui/demo.
type Demo interface {
	http.Handler
	// Enrolled is shown each new factor's key.
	Enrolled(account.Enrollment)
}

type server struct {
	*httpx.Site
	baseURL string
	admin   *admin.Service
	pages   httpx.Pages
}

// New returns the handler for every route.
func New(o Options) (http.Handler, error) {
	s := &server{Site: &httpx.Site{
		Accounts: o.Accounts, Log: o.Log, Issuer: o.Issuer, PublicURL: o.PublicURL, ReturnOrigins: o.ReturnOrigins,
		TrustedProxies: o.TrustedProxies, CookieDomain: o.CookieDomain, Demo: o.Demo,
		Support: o.Support, Logo: o.Logo, DenseDays: o.DenseDays,
	}, baseURL: o.BaseURL, admin: o.Admin}
	document, err := openAPI()
	if err != nil {
		return nil, err
	}
	e, err := s.Router()
	if err != nil {
		return nil, err
	}
	s.pages, err = web.Mount(e, s.Site, o.DB)
	if err != nil {
		return nil, err
	}
	e.HTTPErrorHandler = func(err error, c echo.Context) { s.answerError(c, err) }
	if len(o.OpenID.Clients) > 0 {
		o.OpenID.Mount(e, s.Site, s.pages)
	}
	s.mountAdmin(e)

	e.POST("/register", route(s.register))
	e.POST("/enroll/confirm", route(s.confirm))
	e.POST("/enroll/status", route(s.delivery))
	e.POST("/enroll/resend", route(s.resend))
	e.POST("/login/start", route(s.start))
	e.POST("/login/finish", route(s.finish))
	e.POST("/recover/password", route(s.recoverPassword))
	e.POST("/recover/factor", route(s.recoverFactor))
	e.GET("/carriers", s.carriers)

	read := []string{http.MethodGet, http.MethodHead}
	e.Match(read, "/session", s.session)
	e.POST("/logout", s.logout, s.RequireSession)
	e.GET("/account", s.details, s.RequireSession)
	e.POST("/account/password", route(s.changePassword), s.RequireSession)
	e.POST("/account/factor", route(s.changeFactor), s.RequireSession)
	e.POST("/account/factors", route(s.addFactor), s.RequireSession)
	e.POST("/account/factors/:id/delete", route(s.deleteFactor), s.RequireSession)
	e.POST("/account/recovery-code", route(s.newRecoveryCode), s.RequireSession)
	e.POST("/account/recovery-code/saved", s.recoveryCodeSaved, s.RequireSession)
	e.POST("/account/delete", route(s.deleteAccount), s.RequireSession)
	e.DELETE("/account/devices/:id", s.revokeDevice, s.RequireSession)
	e.DELETE("/account/sessions", s.endOtherSessions, s.RequireSession)
	e.DELETE("/account/sessions/:id", s.endSession, s.RequireSession)

	e.Match(read, "/healthz", healthy)
	e.Match(read, "/readyz", s.ready)
	e.GET("/openapi.json", func(c echo.Context) error { return c.JSONBlob(http.StatusOK, document) })
	return e, nil
}

func healthy(c echo.Context) error { return c.JSON(http.StatusOK, map[string]string{"status": "ok"}) }

func (s *server) ready(c echo.Context) error {
	if err := s.Accounts.Ready(c.Request().Context()); err != nil {
		return err
	}
	return healthy(c)
}

func (s *server) answerError(c echo.Context, err error) {
	if c.Response().Committed {
		return
	}
	if strings.HasPrefix(c.Request().URL.Path, "/ui/") {
		err = s.pages.Refusal(c, err)
	} else {
		p := httpx.ProblemFor(s.Explain(c, err))
		c.Response().Header().Set("Content-Type", "application/problem+json")
		err = c.JSON(p.Status, p)
	}
	if err != nil {
		s.Log.Debug("the answer was not sent", "error", err)
	}
}
