package api

import (
	"net/url"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/account"
)

func FuzzParseRequest(f *testing.F) {
	f.Add(`{"username":" Jürgen ","password":"p","code":1234,"next_code":"123 456","factor":{"type":"ooba6","email":"a@b"}}`)
	f.Add(`{"code":1e3,"factor":null}`)
	f.Fuzz(func(t *testing.T, body string) {
		r, err := parseRequest([]byte(body))
		if err != nil && !account.Is(err, account.InvalidRequest) {
			t.Fatalf("not a refusal: %v", err)
		}
		if name, err := account.Username(r.Username); err == nil {
			if again, err := account.Username(name); again != name {
				t.Errorf("%q became %q, and then %q (%v)", r.Username, name, again, err)
			}
		}
	})
}

func FuzzReturnAddress(f *testing.F) {
	f.Add("/a?b")
	f.Add("https://app.example.com/")
	s := &server{Options: Options{ReturnOrigins: []string{"https://app.example.com"}}}
	base := &url.URL{Scheme: "https", Host: "app.example.com"}
	f.Fuzz(func(t *testing.T, address string) {
		if u, err := base.Parse(s.returnAddress(address)); err != nil || u.Scheme != base.Scheme || !strings.EqualFold(u.Host, base.Host) {
			t.Errorf("%q leads to %v (%v)", address, u, err)
		}
	})
}
