package httpx

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
)

// The refusals that only HTTP has.
const (
	crossOrigin      account.Code = "cross_origin"
	methodNotAllowed account.Code = "method_not_allowed"
	tooLarge         account.Code = "too_large"
	internalError    account.Code = "internal_error"
)

// A Problem is an RFC 9457 document.
type Problem struct {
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
	case account.InviteRequired, account.Forbidden, crossOrigin:
		return http.StatusForbidden
	case account.NotFound:
		return http.StatusNotFound
	case methodNotAllowed:
		return http.StatusMethodNotAllowed
	case account.UsernameTaken, account.EmailTaken:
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

// Explain is the one place where an error becomes a status. It sets the headers
// that go with it, and logs a cause that the client is not told.
func (s *Site) Explain(c echo.Context, err error) Problem {
	e := account.Explain(err)
	switch {
	case e != nil:
	case errors.As(err, new(*http.MaxBytesError)):
		e = &account.Error{Code: tooLarge, Detail: fmt.Sprintf("the request is larger than %d KiB", MaxBody>>10)}
	case errors.Is(err, echo.ErrNotFound):
		e = &account.Error{Code: account.NotFound, Detail: "there is nothing at this address"}
	case errors.Is(err, echo.ErrMethodNotAllowed):
		e = &account.Error{Code: methodNotAllowed, Detail: "this address does not take that method"}
	default:
		e = &account.Error{Code: internalError, Detail: "something went wrong on our side; the cause is in the service's log"}
	}
	if e.Code == internalError || e.Code == account.Unavailable && !errors.Is(err, context.Canceled) {
		s.Log.Error("request failed", "route", c.Path(), "error", err)
	}
	if e.Code == account.Busy { // an idle connection would keep its buffers and its grown stack
		c.Response().Header().Set("Connection", "close")
	}
	if e.RetryAfter > 0 {
		c.Response().Header().Set("Retry-After", strconv.Itoa(Seconds(e.RetryAfter)))
	}
	if status(e.Code) == http.StatusUnauthorized { // RFC 9110, section 15.5.2
		c.Response().Header().Set("WWW-Authenticate", "Bearer")
	}
	return Problem{"about:blank", http.StatusText(status(e.Code)), status(e.Code), e.Code, e.Detail}
}

// Unreadable is the refusal of a body that could not be read.
func Unreadable(err error) error {
	if errors.As(err, new(*http.MaxBytesError)) {
		return err
	}
	return account.Refuse(account.InvalidRequest, "the request's body could not be read")
}

// Seconds rounds up, so that a client who waits that long has waited enough.
func Seconds(d time.Duration) int { return int((d + time.Second - 1) / time.Second) }
