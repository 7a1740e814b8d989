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

// An App is an OpenID client that a test drives by hand.
type App struct {
	ID, Secret, RedirectURI string
	// Provider is the replica that it calls.
	Provider client.Client
}

// Tokens is what the token endpoint says.
type Tokens struct {
	Status       int         `json:"-"`
	Header       http.Header `json:"-"`
	Error        string      `json:"error"`
	AccessToken  string      `json:"access_token"`
	RefreshToken string      `json:"refresh_token"`
	IDToken      string      `json:"id_token"`
	Scope        string      `json:"scope"`
}

// Query is an authorization request for every scope. Each pair replaces a parameter, or with "" drops it.
func (a App) Query(pairs ...string) url.Values {
	return amend(url.Values{
		"client_id": {a.ID}, "redirect_uri": {a.RedirectURI}, "response_type": {"code"}, "scope": {"openid profile email groups offline_access"}, "state": {"a +&ë"},
	}, pairs)
}

func amend(form url.Values, pairs []string) url.Values {
	for pair := range slices.Chunk(pairs, 2) {
		if form.Set(pair[0], pair[1]); pair[1] == "" {
			form.Del(pair[0])
		}
	}
	return form
}

// Browser returns a client with the person's session in its cookie. p may be nil.
func (a App) Browser(p *client.Person) client.Client {
	if p == nil {
		return a.Provider
	}
	return a.Provider.With("Cookie", "mfchf_session="+p.SessionToken)
}

// Ask sends a browser to the provider, and returns where it is sent on to.
func (a App) Ask(t testing.TB, p *client.Person, pairs ...string) *url.URL {
	t.Helper()
	return testenv.Must(url.Parse(OK(t)(a.Browser(p).Get(t.Context(), "/oidc/authorize?"+a.Query(pairs...).Encode())).Header.Get("Location")))
}

// Code is Ask where a code must come back.
func (a App) Code(t testing.TB, p *client.Person, pairs ...string) string {
	t.Helper()
	back := a.Ask(t, p, pairs...)
	if !strings.HasPrefix(back.String(), a.RedirectURI) || back.Query().Get("code") == "" {
		t.Fatalf("the browser was sent to %s", back)
	}
	return back.Query().Get("code")
}

// Post sends a form, with the app's credentials unless the Provider has an Authorization header.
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

// Redeem trades a code.
func (a App) Redeem(t testing.TB, code string, pairs ...string) Tokens {
	return a.Post(t, "/oidc/token", append([]string{"grant_type", "authorization_code", "code", code, "redirect_uri", a.RedirectURI}, pairs...)...)
}

// Refresh trades a refresh token.
func (a App) Refresh(t testing.TB, token string, pairs ...string) Tokens {
	return a.Post(t, "/oidc/token", append([]string{"grant_type", "refresh_token", "refresh_token", token}, pairs...)...)
}

// LogIn runs the whole flow for someone who has a session.
func (a App) LogIn(t testing.TB, p *client.Person, pairs ...string) Tokens {
	t.Helper()
	return a.Redeem(t, a.Code(t, p, pairs...)).Want(t, "")
}

// Want ends the test unless the answer has the given error, or with "" none.
func (answer Tokens) Want(t testing.TB, refusal string) Tokens {
	t.Helper()
	if answer.Error != refusal || (answer.Status == http.StatusOK) != (refusal == "") {
		t.Fatalf("got %d %q, want %q", answer.Status, answer.Error, refusal)
	}
	return answer
}
