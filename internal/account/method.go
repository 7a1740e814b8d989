package account

import (
	"slices"
	"strings"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

// A Method is a kind of second factor that a user can choose, such as an authenticator app or
// e-mail. An account can have several passkeys, but only one factor of each other method.
type Method string

// These are all the methods. Their values appear in the API and in the database.
const (
	TOTP    Method = "totp6"
	HOTP    Method = "hotp6"
	Email   Method = "email"
	SMS     Method = "sms"
	YubiKey Method = "hsha1"
	Passkey Method = "passkey"
)

// AllMethods lists every method, from the weakest to the strongest against a thief who has stolen
// the database.
func AllMethods() []Method { return []Method{TOTP, HOTP, Email, SMS, YubiKey, Passkey} }

// Type returns the factor type by which package mfchf implements the method. E-mail and SMS share
// one type, "out-of-band authentication" (OOBA).
func (m Method) Type() mfchf.Type {
	if m == Email || m == SMS {
		return mfchf.TypeOOBA
	}
	return mfchf.Type(m)
}

// Label returns the name under which the method is shown to users.
func (m Method) Label() string {
	return map[Method]string{
		TOTP:    "Authenticator app",
		HOTP:    "Counter token",
		Email:   "E-mail",
		SMS:     "Text message",
		YubiKey: "YubiKey",
		Passkey: "Passkey",
	}[m]
}

// normalize trims and lower-cases a method that came in a request, and refuses an unknown method. An empty
// method is allowed, and means "use the first factor in the account's list".
func (m Method) normalize() (Method, error) {
	m = Method(strings.ToLower(strings.TrimSpace(string(m))))
	if m != "" && !slices.Contains(AllMethods(), m) {
		return "", refusal.New(refusal.BadRequest,
			"method must be one of %s", JoinMethods(AllMethods(), ", ")).In(refusal.MethodField)
	}
	return m, nil
}

// JoinMethods returns the names of the methods as one string, with separator between them.
func JoinMethods(methods []Method, separator string) string {
	var names []string
	for _, m := range methods {
		names = append(names, string(m))
	}
	return strings.Join(names, separator)
}

// SplitMethods parses the comma-separated list of methods that is stored in an account's row.
func SplitMethods(stored string) []Method {
	var methods []Method
	for name := range strings.SplitSeq(stored, ",") {
		methods = append(methods, Method(name))
	}
	return methods
}

// Methods lists the kinds of second factor that users can enrol with this service's settings.
func (s *Service) Methods() []Method { return s.opts.WorkingMethods(s.opts.Channels.Routes()) }

// WorkingMethods lists the methods that the policy allows, leaving out e-mail or SMS if routes shows that
// the service has no way to send such codes. Even for a listed method, the separate process that delivers
// the codes may refuse a particular address or phone number.
func (p Policy) WorkingMethods(routes channels.Routes) []Method {
	return slices.DeleteFunc(AllMethods(), func(m Method) bool {
		cannotSend := (m == Email && !routes.Email) || (m == SMS && !routes.SMS)
		return !p.allows(m) || cannotSend
	})
}

// allows reports whether the operator's settings let users enrol the method.
func (p Policy) allows(m Method) bool {
	if m == Passkey && !p.PartyWorks {
		return false
	}
	return len(p.Methods) == 0 || slices.Contains(p.Methods, m)
}

// methodOfDestination returns SMS for a destination that has a phone number, and otherwise Email.
func methodOfDestination(destination gateway.Destination) Method {
	if destination.Phone != "" {
		return SMS
	}
	return Email
}
