package harness

import (
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
)

// OK returns a function that ends the test unless a call succeeded:
//
//	login := harness.OK(t)(person.LogIn(ctx))
func OK(t testing.TB) func(client.Answer, error) client.Answer {
	return func(a client.Answer, err error) client.Answer {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return a
	}
}

// Refused returns a function that ends the test unless a call was refused with the given HTTP status and error code.
func Refused(t testing.TB, status int, code string) func(client.Answer, error) client.Answer {
	return func(a client.Answer, err error) client.Answer {
		t.Helper()
		if a.Status != status || client.Code(err) != code {
			t.Fatalf("got %d (%v), want %d %s", a.Status, err, status, code)
		}
		return a
	}
}

// Wrong returns a function that ends the test unless a call was refused with 401 invalid_credentials.
func Wrong(t testing.TB) func(client.Answer, error) client.Answer {
	return Refused(t, 401, "invalid_credentials")
}
