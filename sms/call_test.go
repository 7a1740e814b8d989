package sms

import (
	"bufio"
	"context"
	"errors"
	"io"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestSilenceIsUnansweredOnlyAfterTheRequestIsWritten(t *testing.T) {
	const created = "HTTP/1.1 201 Created\r\nContent-Length: 2\r\n\r\n"
	reply := func(after time.Duration, text string) func(net.Conn) {
		return func(c net.Conn) {
			_, _ = io.ReadAll(testenv.Must(http.ReadRequest(bufio.NewReader(c))).Body)
			time.Sleep(after)
			if text == "" {
				_ = c.Close()
			}
			_, _ = io.WriteString(c, text)
		}
	}
	for name, c := range map[string]struct {
		scheme             string
		serve              func(net.Conn) // If serve is nil, dialling never completes.
		took               time.Duration
		failed, unanswered bool
	}{
		"slow answer": {
			scheme:     "http",
			serve:      reply(9*time.Minute, created+"{}"),
			took:       9 * time.Minute,
			failed:     false,
			unanswered: false,
		},
		"stalled body": {
			scheme:     "http",
			serve:      reply(0, created),
			took:       10 * time.Second,
			failed:     false,
			unanswered: false,
		},
		"no answer": {
			scheme:     "http",
			serve:      reply(time.Hour, ""),
			took:       10 * time.Minute,
			failed:     true,
			unanswered: true,
		},
		"hung up": {
			scheme:     "http",
			serve:      reply(time.Second, ""),
			took:       time.Second,
			failed:     true,
			unanswered: true,
		},
		"echo":          {scheme: "http", serve: reply(0, "K7M2QX\r\n"), took: 0, failed: true, unanswered: true},
		"no connection": {scheme: "http", serve: nil, took: 10 * time.Second, failed: true, unanswered: false},
		"stalled TLS": {
			scheme:     "https",
			serve:      func(net.Conn) {},
			took:       10 * time.Second,
			failed:     true,
			unanswered: false,
		},
		"refused TLS": {
			scheme:     "https",
			serve:      func(c net.Conn) { _ = c.Close() },
			took:       0,
			failed:     true,
			unanswered: false,
		},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				provider := endpoint{
					name: "the provider",
					dial: func(ctx context.Context, _, _ string) (net.Conn, error) {
						if c.serve == nil {
							<-ctx.Done()
							return nil, ctx.Err()
						}
						ours, theirs := net.Pipe()
						go c.serve(theirs)
						return ours, nil
					},
				}
				start := time.Now()
				_, err := provider.call(
					testenv.Must(
						http.NewRequest(http.MethodPost, c.scheme+"://localhost", strings.NewReader("K7M2QX")),
					),
				)
				if (err != nil) != c.failed || errors.Is(err, ErrUnanswered) != c.unanswered ||
					errors.Is(err, ErrRejected) ||
					time.Since(start) != c.took {
					t.Errorf("after %s: %v", time.Since(start), err)
				}
				if err != nil && strings.Contains(err.Error(), "K7M2QX") {
					t.Errorf("the error quotes the message: %v", err)
				}
				// Advance the fake clock, so that the server's goroutine ends before the test does.
				time.Sleep(time.Hour)
			})
		})
	}
}
