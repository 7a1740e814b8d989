package oidc

import (
	"errors"
	"net/http"

	"github.com/labstack/echo/v4"
	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"example.com/mfchf-gateway/internal/httpx"
)

// oauthError returns an OAuth error of the given kind, with description as its error_description.
func oauthError(kind func() *protocol.Error, description string) *protocol.Error {
	return kind().WithDescription("%s", description)
}

// The next four functions construct the OAuth errors for which zitadel/oidc has no constructor.

func errInvalidToken() *protocol.Error { return &protocol.Error{ErrorType: "invalid_token"} }

func errTemporarilyUnavailable() *protocol.Error {
	return &protocol.Error{ErrorType: "temporarily_unavailable"}
}

func errResponseType() *protocol.Error {
	return &protocol.Error{ErrorType: "unsupported_response_type"}
}

func errRequestURI() *protocol.Error { return &protocol.Error{ErrorType: "request_uri_not_supported"} }

// errorResponse returns the HTTP status and the OAuth error that an app is sent for err, and sets
// the response headers that belong with them.
func (s *server) errorResponse(c echo.Context, err error) (status int, _ *protocol.Error) {
	if errors.Is(err, ErrGrant) {
		return http.StatusBadRequest, oauthError(protocol.ErrInvalidGrant, err.Error())
	}
	if errors.Is(err, ErrScope) {
		return http.StatusBadRequest, oauthError(protocol.ErrInvalidScope, err.Error())
	}
	if oauthErr, ok := errors.AsType[*protocol.Error](err); ok {
		switch oauthErr.ErrorType {
		case protocol.InvalidClient:
			c.Response().Header().Set("WWW-Authenticate", `Basic realm="oidc"`)
			return http.StatusUnauthorized, oauthErr
		case errInvalidToken().ErrorType:
			return http.StatusUnauthorized, oauthErr
		default:
			return http.StatusBadRequest, oauthErr
		}
	}
	problem := httpx.ProblemFor(s.Explain(c, err))
	switch {
	case problem.Status >= http.StatusInternalServerError:
		return problem.Status, oauthError(protocol.ErrServerError, problem.Detail)
	case problem.Status == http.StatusTooManyRequests:
		return problem.Status, oauthError(errTemporarilyUnavailable, problem.Detail)
	}
	return problem.Status, oauthError(protocol.ErrInvalidRequest, problem.Detail)
}
