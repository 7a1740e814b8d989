package api

import (
	"testing"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/refusal"
)

func FuzzParseRequest(f *testing.F) {
	f.Add(`{"username":" Jürgen ","password":"p","code":1234,"next_code":"123 456","factor":{"type":"ooba6","email":"a@b"}}`)
	f.Add(`{"code":1e3,"factor":null}`)
	f.Fuzz(func(t *testing.T, body string) {
		_, _ = parseRequest[factorRequest]([]byte(body))
		r, err := parseRequest[finishRequest]([]byte(body))
		if err != nil && !refusal.Is(err, refusal.InvalidRequest) {
			t.Fatalf("not a refusal: %v", err)
		}
		if name, err := account.Username(r.Username); err == nil {
			if again, err := account.Username(name); again != name {
				t.Errorf("%q became %q, and then %q (%v)", r.Username, name, again, err)
			}
		}
	})
}
