package api

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"strings"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
)

// The refusals that only HTTP has.
const (
	crossOrigin      account.Code = "cross_origin"
	notFound         account.Code = "not_found"
	methodNotAllowed account.Code = "method_not_allowed"
	tooLarge         account.Code = "too_large"
	internalError    account.Code = "internal_error"
)

// A problem is an RFC 9457 document.
type problem struct {
	Type   string       `json:"type"`
	Title  string       `json:"title"`
	Status int          `json:"status"`
	Code   account.Code `json:"code"`
	Detail string       `json:"detail"`
}

func status(code account.Code) int {
	switch code {
	case account.InvalidCredentials, account.InvalidSession:
		return http.StatusUnauthorized
	case account.InviteRequired, crossOrigin:
		return http.StatusForbidden
	case notFound:
		return http.StatusNotFound
	case methodNotAllowed:
		return http.StatusMethodNotAllowed
	case account.UsernameTaken:
		return http.StatusConflict
	case tooLarge:
		return http.StatusRequestEntityTooLarge
	case account.Throttled:
		return http.StatusTooManyRequests
	case internalError:
		return http.StatusInternalServerError
	case account.Busy, account.Unavailable:
		return http.StatusServiceUnavailable
	default:
		return http.StatusBadRequest
	}
}

// explain is the one place where an error becomes a status. It sets the headers
// that go with it, and logs a cause that the client is not told.
func (s *server) explain(c echo.Context, err error) problem {
	e := account.Explain(err)
	switch {
	case e != nil:
	case errors.As(err, new(*http.MaxBytesError)):
		e = &account.Error{Code: tooLarge, Detail: fmt.Sprintf("the request is larger than %d KiB", maxBody>>10)}
	case errors.Is(err, echo.ErrNotFound):
		e = &account.Error{Code: notFound, Detail: "there is nothing at this address"}
	case errors.Is(err, echo.ErrMethodNotAllowed):
		e = &account.Error{Code: methodNotAllowed, Detail: "this address does not take that method"}
	default:
		e = &account.Error{Code: internalError, Detail: "something went wrong on our side; the cause is in the service's log"}
	}
	if e.Code == internalError || e.Code == account.Unavailable && !errors.Is(err, context.Canceled) {
		s.Log.Error("request failed", "route", c.Path(), "error", err)
	}
	if e.RetryAfter > 0 {
		c.Response().Header().Set("Retry-After", strconv.Itoa(seconds(e.RetryAfter)))
	}
	if e.Code == account.InvalidSession {
		c.Response().Header().Set("WWW-Authenticate", "Bearer")
	}
	return problem{"about:blank", http.StatusText(status(e.Code)), status(e.Code), e.Code, e.Detail}
}

func (s *server) answerError(err error, c echo.Context) {
	if c.Response().Committed {
		return
	}
	if strings.HasPrefix(c.Request().URL.Path, "/ui/") {
		err = s.errorPage(c, err)
	} else {
		p := s.explain(c, err)
		c.Response().Header().Set("Content-Type", "application/problem+json")
		err = c.JSON(p.Status, p)
	}
	if err != nil {
		s.Log.Debug("the answer was not sent", "error", err)
	}
}
