package api_test

import (
	"fmt"
	"html"
	"io"
	"net/http"
	"net/url"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestBadBodyIsRefusedWithItsCause(t *testing.T) {
	s := start(t, nil)
	for body, cause := range map[string]string{
		``:                                   "one JSON object",
		`[]`:                                 "one JSON object",
		`{} {}`:                              "one JSON object",
		"{\"password\":\"k\xf6ln\"}":         "not UTF-8",
		`{"username":7}`:                     "username must be a string",
		`{"code":-1}`:                        "whole numbers",
		`{"password":7}`:                     `"password must be a string`,
		"\ufeff{}":                           "username is missing",
		`{"username":"a b"}`:                 "no spaces",
		`{"username":"a\u0000"}`:             "no spaces or other symbols",
		`{"username":"ada"}`:                 "password is missing",
		`{"username":"ada","password":"pw"}`: "code is missing",
		`{"username":"` + strings.Repeat("a", 255) + `"}`: "longer than 254",
	} {
		testenv.Contains(t, string(refused(t, 400, "invalid_request")(s.Client.Send(t.Context(), "POST", "/login/finish", []byte(body))).Body), cause)
	}
	for body, cause := range map[string]string{
		`{"factor":"totp6"}`:     "factor must be an object",
		`{"factor":{"cert":""}}`: "no field",
	} {
		testenv.Contains(t, string(refused(t, 400, "invalid_request")(s.Client.Send(t.Context(), "POST", "/register", []byte(body))).Body), cause)
	}
}

func TestBodyIsLimitedTo128KiB(t *testing.T) {
	s := start(t, nil)
	body := func(size int) string { return fmt.Sprintf("%-*s", size, `{"username":"ada"}`) }
	ok(t)(s.Client.Send(t.Context(), "POST", "/login/start", []byte(body(128<<10))))
	refused(t, 413, "too_large")(s.Client.Send(t.Context(), "POST", "/login/start", []byte(body(128<<10+1))))

	unannounced := io.MultiReader(strings.NewReader(body(128<<10 + 1)))
	response, err := harness.Plain(t, "").HTTP.Post(s.Client.URL+"/login/start", "application/json", unannounced)
	testenv.Check(t, err)
	_ = response.Body.Close()
	if response.StatusCode != http.StatusRequestEntityTooLarge {
		t.Errorf("a chunked body got %d", response.StatusCode)
	}
}

func TestOtherRoutesAnswer(t *testing.T) {
	s := start(t, nil)
	for _, path := range []string{"/healthz", "/readyz", "/openapi.json"} {
		ok(t)(s.Client.Get(t.Context(), path))
	}
	plain := harness.Plain(t, s.Client.URL)
	refused(t, 404, "not_found")(plain.Get(t.Context(), "/nothing"))
	refused(t, 405, "method_not_allowed")(plain.Get(t.Context(), "/register"))
	if a, _ := plain.Get(t.Context(), "/ui/demo"); a.Status != 404 {
		t.Errorf("outside the demo, its page got %d", a.Status)
	}
	if to := ok(t)(plain.Get(t.Context(), "/")).Header.Get("Location"); to != "/ui/" {
		t.Errorf("/ leads to %q", to)
	}
}

func TestRequestsFromOtherSitesAreRefused(t *testing.T) {
	s := start(t, nil)
	browser := s.Client.With("Cookie", "mfchf_session="+s.User(t, "ada", sandbox.HOTP).SessionToken)
	refused(t, 403, "cross_origin")(browser.With("Sec-Fetch-Site", "cross-site").Post(t.Context(), "/logout", request{}))
	refused(t, 403, "cross_origin")(browser.With("Origin", "https://evil.example").Post(t.Context(), "/logout", request{}))
	ok(t)(browser.With("Sec-Fetch-Site", "same-origin").Post(t.Context(), "/logout", request{}))
}

// submit posts a form with no cookies, and returns the response's headers and body.
func submit(t *testing.T, s *harness.Service, path string, form url.Values) (http.Header, string) {
	t.Helper()
	response, err := harness.Plain(t, "").HTTP.PostForm(s.Client.URL+path, form)
	testenv.Check(t, err)
	defer func() { _ = response.Body.Close() }()
	return response.Header, string(testenv.Must(io.ReadAll(response.Body)))
}

func loginForm(t *testing.T, p *client.Person, returnTo string) url.Values {
	return url.Values{
		"step":      {"finish"},
		"username":  {p.Username},
		"password":  {p.Password},
		"code":      {freshCode(t, p)},
		"remember":  {"on"},
		"return_to": {returnTo},
	}
}

func TestLoginReturnsOnlyToAllowedAddresses(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_RETURN_ORIGINS": "https://App.example.com/,https://wiki.example"})
	p := s.User(t, "ada", sandbox.HOTP)
	for address, allowed := range map[string]bool{
		"/app?x=1": true, "https://app.example.com/a?b=c": true,
		"//evil.example":                        false,
		`/\evil.example`:                        false,
		"/\t/evil.example":                      false,
		"https://evil.example":                  false,
		"http://app.example.com":                false,
		"https://app.example.com.evil.example":  false,
		"https://app.example.com@evil.example":  false,
		"javascript:alert(1)":                   false,
		"https://wİki.example/":                 false,
		"https://wi\u212ai.example/":            false,
		"https://wiki.example%2f@evil.example":  false,
		"https://wiki.example:443.evil.example": false,
	} {
		want := "/ui/account"
		if allowed {
			want = address
		}
		if header, _ := submit(t, s, "/ui/login", loginForm(t, p, address)); header.Get("Location") != want {
			t.Errorf("%q led to %q", address, header.Get("Location"))
		}
	}
}

func TestEvery401SaysHowToAuthenticate(t *testing.T) {
	s := start(t, nil)
	page, _ := submit(t, s, "/ui/login", url.Values{
		"step":     {"finish"},
		"username": {"nobody"},
		"password": {"a guess"},
		"code":     {"123456"},
	})
	for _, header := range []http.Header{page, wrong(t)(guess(t, s.Client, "nobody")).Header} {
		testenv.Contains(t, header.Get("WWW-Authenticate"), "Bearer")
	}
}

func TestCookiesAreSafe(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_PUBLIC_URL": "https://login.example.com", "MFCHF_COOKIE_DOMAIN": "example.com"})
	header, _ := submit(t, s, "/ui/login", loginForm(t, s.User(t, "ada", sandbox.HOTP), ""))
	cookies := header.Values("Set-Cookie")
	testenv.Contains(t, cookies[0], "__Secure-mfchf_session=", "Domain=example.com", "HttpOnly; Secure; SameSite=Lax")
	testenv.Contains(t, cookies[1], "__Host-mfchf_device_", "Path=/; Max-Age=2592000; HttpOnly; Secure; SameSite=Lax")
	testenv.Contains(t, header.Get("Content-Security-Policy"), "default-src 'none'", "frame-ancestors 'none'")
}

func TestUsersTextStaysTextInPages(t *testing.T) {
	const markup = `"><script>alert(1)</script>'--`
	s := start(t, harness.Env{"MFCHF_ISSUER": markup})
	p := s.User(t, markup, sandbox.HOTP)
	_, registration := submit(t, s, "/ui/register", url.Values{
		"username": {markup},
		"factor":   {"email"},
		"email":    {markup},
		"invite":   {markup},
	})
	_, prompt := submit(t, s, "/ui/login", url.Values{"username": {markup}, "return_to": {"/" + markup}})
	account := ok(t)(harness.Plain(t, s.Client.URL).Bearing(p.SessionToken).Get(t.Context(), "/ui/account")).Body
	for _, page := range []string{registration, prompt, string(account)} {
		if strings.Contains(page, "<script>") || strings.Count(html.UnescapeString(page), markup) < 3 {
			t.Errorf("got %s", page)
		}
	}
}

func TestForwardAuthSendsAnonymousCallersToTheLoginPage(t *testing.T) {
	s := start(t, harness.Env{
		"MFCHF_PUBLIC_URL":     "https://login.example.com",
		"MFCHF_RETURN_ORIGINS": "https://app.example.com",
	})
	for host, want := range map[string]string{
		"app.example.com": "?return_to=https%3A%2F%2Fapp.example.com%2Fa%3Fb",
		"evil.example":    "",
	} {
		proxy := s.Client.With("X-Forwarded-Proto", "https").With("X-Forwarded-Host", host).With("X-Forwarded-Uri", "/a?b")
		if a := ok(t)(proxy.Get(t.Context(), "/session?redirect")); a.Status != 302 ||
			a.Header.Get("Location") != "https://login.example.com/ui/login"+want {
			t.Errorf("%s: got %d, %v", host, a.Status, a.Header)
		}
	}
}
