package httpx

import (
	"encoding/base64"
	"fmt"
	"net/url"
	"regexp"
	"slices"
	"strings"
)

// maxReturnAddress is the longest path and query.
const maxReturnAddress = 10 << 10

func (s *Site) returnOrigins() []string {
	if s.PublicURL == "" {
		return s.ReturnOrigins
	}
	return append([]string{s.PublicURL}, s.ReturnOrigins...)
}

// returnParts splits an address into an origin, which is ASCII and may be missing, and the rest.
var returnParts = regexp.MustCompile(`^([A-Za-z]+://[A-Za-z0-9._:\[\]-]+)?([/?#].*)?$`)

// ReturnAddress returns where an address leads, if that is a path here or on an allowed
// origin, and otherwise "". The origin in it is the one that was checked, not the one
// that was typed. An address that is too long leads to that origin's front page.
func (s *Site) ReturnAddress(address string) string {
	if packed, ok := strings.CutPrefix(address, packedMark); ok {
		raw, _ := base64.RawURLEncoding.DecodeString(packed) // what is left is checked like any other
		address = string(raw)
	}
	// Browsers skip tabs and line breaks, and read a backslash as a slash.
	parts := returnParts.FindStringSubmatch(address)
	if parts == nil || strings.ContainsFunc(address, func(r rune) bool { return r < ' ' || r == 0x7f }) {
		return ""
	}
	origin, rest := strings.ToLower(parts[1]), PercentEncode(parts[2], "")
	scheme, _, _ := strings.Cut(origin, ":")
	origin = strings.TrimSuffix(origin, map[string]string{"http": ":80", "https": ":443"}[scheme])
	local := origin == "" && strings.HasPrefix(rest, "/") && !strings.HasPrefix(rest, "//") && !strings.HasPrefix(rest, `/\`)
	switch {
	case !local && !slices.Contains(s.returnOrigins(), origin):
		return ""
	case len(rest) > maxReturnAddress:
		return origin + "/"
	}
	return origin + rest
}

// packedMark begins a return address in base64. Escaping can triple a long one, and
// outgrow a proxy's buffers.
const (
	packedMark = "~"
	packAbove  = 1000
)

// returnValue is how a return address stands in a link.
func returnValue(returnTo string) string {
	if escaped := len(url.QueryEscape(returnTo)); escaped > packAbove && escaped > base64.RawURLEncoding.EncodedLen(len(returnTo)) {
		return packedMark + base64.RawURLEncoding.EncodeToString([]byte(returnTo))
	}
	return returnTo
}

// WithReturn adds a return address to a path of ours.
func WithReturn(path, returnTo string) string {
	if returnTo == "" {
		return path
	}
	joint := "?"
	if strings.Contains(path, "?") {
		joint = "&"
	}
	return path + joint + "return_to=" + url.QueryEscape(returnValue(returnTo))
}

// PercentEncode makes text fit for a header. It escapes spaces, all that is not
// printable ASCII, and the given characters.
func PercentEncode(text, also string) string {
	var out strings.Builder
	for _, b := range []byte(text) {
		if b > '~' || b <= ' ' || strings.IndexByte(also, b) >= 0 {
			fmt.Fprintf(&out, "%%%02X", b)
		} else {
			out.WriteByte(b)
		}
	}
	return out.String()
}
