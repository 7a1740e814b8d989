package passkey_test

import (
	"errors"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

func FuzzAnswers(f *testing.F) {
	const origin = "https://login.example.com"
	party := testenv.Must(passkey.NewParty(origin, "Example"))
	key := testutil.NewPasskey(origin)
	first := []byte("the challenge of creation")
	second := []byte("the challenge of a login")
	created := testenv.Must(key.Create(party.CreationOptions("ada", time.Time{}, []byte("handle"), first)))
	asserted := testenv.Must(key.Get(party.RequestOptions(second)))
	f.Add(string(created), string(asserted))
	f.Add(`{"response":null}`, `[]`)
	f.Fuzz(func(t *testing.T, created, asserted string) {
		c, output, err := party.Enroll(secret.Text(created), secret.Text(asserted), first, second)
		if err != nil {
			// Only these three fixed errors are allowed, because any other error might quote the
			// passkey's secret PRF output.
			if !errors.Is(err, passkey.ErrMalformed) && !errors.Is(err, passkey.ErrUnsupported) &&
				!errors.Is(err, passkey.ErrWrong) {
				t.Fatal(err)
			}
			return
		}
		a := testenv.Must(passkey.ParseAssertion(secret.Text(asserted)))
		stored := passkey.ParseCredential(c.Bytes())
		if len(output) != 32 || party.Verify(a, stored, second) != nil || party.Verify(a, stored, first) == nil {
			t.Errorf("%s was enrolled by %s", created, asserted)
		}
	})
}
