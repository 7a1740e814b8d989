package oidc

import (
	"cmp"
	"crypto/sha256"
	"crypto/subtle"
	"fmt"
	"maps"
	"net/url"
	"regexp"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"
	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/secret"
)

// A Client is an app that the operator has listed.
type Client struct {
	App
	Name string
	// Secret is empty for a public client.
	Secret                               secret.Text
	RedirectURIs, PostLogoutRedirectURIs []string
}

func (p Provider) client(id string) (Client, bool) {
	i := slices.IndexFunc(p.Clients, func(c Client) bool { return c.ID == id })
	if i < 0 {
		return Client{}, false
	}
	return p.Clients[i], true
}

// loopback matches an address on which a native app listens, around its port.
var loopback = regexp.MustCompile(`^(http://(?:127\.0\.0\.1|\[::1\]|localhost))(?::\d{1,5})?([/?].*)?$`)

// registered compares whole strings, but for the port on loopback (RFC 8252, section 7.3).
func registered(uris []string, uri string) bool {
	anyPort := func(uri string) string { return loopback.ReplaceAllString(uri, "$1$2") }
	return slices.ContainsFunc(uris, func(known string) bool { return anyPort(known) == anyPort(uri) })
}

// logMisfit shows the operator what to compare the settings with. A page must not repeat a stranger's text.
func (s *server) logMisfit(c echo.Context, form url.Values, parameter string) {
	s.Log.WarnContext(c.Request().Context(), "an app sent what is not in oidc.clients", "parameter", parameter, "value", fmt.Sprintf("%.200s", form.Get(parameter)))
}

// withQuery adds parameters to an address, and leaves its own as they are.
func withQuery(uri string, parameters url.Values) string {
	maps.DeleteFunc(parameters, func(_ string, values []string) bool { return values[0] == "" })
	// Not all native apps read a plus as a space.
	switch query := strings.ReplaceAll(parameters.Encode(), "+", "%20"); {
	case query == "":
		return uri
	case strings.Contains(uri, "?"):
		return uri + "&" + query
	default:
		return uri + "?" + query
	}
}

// authenticate returns the client that a post comes from, and the post's form.
func (s *server) authenticate(c echo.Context) (Client, url.Values, error) {
	r := c.Request()
	if err := r.ParseForm(); err != nil {
		return Client{}, nil, httpx.Unreadable(err)
	}
	form := r.PostForm
	if len(form) == 0 {
		return Client{}, nil, refuse(protocol.ErrInvalidRequest, "the body must be a form, of the type application/x-www-form-urlencoded")
	}
	if repeats(form, "client_id", "client_secret", "grant_type", "code", "code_verifier", "redirect_uri", "refresh_token", "scope", "token") {
		return Client{}, nil, refuse(protocol.ErrInvalidRequest, "a parameter is given twice")
	}
	type pair struct{ id, secret string }
	readings := []pair{{form.Get("client_id"), form.Get("client_secret")}}
	if id, password, ok := r.BasicAuth(); ok {
		// RFC 6749 has both form-encoded, and many apps do not.
		decodedID, _ := url.QueryUnescape(id)
		decodedPassword, err := url.QueryUnescape(password)
		if readings = []pair{{id, password}}; err == nil {
			readings = append(readings, pair{decodedID, decodedPassword})
		}
	}
	for _, given := range readings {
		client, ok := s.client(given.id)
		want, got := sha256.Sum256([]byte(client.Secret)), sha256.Sum256([]byte(given.secret))
		if ok && subtle.ConstantTimeCompare(want[:], got[:]) == 1 && cmp.Or(form.Get("client_id"), client.ID) == client.ID {
			return client, form, nil
		}
	}
	known, _ := s.client(readings[0].id) // an id that is not ours may be a secret in the wrong field
	s.Log.WarnContext(r.Context(), "an app gave a wrong client id or secret", "app", known.ID, "client", c.RealIP())
	return Client{}, nil, refuse(protocol.ErrInvalidClient, "the client is unknown, or its secret is wrong")
}
