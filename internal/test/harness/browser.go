package harness

import (
	"crypto/rand"
	"html"
	"maps"
	"net/http"
	"net/url"
	"regexp"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
)

// Cookies is a cookie jar that maps names to values. The jar never expires a cookie by age, so a test sees
// only the lifetimes that the service itself enforces. Cookies is not safe for concurrent use.
type Cookies map[string]string

// SetCookies implements [http.CookieJar].
func (jar Cookies) SetCookies(_ *url.URL, cookies []*http.Cookie) {
	for _, cookie := range cookies {
		if cookie.MaxAge < 0 {
			delete(jar, cookie.Name)
		} else {
			jar[cookie.Name] = cookie.Value
		}
	}
}

// Cookies implements [http.CookieJar].
func (jar Cookies) Cookies(*url.URL) []*http.Cookie {
	var cookies []*http.Cookie
	for name, value := range jar {
		cookies = append(cookies, &http.Cookie{Name: name, Value: value})
	}
	return cookies
}

// A Browser uses the web pages through an HTTP client, as a browser with JavaScript turned off would.
type Browser struct {
	// Client sends the browser's cookies with each request, and stores the cookies that responses set.
	Client  client.Client
	Cookies Cookies
}

// NewBrowser returns a browser that begins with a copy of the given cookies, which may be nil.
// c must come from [Plain].
func NewBrowser(c client.Client, cookies Cookies) Browser {
	jar := Cookies{}
	maps.Copy(jar, cookies)
	withJar := *c.HTTP
	withJar.Jar = jar
	c.HTTP = &withJar
	return Browser{Client: c.With("Sec-Fetch-Site", "same-origin"), Cookies: jar}
}

// Session returns the token in the browser's session cookie, or "".
func (b Browser) Session() string { return b.Cookies["mfchf_session"] }

// A Page is the response on which a browser ended, after following redirects.
type Page struct {
	client.Answer
	// Address is the page's path and query.
	Address string
}

// Open loads a path on the service. Open follows redirects to other paths on the service, but not to absolute URLs.
func (b Browser) Open(t testing.TB, address string) Page {
	t.Helper()
	answer, err := b.Client.Get(t.Context(), address)
	return b.follow(t, address, answer, err)
}

// Submit posts exactly the given fields to path, and follows any redirects to other paths on the service.
func (b Browser) Submit(t testing.TB, path string, form url.Values) Page {
	t.Helper()
	answer, err := b.Client.PostForm(t.Context(), path, form.Encode())
	return b.follow(t, path, answer, err)
}

func (b Browser) follow(t testing.TB, address string, answer client.Answer, err error) Page {
	t.Helper()
	if answer.Status == 0 {
		t.Fatal(err)
	}
	if next := answer.Header.Get("Location"); answer.Status/100 == 3 && strings.HasPrefix(next, "/") {
		return b.Open(t, next)
	}
	return Page{Answer: answer, Address: address}
}

// Form returns the fields of a form that starts a new sequence of pages. The fields are the given name-value pairs,
// a random nonce, and "flow", a random id under which the service stores the browser's progress through the pages.
func Form(pairs ...string) url.Values {
	return amend(url.Values{"flow": {rand.Text()}, "nonce": {rand.Text()}}, pairs)
}

var hiddenField = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="([^"]*)"`)

// Form returns the page's hidden form fields, with the given name-value pairs set on top.
func (p Page) Form(pairs ...string) url.Values {
	form := url.Values{}
	for _, field := range hiddenField.FindAllSubmatch(p.Body, -1) {
		form.Set(string(field[1]), html.UnescapeString(string(field[2])))
	}
	return amend(form, pairs)
}

// Text returns the text of the HTML element with the given id, up to the first tag inside the element. Text
// returns "" if the page has no such element.
func (p Page) Text(id string) string {
	_, element, _ := strings.Cut(string(p.Body), ` id="`+id+`"`)
	_, content, _ := strings.Cut(element, ">")
	text, _, _ := strings.Cut(content, "<")
	return html.UnescapeString(text)
}
