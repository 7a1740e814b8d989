package e2e

import (
	"bytes"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"os"
	"regexp"
	"strings"
	"sync"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// A link is the network between browsers and a service at localhost. It can be slow, it
// remembers the last post, and it notes the secrets that pass.
type link struct {
	*harness.Service
	URL string

	mu    sync.Mutex
	last  post
	posts int
	stall *stall
}

type post struct {
	path, mediaType, cookies string
	body                     []byte
}

// A stall keeps back the answers to one method until it is over.
type stall struct {
	method string
	begun  func()
	over   chan struct{}
}

// anApp turns OpenID on, for its logout page. It is never visited.
const anApp = `oidc: {clients: [{id: phone, redirect_uris: ["http://127.0.0.1/back"]}]}`

func newLink(t *testing.T, env harness.Env) *link {
	testenv.Program(t, "chromium")
	proxy := new(httputil.ReverseProxy)
	front := httptest.NewUnstartedServer(proxy)
	l := &link{URL: fmt.Sprint("http://localhost:", front.Listener.Addr().(*net.TCPAddr).Port)}
	clock := harness.NewClock(time.Now())
	w := harness.NewWorld(t, clock)
	testenv.Check(t, os.WriteFile(w.Config, append(testenv.Must(os.ReadFile(w.Config)), anApp...), 0o600))
	l.Service = w.Start(t, clock, env.With(harness.Env{"MFCHF_PUBLIC_URL": l.URL}))
	service := testenv.Must(url.Parse(l.Client.URL))
	*proxy = httputil.ReverseProxy{
		Transport:      harness.Plain(t, "").HTTP.Transport,
		Rewrite:        func(r *httputil.ProxyRequest) { l.noteRequest(r.Out); r.SetURL(service) },
		ModifyResponse: l.passAnswer,
		// A second click ends the first one's request.
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}
	front.Start()
	t.Cleanup(front.Close)
	return l
}

func (l *link) visitor(t *testing.T, kind sandbox.Kind) visitor {
	return visitor{newBrowser(t, l.URL), l.Person(l.Client, "ada", kind)}
}

var prfOutput = regexp.MustCompile(`"results":\{"first":"(.+?)"`)

func (l *link) noteRequest(r *http.Request) {
	if r.Method != http.MethodPost || r.Body == nil {
		l.notePost(r, nil)
		return
	}
	body, _ := io.ReadAll(r.Body) // the service refuses one that is cut short
	r.Body = io.NopCloser(bytes.NewReader(body))
	form := http.Request{Method: r.Method, Header: r.Header, URL: r.URL, Body: io.NopCloser(bytes.NewReader(body))}
	for _, name := range []string{"password", "new_password", "code", "recovery_code", "enrollment_id", "flow"} {
		if value := form.FormValue(name); value != "" {
			l.Secrets.Add(name, value)
		}
	}
	if output := prfOutput.FindStringSubmatch(form.FormValue("assertion")); output != nil {
		l.Secrets.Add("prf", output[1])
	}
	l.notePost(r, body)
}

func (l *link) notePost(r *http.Request, body []byte) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if r.Method == http.MethodPost {
		l.last = post{r.URL.Path, r.Header.Get("Content-Type"), r.Header.Get("Cookie"), body}
		l.posts++
	}
}

// lastPost also returns how many there have been.
func (l *link) lastPost() (post, int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.last, l.posts
}

func (l *link) passAnswer(answer *http.Response) error {
	for _, cookie := range answer.Cookies() {
		if cookie.Value != "" {
			l.Secrets.Add(cookie.Name, cookie.Value)
		}
	}
	l.mu.Lock()
	s := l.stall
	l.mu.Unlock()
	if r := answer.Request; s != nil && r.Method == s.method && !strings.HasPrefix(r.URL.RawQuery, "v=") {
		s.begun()
		select {
		case <-s.over:
		case <-r.Context().Done():
			return r.Context().Err()
		}
	}
	return nil
}

// stallAnswers returns a channel that is closed once an answer is waiting, and a function that lets all go.
func (l *link) stallAnswers(method string) (waiting <-chan struct{}, end func()) {
	begun, over := make(chan struct{}), make(chan struct{})
	l.mu.Lock()
	defer l.mu.Unlock()
	l.stall = &stall{method, sync.OnceFunc(func() { close(begun) }), over}
	return begun, func() { close(over) }
}
