package sms

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"net/http"
	"net/http/httptrace"
	"net/url"
	"strings"
	"sync/atomic"
	"time"
)

const (
	// stepTimeout limits two steps of a request: connecting (including any proxy and TLS), and reading
	// the response body. A short limit is safe for both, because a timeout there leaves no doubt about
	// the outcome: either nothing was sent, or the SMS provider's HTTP status has already arrived.
	stepTimeout = 10 * time.Second
	// answerTimeout limits the whole request, including the wait for the provider's response. The
	// limit is long because, after a timeout, we cannot tell whether the SMS was sent.
	answerTimeout = 10 * time.Minute
	maxAnswer     = 16 << 10
)

// An endpoint is the HTTP server of an SMS provider.
type endpoint struct {
	// name is what error messages call the provider.
	name string
	// dial opens connections, and is replaced in tests. If dial is nil, net/http's default is used.
	dial func(ctx context.Context, network, address string) (net.Conn, error)
}

// A providerResponse is the HTTP response of an SMS provider. The body may quote the SMS and its login
// code, so text from the body must never be copied into an error.
type providerResponse struct {
	status int
	body   []byte
}

// call sends an HTTP request to the SMS provider. The error wraps [ErrRejected] if a retry would not
// help, or [ErrUnanswered] if the provider may have accepted the message. If a response arrived, call
// returns the response even together with an error.
func (e endpoint) call(request *http.Request) (providerResponse, error) {
	ctx, release := context.WithTimeout(request.Context(), answerTimeout)
	defer release()
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	step := time.AfterFunc(stepTimeout, func() { cancel(fmt.Errorf("no connection within %s", stepTimeout)) })
	defer step.Stop()
	var written atomic.Bool
	ctx = httptrace.WithClientTrace(ctx, &httptrace.ClientTrace{
		GotConn:      func(httptrace.GotConnInfo) { step.Stop() },
		WroteRequest: func(info httptrace.WroteRequestInfo) { written.Store(info.Err == nil) },
	})

	// Never reuse a connection. Writing to a connection that was dropped while idle appears to
	// succeed, so we would wrongly conclude that the provider may have received the message.
	transport := &http.Transport{Proxy: http.ProxyFromEnvironment, DialContext: e.dial, DisableKeepAlives: true}
	// CloseIdleConnections also cancels a dial that is still running after a timeout.
	defer transport.CloseIdleConnections()
	client := http.Client{
		Transport: transport,
		// Do not follow redirects, which would send the login code to whichever URL the redirect
		// names.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request.WithContext(ctx))
	switch {
	case err != nil && written.Load():
		return providerResponse{}, fmt.Errorf(
			"%w: %s did not answer the request: %w",
			ErrUnanswered,
			e.name,
			withoutQuotes(err),
		)
	case err != nil:
		return providerResponse{}, fmt.Errorf("%s could not be reached: %w", e.name, withoutQuotes(err))
	}
	defer func() { _ = response.Body.Close() }()
	step.Reset(stepTimeout)
	// A failure to read the body is ignored, because the status code alone decides the result.
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxAnswer))
	a := providerResponse{status: response.StatusCode, body: body}
	return a, a.failure(e.name)
}

// failure returns nil for a 2xx response, and otherwise an error that gives the HTTP status and the
// provider's numeric error code.
func (a providerResponse) failure(name string) error {
	if a.status/100 == 2 {
		return nil
	}
	reply := fmt.Sprintf("%s answered %d %s", name, a.status, http.StatusText(a.status))
	var detail struct{ Code int }
	if json.Unmarshal(a.body, &detail) == nil && detail.Code != 0 {
		reply += fmt.Sprintf(" (error %d)", detail.Code)
	}
	switch {
	case a.status == http.StatusGatewayTimeout:
		// A 504 means that a proxy forwarded the request and then stopped waiting, so the provider may
		// have sent the SMS.
		return fmt.Errorf("%w: %s", ErrUnanswered, reply)
	case a.status == http.StatusTooManyRequests, a.status == http.StatusRequestTimeout, a.status >= 500:
		// These statuses are temporary. A retry after a 500 may send the same code twice, which is
		// better than never sending the code.
		return errors.New(reply)
	}
	return fmt.Errorf("%w: %s", ErrRejected, reply)
}

// withoutURL removes the request's URL from a net/http error, because a webhook's URL may contain a
// secret token.
func withoutURL(err error) error {
	if u, ok := errors.AsType[*url.Error](err); ok {
		return u.Err
	}
	return err
}

// withoutQuotes removes from a net/http error both the request's URL and any quoted part of a
// malformed response. Such a response could be an echo of our request, which contains the login code.
// net/http has no error type for a malformed response, so its error text is matched.
func withoutQuotes(err error) error {
	err = withoutURL(err)
	before, _, quotes := strings.Cut(err.Error(), `"`)
	if quotes && strings.Contains(before, "transport connection broken") {
		return errors.New("what came back is not HTTP")
	}
	return err
}
