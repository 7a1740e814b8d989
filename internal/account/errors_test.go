package account

import (
	"errors"
	"fmt"
	"testing"

	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// accepted is the expected reason in a test case whose input must not be refused.
const accepted refusal.Reason = ""

// checkRefusal fails the test unless err is a refusal with the reason want. If want is accepted,
// err must be nil.
func checkRefusal(t *testing.T, err error, want refusal.Reason) {
	t.Helper()
	got := accepted
	if err != nil {
		refused := refusal.Of(err)
		if refused == nil {
			t.Fatalf("got the error %q, which is not a refusal", err)
		}
		got = refused.Reason
	}
	if got != want {
		t.Errorf("got the refusal %q, want %q", got, want)
	}
}

func TestEveryWrongCredentialGetsTheSameRefusal(t *testing.T) {
	for name, err := range map[string]error{
		"a wrong password or code":  mfchf.ErrMismatch,
		"an altered record":         mfchf.ErrAltered,
		"a wrong passkey signature": passkey.ErrWrong,
		"a token that is unknown":   fmt.Errorf("finding a device: %w", store.ErrNotFound),
	} {
		t.Run(name, func(t *testing.T) {
			checkRefusal(t, hideWrongCredentials(err), refusal.WrongCredentials)
		})
	}
}

func TestAFaultIsNotReportedAsWrongCredentials(t *testing.T) {
	for _, fault := range []error{store.ErrUnavailable, store.ErrConflict} {
		if got := hideWrongCredentials(fault); !errors.Is(got, fault) {
			t.Errorf("the error %q became %q", fault, got)
		}
	}
}
