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

// A proxiedService is a service behind a reverse proxy at localhost, which browsers connect to. The proxy
// can delay responses. The proxy also records the latest POST request, and the secrets in requests and
// cookies.
type proxiedService struct {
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

// A stall holds back the responses to requests with one HTTP method, until the channel over is closed.
type stall struct {
	method string
	begun  func()
	over   chan struct{}
}

// anApp configures one OpenID client, so that the OpenID logout page exists. No test visits the client's address.
const anApp = `oidc: {clients: [{id: phone, redirect_uris: ["http://127.0.0.1/back"]}]}`

func newProxiedService(t *testing.T, env harness.Env) *proxiedService {
	testenv.Program(t, "chromium")
	proxy := new(httputil.ReverseProxy)
	front := httptest.NewUnstartedServer(proxy)
	ps := &proxiedService{URL: fmt.Sprint("http://localhost:", front.Listener.Addr().(*net.TCPAddr).Port)}
	clock := harness.NewClock(time.Now())
	w := harness.NewWorld(t, clock)
	testenv.Check(t, os.WriteFile(w.Config, append(testenv.Must(os.ReadFile(w.Config)), anApp...), 0o600))
	ps.Service = w.Start(t, clock, env.With(harness.Env{"MFCHF_PUBLIC_URL": ps.URL}))
	service := testenv.Must(url.Parse(ps.Client.URL))
	*proxy = httputil.ReverseProxy{
		Transport: harness.Plain(t, "").HTTP.Transport,
		Rewrite: func(r *httputil.ProxyRequest) {
			ps.noteRequest(r.Out)
			r.SetURL(service)
		},
		ModifyResponse: ps.passAnswer,
		// In a double click, the second click cancels the first click's request, so proxy errors are expected and
		// are not logged.
		ErrorHandler: func(w http.ResponseWriter, _ *http.Request, _ error) { w.WriteHeader(http.StatusBadGateway) },
	}
	front.Start()
	t.Cleanup(front.Close)
	return ps
}

func (ps *proxiedService) visitor(t *testing.T, kind sandbox.Kind) visitor {
	return visitor{newBrowser(t, ps.URL), ps.Person(ps.Client, "ada", kind)}
}

var prfOutput = regexp.MustCompile(`"results":\{"first":"(.+?)"`)

func (ps *proxiedService) noteRequest(r *http.Request) {
	if r.Method != http.MethodPost || r.Body == nil {
		ps.notePost(r, nil)
		return
	}
	// The error can be ignored, because the service refuses a truncated body.
	body, _ := io.ReadAll(r.Body)
	r.Body = io.NopCloser(bytes.NewReader(body))
	form := http.Request{Method: r.Method, Header: r.Header, URL: r.URL, Body: io.NopCloser(bytes.NewReader(body))}
	for _, name := range []string{"password", "new_password", "code", "recovery_code", "enrollment_id", "flow"} {
		if value := form.FormValue(name); value != "" {
			ps.Secrets.Add(name, value)
		}
	}
	if output := prfOutput.FindStringSubmatch(form.FormValue("assertion")); output != nil {
		ps.Secrets.Add("prf", output[1])
	}
	ps.notePost(r, body)
}

func (ps *proxiedService) notePost(r *http.Request, body []byte) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	if r.Method == http.MethodPost {
		ps.last = post{
			path:      r.URL.Path,
			mediaType: r.Header.Get("Content-Type"),
			cookies:   r.Header.Get("Cookie"),
			body:      body,
		}
		ps.posts++
	}
}

// lastPost returns the latest POST request, and the number of POST requests so far.
func (ps *proxiedService) lastPost() (post, int) {
	ps.mu.Lock()
	defer ps.mu.Unlock()
	return ps.last, ps.posts
}

func (ps *proxiedService) passAnswer(answer *http.Response) error {
	for _, cookie := range answer.Cookies() {
		if cookie.Value != "" {
			ps.Secrets.Add(cookie.Name, cookie.Value)
		}
	}
	ps.mu.Lock()
	s := ps.stall
	ps.mu.Unlock()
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

// stallAnswers makes the proxy hold back responses to requests with the given HTTP method. The channel
// waiting is closed when the first response is being held. Calling end releases all the responses.
func (ps *proxiedService) stallAnswers(method string) (waiting <-chan struct{}, end func()) {
	begun := make(chan struct{})
	over := make(chan struct{})
	ps.mu.Lock()
	defer ps.mu.Unlock()
	ps.stall = &stall{method: method, begun: sync.OnceFunc(func() { close(begun) }), over: over}
	return begun, func() { close(over) }
}
