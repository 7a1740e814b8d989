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
		// Browsers accept a % that is not followed by two hex digits, but url.Parse does not, so escape every %.
		u, err := base.Parse(strings.ReplaceAll(s.ReturnAddress(address), "%", "%25"))
		if err != nil || u.Scheme != base.Scheme || u.Host != base.Host {
			t.Errorf("%q leads to %v (%v)", address, u, err)
		}
	})
}
