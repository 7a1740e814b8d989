package harness

import (
	"encoding/json"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// An App is a simulated OpenID Connect client, whose requests a test sends one at a time.
type App struct {
	ID, Secret, RedirectURI string
	// Provider is the HTTP client with which the app calls the login service, its OpenID provider.
	Provider client.Client
}

// Tokens is a response of the token endpoint: either tokens or an OAuth error.
type Tokens struct {
	Status       int         `json:"-"`
	Header       http.Header `json:"-"`
	Error        string      `json:"error"`
	AccessToken  string      `json:"access_token"`
	RefreshToken string      `json:"refresh_token"`
	IDToken      string      `json:"id_token"`
	Scope        string      `json:"scope"`
}

// Query returns the parameters of an authorization request for every scope. pairs alternates parameter
// names and values. Each pair replaces a default, and an empty value removes the parameter.
func (a App) Query(pairs ...string) url.Values {
	return amend(url.Values{
		"client_id":     {a.ID},
		"redirect_uri":  {a.RedirectURI},
		"response_type": {"code"},
		"scope":         {"openid profile email groups offline_access"},
		"state":         {"a +&ë"},
	}, pairs)
}

// amend sets each name-value pair in form, and returns form. An empty value removes the field.
func amend(form url.Values, pairs []string) url.Values {
	for pair := range slices.Chunk(pairs, 2) {
		form.Set(pair[0], pair[1])
		if pair[1] == "" {
			form.Del(pair[0])
		}
	}
	return form
}

// Browser returns an HTTP client that sends p's session cookie. If p is nil, the client sends no cookie.
func (a App) Browser(p *client.Person) client.Client {
	if p == nil {
		return a.Provider
	}
	return a.Provider.With("Cookie", "mfchf_session="+p.SessionToken)
}

// Ask sends an authorization request from p's browser, and returns the URL that the service redirects the
// browser to. pairs overrides the request's parameters, as in [App.Query].
func (a App) Ask(t testing.TB, p *client.Person, pairs ...string) *url.URL {
	t.Helper()
	return testenv.Must(url.Parse(OK(t)(a.Browser(p).Get(t.Context(), "/oidc/authorize?"+a.Query(pairs...).Encode())).Header.Get("Location")))
}

// Code sends an authorization request from p's browser, and returns the authorization code. The test ends
// if the browser is not redirected to the app with a code.
func (a App) Code(t testing.TB, p *client.Person, pairs ...string) string {
	t.Helper()
	back := a.Ask(t, p, pairs...)
	if !strings.HasPrefix(back.String(), a.RedirectURI) || back.Query().Get("code") == "" {
		t.Fatalf("the browser was sent to %s", back)
	}
	return back.Query().Get("code")
}

// Post posts the name-value pairs as a form to an OAuth endpoint, and parses the response. The form also
// carries the app's id and secret, unless a.Provider already sends an Authorization header.
func (a App) Post(t testing.TB, path string, pairs ...string) (answer Tokens) {
	form := url.Values{}
	if a.Provider.Header.Get("Authorization") == "" {
		pairs = append([]string{"client_id", a.ID, "client_secret", a.Secret}, pairs...)
	}
	response, err := a.Provider.PostForm(t.Context(), path, amend(form, pairs).Encode())
	if response.Status == 0 {
		t.Error(err)
	}
	if len(response.Body) > 0 && json.Unmarshal(response.Body, &answer) != nil {
		answer.Error = string(response.Body)
	}
	answer.Status, answer.Header = response.Status, response.Header
	return answer
}

// Redeem exchanges an authorization code for tokens.
func (a App) Redeem(t testing.TB, code string, pairs ...string) Tokens {
	return a.Post(t, "/oidc/token", append([]string{
		"grant_type", "authorization_code", "code", code, "redirect_uri", a.RedirectURI,
	}, pairs...)...)
}

// Refresh exchanges a refresh token for new tokens.
func (a App) Refresh(t testing.TB, token string, pairs ...string) Tokens {
	return a.Post(t, "/oidc/token", append([]string{"grant_type", "refresh_token", "refresh_token", token}, pairs...)...)
}

// LogIn runs the whole authorization code flow for a person who already has a session, and returns the tokens.
func (a App) LogIn(t testing.TB, p *client.Person, pairs ...string) Tokens {
	t.Helper()
	return a.Redeem(t, a.Code(t, p, pairs...)).Want(t, "")
}

// Want ends the test unless the response has the OAuth error named by refusal. An empty refusal means that
// the request must have succeeded.
func (answer Tokens) Want(t testing.TB, refusal string) Tokens {
	t.Helper()
	if answer.Error != refusal || (answer.Status == http.StatusOK) != (refusal == "") {
		t.Fatalf("got %d %q, want %q", answer.Status, answer.Error, refusal)
	}
	return answer
}
