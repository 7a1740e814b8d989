package gateway

import (
	"errors"
	"net/mail"
	"regexp"
	"strings"
	"unicode"

	"golang.org/x/net/idna"

	"example.com/mfchf-gateway/internal/refusal"
)

// ErrAddress is matched by every refusal of an e-mail address.
var ErrAddress = errors.New("e-mail address refused")

// The limits of RFC 5321, section 4.5.3.1.
const (
	maxLocalPart = 64
	maxAddress   = 254
)

// A dot-atom, less the % and ! that old servers read as routes.
var plainLocalPart = regexp.MustCompile("^[\\w#$&'*+/=?^`{|}~.-]+$")

// parseAddress reads one address, with or without a name, and returns it in
// ASCII, fit for both an SMTP command and a header.
func parseAddress(typed string) (*mail.Address, error) {
	refuse := func(cause string) (*mail.Address, error) {
		return nil, refusal.New(refusal.BadEmail, "%w: %s", ErrAddress, cause).In(refusal.EmailField)
	}
	typed = strings.TrimPrefix(strings.TrimSpace(typed), "mailto:")
	if len(typed) > 4*maxAddress {
		return refuse("it is too long")
	}
	a, err := mail.ParseAddress(typed)
	switch {
	case hasControl(typed), err == nil && hasControl(a.Name):
		return refuse("it holds a line break or another control character")
	case err != nil:
		return refuse("it must be one address, like name@example.com")
	}
	at := strings.LastIndexByte(a.Address, '@')
	local := a.Address[:at]
	if !plainLocalPart.MatchString(local) || strings.Contains("."+local+".", "..") {
		return refuse("the part before the @ must be ASCII, without spaces, quotes, % or !")
	}
	domain, err := asciiDomain(a.Address[at+1:])
	if err != nil {
		return refuse("its domain is not valid")
	}
	if a.Address = local + "@" + domain; len(local) > maxLocalPart || len(a.Address) > maxAddress {
		return refuse("it is too long")
	}
	return a, nil
}

func asciiDomain(domain string) (string, error) {
	return idna.New(idna.MapForLookup(), idna.BidiRule(), idna.VerifyDNSLength(true)).ToASCII(domain)
}

func domainOf(address string) string { return address[strings.LastIndexByte(address, '@')+1:] }

func hasControl(s string) bool {
	return strings.ContainsFunc(s, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp) })
}

// CleanAddress returns an e-mail address as it is stored, or an error that matches [ErrAddress].
func CleanAddress(typed string) (string, error) {
	a, err := parseAddress(typed)
	if err != nil {
		return "", err
	}
	return a.Address, nil
}
