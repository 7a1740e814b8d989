package e2e

import (
	"bytes"
	"html"
	"io"
	"net/http"
	"net/http/cookiejar"
	"net/url"
	"regexp"
	"slices"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// An httpBrowser uses the pages through an HTTP client, without Chromium. It keeps cookies, follows
// redirects and submits forms.
type httpBrowser struct {
	t    *testing.T
	site string
	http *http.Client
	// page is the HTML of the latest response, and at is that page's URL.
	page string
	at   *url.URL
}

func newHTTPBrowser(t *testing.T, s *harness.Service) *httpBrowser {
	return &httpBrowser{
		t:    t,
		site: s.Client.URL,
		http: &http.Client{Transport: harness.Plain(t, "").HTTP.Transport, Jar: testenv.Must(cookiejar.New(nil))},
	}
}

func (r *httpBrowser) send(method string, p post) *httpBrowser {
	r.t.Helper()
	request := testenv.Must(http.NewRequestWithContext(r.t.Context(), method, r.site+p.path, bytes.NewReader(p.body)))
	request.Header.Set("Content-Type", p.mediaType)
	if p.cookies != "" {
		request.Header.Set("Cookie", p.cookies)
	}
	answer, err := r.http.Do(request)
	testenv.Check(r.t, err)
	defer func() { _ = answer.Body.Close() }()
	r.page = html.UnescapeString(string(testenv.Must(io.ReadAll(answer.Body))))
	r.at = answer.Request.URL
	return r
}

func (r *httpBrowser) open(path string) *httpBrowser { return r.send(http.MethodGet, post{path: path}) }

var hiddenField = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="(.*?)">`)

// form returns the POST request for the current page's form whose action is path. The request has the
// form's hidden fields, and the given field names and values.
func (r *httpBrowser) form(path string, fields ...string) post {
	r.t.Helper()
	_, form, found := strings.Cut(r.page, `action="`+path+`"`)
	if !found {
		r.t.Fatalf("there is no form for %s in %s", path, r.page)
	}
	form, _, _ = strings.Cut(form, "</form>")
	values := url.Values{}
	for _, field := range hiddenField.FindAllStringSubmatch(form, -1) {
		values.Set(field[1], field[2])
	}
	for field := range slices.Chunk(fields, 2) {
		values.Set(field[0], field[1])
	}
	return post{path: path, mediaType: "application/x-www-form-urlencoded", body: []byte(values.Encode())}
}

func (r *httpBrowser) submit(path string, fields ...string) *httpBrowser {
	r.t.Helper()
	return r.send(http.MethodPost, r.form(path, fields...))
}

// prove submits the form for path with p's username, password and next code.
func (r *httpBrowser) prove(path string, p *client.Person, fields ...string) *httpBrowser {
	r.t.Helper()
	code := testenv.Must(p.Read(r.t.Context(), ""))
	return r.submit(path, append([]string{
		"step", "finish", "username", p.Username, "password", p.Password, "code", code,
	}, fields...)...)
}

func (r *httpBrowser) name(username string) *httpBrowser {
	r.t.Helper()
	return r.open("/ui/login").submit("/ui/login", "username", username)
}

func (r *httpBrowser) logIn(p *client.Person, fields ...string) *httpBrowser {
	r.t.Helper()
	return r.name(p.Username).prove("/ui/login", p, fields...)
}

// content returns the text of the element with the given id, up to the first tag inside the element.
func (r *httpBrowser) content(id string) string {
	if found := regexp.MustCompile(`id="` + id + `"[^>]*>([^<]*)`).FindStringSubmatch(r.page); found != nil {
		return found[1]
	}
	return ""
}

func (r *httpBrowser) has(texts ...string) *httpBrowser {
	r.t.Helper()
	testenv.Contains(r.t, r.page, texts...)
	return r
}

func (r *httpBrowser) lacks(texts ...string) *httpBrowser {
	r.t.Helper()
	for _, text := range texts {
		if text != "" && strings.Contains(r.page, text) {
			r.t.Errorf("%q is in %s", text, r.page)
		}
	}
	return r
}

// wantLoggedOut fails the test if the browser has a valid session.
func (r *httpBrowser) wantLoggedOut() {
	r.t.Helper()
	r.open("/ui/account")
	if r.at.Path != "/ui/login" {
		r.t.Errorf("the account page answers with %s", r.page)
	}
}
