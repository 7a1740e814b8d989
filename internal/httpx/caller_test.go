package httpx

import (
	"net/http"
	"net/netip"
	"testing"
)

// callerAddress returns the IP address that the service finds for a request from the TCP peer with the given
// X-Forwarded-For header. Proxies in 10.0.0.0/8 are trusted.
func callerAddress(peer, forwarded string) string {
	r := &http.Request{RemoteAddr: peer, Header: http.Header{"X-Forwarded-For": {forwarded}}}
	return addressExtractor([]netip.Prefix{netip.MustParsePrefix("10.0.0.0/8")})(r)
}

func TestCallerAddressIsReadAsProxiesWriteIt(t *testing.T) {
	for forwarded, want := range map[string]string{
		"203.0.113.7": "203.0.113.7", "203.0.113.7:51234": "203.0.113.7", "::ffff:203.0.113.7": "203.0.113.7",
		"[2001:db8::1]:443": "2001:db8::1", `"[2001:db8::1]"`: "2001:db8::1", "2001:db8::1": "2001:db8::1",
		"198.51.100.1, 203.0.113.7:1,10.0.0.2:2": "203.0.113.7", "198.51.100.1, unknown": "10.0.0.1", "": "10.0.0.1",
	} {
		if got := callerAddress("10.0.0.1:9", forwarded); got != want {
			t.Errorf("%q gave %s, want %s", forwarded, got, want)
		}
	}
}

func FuzzForwardedFor(f *testing.F) {
	f.Add(`"[2001:db8::1%eth0]:443", 10.0.0.2`)
	f.Fuzz(func(t *testing.T, forwarded string) {
		_, err := netip.ParseAddr(callerAddress("10.0.0.1:9", forwarded))
		direct := callerAddress("192.0.2.1:9", forwarded)
		proxied := callerAddress("10.0.0.1:9", forwarded+", 192.0.2.1")
		if err != nil || direct != "192.0.2.1" || proxied != "192.0.2.1" {
			t.Errorf("%q chose its own address: %v", forwarded, err)
		}
	})
}
