package harness

import (
	"bytes"
	"io"
	"net/http"
	"sync"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"
	"github.com/getkin/kin-openapi/openapi3filter"
	"github.com/getkin/kin-openapi/routers"
	"github.com/getkin/kin-openapi/routers/gorillamux"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// routerFor caches a router for each OpenAPI document, keyed by the document's text, because loading is slow.
var routerFor sync.Map

// Checked returns an HTTP client for the service at url. The client fails the test for any response that
// the service's own OpenAPI document does not allow. The client also adds every secret that it sends or
// receives to secrets.
func Checked(t testing.TB, url string, secrets *Secrets) client.Client {
	t.Helper()
	c := Plain(t, url)
	document, err := c.Get(t.Context(), "/openapi.json")
	testenv.Check(t, err)
	router, known := routerFor.Load(string(document.Body))
	if !known {
		router = loadRouter(t, document.Body)
		routerFor.Store(string(document.Body), router)
	}
	c.HTTP.Transport = checker{t: t, next: c.HTTP.Transport, router: router.(routers.Router), secrets: secrets}
	return c
}

// Plain returns an HTTP client that has its own connection pool, follows no redirects and checks no responses.
func Plain(t testing.TB, url string) client.Client {
	transport := &http.Transport{MaxIdleConnsPerHost: 256}
	t.Cleanup(transport.CloseIdleConnections)
	stay := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return client.Client{URL: url, HTTP: &http.Client{Transport: transport, CheckRedirect: stay}}
}

func loadRouter(t testing.TB, source []byte) routers.Router {
	document, err := openapi3.NewLoader().LoadFromData(source)
	testenv.Check(t, err)
	testenv.Check(t, document.Validate(t.Context()))
	// The OpenAPI document allows extra fields in responses, so that later versions can add some. The tests forbid
	// extra fields, so that a field which is missing from the document fails a test.
	for _, response := range document.Components.Responses {
		for _, media := range response.Value.Content {
			media.Schema.Value.AdditionalProperties.Has = new(false)
		}
	}
	return testenv.Must(gorillamux.NewRouter(document))
}

// A checker is an HTTP transport that validates responses against the OpenAPI document and collects secrets.
type checker struct {
	t       testing.TB
	next    http.RoundTripper
	router  routers.Router
	secrets *Secrets
}

func (c checker) RoundTrip(request *http.Request) (*http.Response, error) {
	response, err := c.next.RoundTrip(request)
	if err != nil {
		return nil, err
	}
	body, err := io.ReadAll(response.Body)
	_ = response.Body.Close()
	response.Body = io.NopCloser(bytes.NewReader(body))
	c.secrets.collect(testenv.Must(io.ReadAll(testenv.Must(request.GetBody()))))
	c.secrets.collect(body)

	route, parameters, problem := c.router.FindRoute(request)
	if problem == nil {
		problem = openapi3filter.ValidateResponse(request.Context(), &openapi3filter.ResponseValidationInput{
			RequestValidationInput: &openapi3filter.RequestValidationInput{
				Request:    request,
				PathParams: parameters,
				Route:      route,
			},
			Status: response.StatusCode, Header: response.Header, Body: io.NopCloser(bytes.NewReader(body)),
			Options: &openapi3filter.Options{IncludeResponseStatus: true},
		})
	}
	if problem != nil && err == nil {
		c.t.Errorf("%s %s answered %d against the OpenAPI document: %v", request.Method, request.URL.Path,
			response.StatusCode, problem)
	}
	return response, err
}
