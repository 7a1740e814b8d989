// Package oidc is the service's face as an OpenID provider: the code flow, for the
// clients that the operator lists. The messages are zitadel/oidc's, and the handlers
// and the grants are our own.
//
// Nothing is stored for a request until someone is logged in. It travels in the address
// that the login returns to, so only the browser with the session can get its code.
package oidc

import (
	"errors"
	"net/http"
	"net/url"
	"slices"

	"github.com/labstack/echo/v4"
	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/refusal"
)

const (
	discoveryPath = protocol.DiscoveryEndpoint
	keysPath      = httpx.ProtocolPrefix + "keys"
	tokenPath     = httpx.ProtocolPrefix + "token"
	userinfoPath  = httpx.ProtocolPrefix + "userinfo"
	revokePath    = httpx.ProtocolPrefix + "revoke"
	logoutPath    = httpx.ProtocolPrefix + "logout"
)

// A Provider is the clients, and the key that signs for them.
type Provider struct {
	Clients []Client
	Keys    *Keys
	Grants  *Grants
}

type server struct {
	*httpx.Site
	Provider
	pages httpx.Pages
}

// Mount adds the provider's routes.
func (p Provider) Mount(e *echo.Echo, site *httpx.Site, pages httpx.Pages) {
	s := &server{site, p, pages}
	site.AppNames = map[string]string{}
	for _, c := range p.Clients {
		site.AppNames[c.ID] = c.Name
	}
	const get, post, options = http.MethodGet, http.MethodPost, http.MethodOptions
	e.Match([]string{get, post}, httpx.AuthorizePath, s.forBrowsers(s.authorize))
	e.Match([]string{get, post}, logoutPath, s.forBrowsers(s.logOut))
	e.Match([]string{get, http.MethodHead, options}, discoveryPath, s.forApps(s.discovery))
	e.Match([]string{get, http.MethodHead, options}, keysPath, s.forApps(s.keys))
	e.Match([]string{get, post, options}, userinfoPath, s.forApps(s.userinfo))
	e.Match([]string{post, options}, tokenPath, s.forApps(s.token))
	e.Match([]string{post, options}, revokePath, s.forApps(s.revoke))
}

// maxRequest bounds a browser's parameters, which must fit in a return address.
const maxRequest = 8 << 10

// forBrowsers makes a post a GET, since another site's post comes without our cookies.
func (s *server) forBrowsers(handle func(echo.Context, url.Values) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		r := c.Request()
		err := r.ParseForm()
		switch query := r.Form.Encode(); {
		case err != nil:
			err = refusal.New(refusal.AppRequestUnreadable, "the app's request is not form-encoded")
		case len(query) > maxRequest+maxAsked, len(query) > maxRequest && !r.Form.Has(askedParameter):
			err = refusal.New(refusal.AppRequestTooLong, "the app's request is longer than %d KiB", maxRequest>>10)
		case r.Method == http.MethodPost:
			return c.Redirect(http.StatusSeeOther, c.Path()+"?"+query)
		default:
			err = handle(c, r.Form)
		}
		if err != nil {
			return s.pages.Refusal(c, err)
		}
		return nil
	}
}

// forApps answers errors as OAuth has them. Any origin may call, since no cookie counts here.
func (s *server) forApps(handle echo.HandlerFunc) echo.HandlerFunc {
	return func(c echo.Context) error {
		header := c.Response().Header()
		header.Set("Access-Control-Allow-Origin", "*")
		header.Set("Access-Control-Expose-Headers", "WWW-Authenticate")
		header.Set("Pragma", "no-cache")
		if c.Request().Method == http.MethodOptions {
			header.Set("Access-Control-Allow-Methods", "GET, POST")
			header.Set("Access-Control-Allow-Headers", "Authorization, *") // the star leaves that one out
			header.Set("Access-Control-Max-Age", "7200")
			return c.NoContent(http.StatusNoContent)
		}
		if err := handle(c); err != nil {
			return c.JSON(s.explain(c, err))
		}
		return nil
	}
}

func refuse(kind func() *protocol.Error, description string) *protocol.Error {
	return kind().WithDescription("%s", description)
}

// The library lacks these.
func errInvalidToken() *protocol.Error { return &protocol.Error{ErrorType: "invalid_token"} }
func errTemporarilyUnavailable() *protocol.Error {
	return &protocol.Error{ErrorType: "temporarily_unavailable"}
}
func errResponseType() *protocol.Error {
	return &protocol.Error{ErrorType: "unsupported_response_type"}
}
func errRequestURI() *protocol.Error { return &protocol.Error{ErrorType: "request_uri_not_supported"} }

func (s *server) explain(c echo.Context, err error) (status int, _ *protocol.Error) {
	e, ok := errors.AsType[*protocol.Error](err)
	switch {
	case errors.Is(err, ErrGrant):
		e = refuse(protocol.ErrInvalidGrant, err.Error())
	case errors.Is(err, ErrScope):
		e = refuse(protocol.ErrInvalidScope, err.Error())
	case !ok:
		p := httpx.ProblemFor(s.Explain(c, err))
		if p.Status >= http.StatusInternalServerError {
			return p.Status, refuse(protocol.ErrServerError, p.Detail)
		}
		if p.Status == http.StatusTooManyRequests {
			return p.Status, refuse(errTemporarilyUnavailable, p.Detail)
		}
		return p.Status, refuse(protocol.ErrInvalidRequest, p.Detail)
	case e.ErrorType == protocol.InvalidClient:
		c.Response().Header().Set("WWW-Authenticate", `Basic realm="oidc"`)
		return http.StatusUnauthorized, e
	case e.ErrorType == errInvalidToken().ErrorType:
		return http.StatusUnauthorized, e
	}
	return http.StatusBadRequest, e
}

// repeats reports whether one of the parameters is given twice (RFC 6749, section 3.1).
func repeats(form url.Values, names ...string) bool {
	return slices.ContainsFunc(names, func(name string) bool { return len(form[name]) > 1 })
}

func (s *server) discovery(c echo.Context) error {
	methods := []protocol.AuthMethod{protocol.AuthMethodBasic, protocol.AuthMethodPost, protocol.AuthMethodNone}
	return c.JSON(http.StatusOK, protocol.DiscoveryConfiguration{
		Issuer:                s.PublicURL,
		AuthorizationEndpoint: s.PublicURL + httpx.AuthorizePath,
		TokenEndpoint:         s.PublicURL + tokenPath,
		UserinfoEndpoint:      s.PublicURL + userinfoPath,
		RevocationEndpoint:    s.PublicURL + revokePath,
		EndSessionEndpoint:    s.PublicURL + logoutPath,
		JwksURI:               s.PublicURL + keysPath,

		ScopesSupported:                  scopes(),
		ResponseTypesSupported:           []string{string(protocol.ResponseTypeCode)},
		ResponseModesSupported:           []string{string(protocol.ResponseModeQuery)},
		GrantTypesSupported:              []protocol.GrantType{protocol.GrantTypeCode, protocol.GrantTypeRefreshToken},
		SubjectTypesSupported:            []string{"public"},
		IDTokenSigningAlgValuesSupported: []string{string(algorithm)},
		CodeChallengeMethodsSupported:    []protocol.CodeChallengeMethod{protocol.CodeChallengeMethodS256},
		ClaimsSupported: []string{
			"iss", "sub", "aud", "exp", "iat", "auth_time", "nonce", "amr", "azp", "sid", "preferred_username", "name", "email", "email_verified", "groups",
		},
		TokenEndpointAuthMethodsSupported:          methods,
		RevocationEndpointAuthMethodsSupported:     methods,
		AuthorizationResponseIssParameterSupported: true,
	})
}

func (s *server) keys(c echo.Context) error {
	set, err := s.Keys.set(c.Request().Context())
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, set)
}
