package httpx

import (
	"cmp"
	"net/http"
	"net/netip"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// addressExtractor reads X-Forwarded-For from the right, for as long as each hop is a
// trusted proxy.
func addressExtractor(proxies []netip.Prefix) echo.IPExtractor {
	return func(r *http.Request) string {
		client, _ := parseHop(r.RemoteAddr) // clients without an address share a limit
		hops := strings.Split(strings.Join(r.Header.Values("X-Forwarded-For"), ","), ",")
		for _, hop := range slices.Backward(hops) {
			before, ok := parseHop(hop)
			if !ok || !slices.ContainsFunc(proxies, func(p netip.Prefix) bool { return p.Contains(client) || p.Contains(netip.AddrFrom16(client.As16())) }) {
				break
			}
			client = before
		}
		return client.String()
	}
}

// parseHop reads an address as proxies write it: some add a port, brackets or quotes.
func parseHop(hop string) (netip.Addr, bool) {
	hop = strings.Trim(hop, " \t\"")
	if withPort, err := netip.ParseAddrPort(hop); err == nil {
		hop = withPort.Addr().String()
	}
	address, err := netip.ParseAddr(strings.Trim(hop, "[]"))
	return address.Unmap().WithZone(""), err == nil
}

const onPagesKey, saveResultKey = "on pages", "save result"

// FromOurForm marks the request as a post of one of our own forms.
func FromOurForm(c echo.Context) { c.Set(onPagesKey, true) }

// WithPageState marks the request as a post that has been counted against its limit, and has a
// page state. save will be called inside the transaction that commits the request's result.
func WithPageState(c echo.Context, save func(*store.Tx, account.Result) error) {
	c.Set(saveResultKey, save)
}

// Caller says where a request came from.
func (s *Site) Caller(c echo.Context) account.Caller {
	address, _ := netip.ParseAddr(c.RealIP()) // clients without one share a limit
	saveResult, _ := c.Get(saveResultKey).(func(*store.Tx, account.Result) error)
	client := account.Caller{
		IsBrowser: s.isBrowser(c),
		Origin:    throttle.Origin{Address: address, Browser: s.browserCookie(c).Read(c)},
		Name:      deviceName(c.Request().UserAgent()), OnPages: c.Get(onPagesKey) != nil, Paid: saveResult != nil, SaveResult: saveResult,
		Session: cmp.Or(Current(c).Token, Bearer(c), s.SessionCookie(c).Read(c)),
	}
	if isPage(c.Request()) { // only the pages set the session cookie
		client.Replaces = s.cookieTokens(c)
	}
	return client
}

// deviceName describes a device in our own words, so that no header is stored.
func deviceName(userAgent string) string {
	first := func(fallback string, marksAndNames ...string) string {
		for i := 0; i < len(marksAndNames); i += 2 {
			if strings.Contains(userAgent, marksAndNames[i]) {
				return marksAndNames[i+1]
			}
		}
		return fallback
	}
	return first("An app", "Edg", "Edge", "Firefox", "Firefox", "Chrom", "Chrome", "Safari", "Safari") +
		first("", "Android", " on Android", "iPhone", " on iPhone", "iPad", " on iPad", "Windows", " on Windows", "Mac OS", " on macOS", "Linux", " on Linux")
}
