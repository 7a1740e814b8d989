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

// A reader uses the pages over plain HTTP: it keeps cookies, follows redirects and sends forms.
type reader struct {
	t    *testing.T
	site string
	http *http.Client
	// page is the last one, and at its address.
	page string
	at   *url.URL
}

func newReader(t *testing.T, s *harness.Service) *reader {
	return &reader{t: t, site: s.Client.URL, http: &http.Client{Transport: harness.Plain(t, "").HTTP.Transport, Jar: testenv.Must(cookiejar.New(nil))}}
}

func (r *reader) send(method string, p post) *reader {
	r.t.Helper()
	request := testenv.Must(http.NewRequestWithContext(r.t.Context(), method, r.site+p.path, bytes.NewReader(p.body)))
	request.Header.Set("Content-Type", p.mediaType)
	if p.cookies != "" {
		request.Header.Set("Cookie", p.cookies)
	}
	answer, err := r.http.Do(request)
	testenv.Check(r.t, err)
	defer func() { _ = answer.Body.Close() }()
	r.page, r.at = html.UnescapeString(string(testenv.Must(io.ReadAll(answer.Body)))), answer.Request.URL
	return r
}

func (r *reader) open(path string) *reader { return r.send(http.MethodGet, post{path: path}) }

var hiddenField = regexp.MustCompile(`<input type="hidden" name="(\w+)" value="(.*?)">`)

// form returns the page's form for a path, with its hidden fields and the given names and values.
func (r *reader) form(path string, fields ...string) post {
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

func (r *reader) submit(path string, fields ...string) *reader {
	r.t.Helper()
	return r.send(http.MethodPost, r.form(path, fields...))
}

// prove sends a form with the person's password and next code.
func (r *reader) prove(path string, p *client.Person, fields ...string) *reader {
	r.t.Helper()
	code := testenv.Must(p.Read(r.t.Context(), ""))
	return r.submit(path, append([]string{"step", "finish", "username", p.Username, "password", p.Password, "code", code}, fields...)...)
}

func (r *reader) name(username string) *reader {
	r.t.Helper()
	return r.open("/ui/login").submit("/ui/login", "username", username)
}

func (r *reader) logIn(p *client.Person, fields ...string) *reader {
	r.t.Helper()
	return r.name(p.Username).prove("/ui/login", p, fields...)
}

// content returns what an element holds, up to the first tag in it.
func (r *reader) content(id string) string {
	if found := regexp.MustCompile(`id="` + id + `"[^>]*>([^<]*)`).FindStringSubmatch(r.page); found != nil {
		return found[1]
	}
	return ""
}

func (r *reader) has(texts ...string) *reader {
	r.t.Helper()
	testenv.Contains(r.t, r.page, texts...)
	return r
}

func (r *reader) lacks(texts ...string) *reader {
	r.t.Helper()
	for _, text := range texts {
		if text != "" && strings.Contains(r.page, text) {
			r.t.Errorf("%q is in %s", text, r.page)
		}
	}
	return r
}

// isStranger fails the test if the reader has a session.
func (r *reader) isStranger() {
	r.t.Helper()
	if r.open("/ui/account"); r.at.Path != "/ui/login" {
		r.t.Errorf("the account page answers with %s", r.page)
	}
}
