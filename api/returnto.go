package api

import (
	"net/url"
	"slices"
	"strings"
)

const maxReturnAddress = 2048

func (s *server) returnOrigins() []string {
	if s.PublicURL == "" {
		return s.ReturnOrigins
	}
	return append([]string{s.PublicURL}, s.ReturnOrigins...)
}

// returnAddress returns address if it is a path here or on an allowed origin, and otherwise "".
func (s *server) returnAddress(address string) string {
	// Browsers read a backslash as a slash and skip tabs and line breaks, which
	// url.Parse does not.
	if len(address) > maxReturnAddress || strings.ContainsFunc(address, func(r rune) bool { return r <= ' ' || r == '\\' }) {
		return ""
	}
	u, err := url.Parse(address)
	if err != nil || u.User != nil {
		return ""
	}
	local := strings.HasPrefix(address, "/") && !strings.HasPrefix(address, "//")
	if local || slices.Contains(s.returnOrigins(), u.Scheme+"://"+strings.ToLower(u.Host)) {
		return address
	}
	return ""
}
