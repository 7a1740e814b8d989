package httpx

import (
	"context"
	"fmt"
	"log/slog"
	"net/http"
	"runtime/debug"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/refusal"
)

const (
	// MaxBody is the largest request body.
	MaxBody = 128 << 10
	// RequestTimeout bounds the wait for a worker.
	RequestTimeout = 30 * time.Second
)

const quiet = "quiet"

// Quietly logs a route's requests only at the debug level.
func Quietly(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		c.Set(quiet, true)
		return next(c)
	}
}

// logRequest logs the route's pattern, never the URL: an invite travels in a query.
func (s *Site) logRequest(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		began := time.Now()
		if err := recovering(next, c); err != nil {
			c.Error(err)
		}
		level := slog.LevelInfo
		if path := c.Path(); path == "/healthz" || path == "/readyz" || path == "/session" || c.Get(quiet) != nil {
			level = slog.LevelDebug // these are called all the time
		}
		s.Log.LogAttrs(c.Request().Context(), level, "request",
			slog.String("method", c.Request().Method), slog.String("route", c.Path()), slog.Int("status", c.Response().Status),
			slog.String("client", c.RealIP()), slog.Int64("ms", time.Since(began).Milliseconds()))
		return nil
	}
}

func recovering(next echo.HandlerFunc, c echo.Context) (err error) {
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
		}
	}()
	return next(c)
}

func (s *Site) secureHeaders() echo.MiddlewareFunc {
	headers := map[string]string{
		"Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self' data:; " +
			"base-uri 'none'; frame-ancestors 'none'; form-action 'self'",
		"Cache-Control":          "no-store",
		"Referrer-Policy":        "same-origin",
		"X-Content-Type-Options": "nosniff",
		"X-Frame-Options":        "DENY",
	}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			for name, value := range headers {
				c.Response().Header().Set(name, value)
			}
			// A proxy passes the answers of /session on as those of its app's host.
			if strings.HasPrefix(s.PublicURL, "https://") && c.Path() != "/session" {
				c.Response().Header().Set("Strict-Transport-Security", "max-age=31536000")
			}
			return next(c)
		}
	}
}

// refuseCrossOrigin covers the JSON routes as well, since they take the cookie.
func (s *Site) refuseCrossOrigin() (echo.MiddlewareFunc, error) {
	protection := http.NewCrossOriginProtection()
	if s.PublicURL != "" { // a proxy may have changed the Host header
		if err := protection.AddTrustedOrigin(s.PublicURL); err != nil {
			return nil, err
		}
	}
	return func(next echo.HandlerFunc) echo.HandlerFunc {
		return func(c echo.Context) error {
			if protection.Check(c.Request()) != nil && !strings.HasPrefix(c.Path(), ProtocolPrefix) {
				return refusal.New(refusal.FromAnotherSite, "requests from another site's pages are refused")
			}
			return next(c)
		}
	}, nil
}

func limitRequest(next echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		r := c.Request()
		if r.ContentLength > MaxBody {
			return &http.MaxBytesError{Limit: MaxBody}
		}
		r.Body = http.MaxBytesReader(c.Response().Writer, r.Body, MaxBody)
		ctx, cancel := context.WithTimeout(r.Context(), RequestTimeout)
		defer cancel()
		c.SetRequest(r.WithContext(ctx))
		return next(c)
	}
}
