package config

import (
	"errors"
	"net/url"
	"strings"

	"golang.org/x/net/publicsuffix"
)

// checkCookieDomain normalizes cookie_domain, and checks that it is the host of public_url or a parent
// domain of that host. Call it after public_url has been normalized to lower case.
func (s *Service) checkCookieDomain() error {
	s.CookieDomain = strings.ToLower(strings.TrimPrefix(s.CookieDomain, "."))
	if s.CookieDomain == "" {
		return nil
	}
	u, err := url.Parse(s.PublicURL)
	if err != nil || !strings.HasSuffix("."+u.Hostname(), "."+s.CookieDomain) {
		return errors.New("cookie_domain: it must be the host of public_url, or a domain above it")
	}
	// Browsers reject a cookie whose domain is a public suffix such as co.uk, unless that domain is the
	// host itself (RFC 6265, section 5.3, step 5). The warning may quote both domain names, because both
	// are part of public_url, which is not secret.
	widest, err := publicsuffix.EffectiveTLDPlusOne(u.Hostname())
	if err == nil && len(s.CookieDomain) < len(widest) {
		s.Warnings.Add("cookie_domain: %s is a public suffix, or above one, "+
			"so browsers drop the cookie and logins loop; the widest that works is %s", s.CookieDomain, widest)
	}
	return nil
}
