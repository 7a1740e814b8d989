package httpx

import (
	"net/url"
	"strings"
	"testing"
)

func FuzzReturnAddress(f *testing.F) {
	f.Add("/a?b")
	f.Add("https://app.example.com/")
	s := &Site{ReturnOrigins: []string{"https://app.example.com"}}
	base := &url.URL{Scheme: "https", Host: "app.example.com"}
	f.Fuzz(func(t *testing.T, address string) {
		// Browsers take a % that begins no escape, and url.Parse does not.
		if u, err := base.Parse(strings.ReplaceAll(s.ReturnAddress(address), "%", "%25")); err != nil || u.Scheme != base.Scheme || u.Host != base.Host {
			t.Errorf("%q leads to %v (%v)", address, u, err)
		}
	})
}
