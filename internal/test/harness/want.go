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

// Refused is [OK] for a call that must be refused with the given status and code.
func Refused(t testing.TB, status int, code string) func(client.Answer, error) client.Answer {
	return func(a client.Answer, err error) client.Answer {
		t.Helper()
		if a.Status != status || client.Code(err) != code {
			t.Fatalf("got %d (%v), want %d %s", a.Status, err, status, code)
		}
		return a
	}
}

// Wrong is [Refused] for wrong credentials.
func Wrong(t testing.TB) func(client.Answer, error) client.Answer {
	return Refused(t, 401, "invalid_credentials")
}
