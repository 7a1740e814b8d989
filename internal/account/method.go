package account

import (
	"slices"
	"strings"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/mfchf"
)

// A Method is a kind of factor, as people choose between them. An account has one
// factor of each at most, but for passkeys.
type Method string

// The methods.
const (
	TOTP    Method = "totp6"
	HOTP    Method = "hotp6"
	Email   Method = "email"
	SMS     Method = "sms"
	YubiKey Method = "hsha1"
	Passkey Method = "passkey"
)

// AllMethods lists the methods from the weakest against a thief to the strongest.
func AllMethods() []Method { return []Method{TOTP, HOTP, Email, SMS, YubiKey, Passkey} }

// Type returns the method's construction.
func (m Method) Type() mfchf.Type {
	if m == Email || m == SMS {
		return mfchf.TypeOOBA
	}
	return mfchf.Type(m)
}

// read returns a method as a request named it. Empty means the account's first.
func (m Method) read() (Method, error) {
	m = Method(strings.ToLower(strings.TrimSpace(string(m))))
	if m != "" && !slices.Contains(AllMethods(), m) {
		return "", refusal.New(refusal.BadRequest, "method must be one of %s", JoinMethods(AllMethods(), ", ")).In(refusal.MethodField)
	}
	return m, nil
}

// JoinMethods lists methods as text.
func JoinMethods(methods []Method, between string) string {
	var names []string
	for _, m := range methods {
		names = append(names, string(m))
	}
	return strings.Join(names, between)
}

// SplitMethods reads the list of methods in an account's row, which has commas between them.
func SplitMethods(stored string) []Method {
	var methods []Method
	for m := range strings.SplitSeq(stored, ",") {
		methods = append(methods, Method(m))
	}
	return methods
}

// Methods lists the methods that can be enrolled with this service's settings.
func (s *Service) Methods() []Method { return s.o.WorkingMethods(s.o.Channels.Routes()) }

// WorkingMethods lists the methods that the policy allows, and that can work over the given routes.
// The relay may still refuse a particular address or phone number.
func (p Policy) WorkingMethods(routes channels.Routes) []Method {
	return slices.DeleteFunc(AllMethods(), func(m Method) bool {
		return !p.allows(m) || m == Email && !routes.Email || m == SMS && !routes.SMS
	})
}

func (p Policy) allows(m Method) bool {
	return (len(p.Methods) == 0 || slices.Contains(p.Methods, m)) && (m != Passkey || p.PartyWorks)
}

// methodOf returns the method of the factor that a record means.
func methodOf(r *mfchf.Record) Method {
	if r.Type() != mfchf.TypeOOBA {
		return Method(r.Type())
	}
	d, _ := gateway.ParseDestination(r.Destination()) // one that is damaged fails when it is used
	return methodTo(d)
}

func methodTo(d gateway.Destination) Method {
	if d.Phone != "" {
		return SMS
	}
	return Email
}

// factorOf returns the record meaning its factor of one method, or nil if it has none.
func factorOf(r *mfchf.Record, m Method) *mfchf.Record {
	if r == nil {
		return nil
	}
	for _, f := range r.Factors() {
		if methodOf(f) == m {
			return f
		}
	}
	return nil
}

// channel names, to the guard, an account's way of being sent codes.
func channel(owner string, m Method) string { return owner + " " + string(m) }

// ResetCodeTimers forgets when an account's mailed codes were last sent, so that the next code can go at once.
func ResetCodeTimers(tx *store.Tx, limits *throttle.Throttle, accountID string) error {
	return limits.EndPeriods(tx, channel(accountID, Email), channel(accountID, SMS))
}

// Revision returns a record as the store takes it.
func Revision(r *mfchf.Record) store.Revision {
	revision := store.Revision{Record: r.Binary(), CodeExpires: r.ExpiresAt(), RecoveryKey: r.RecoveryKey()}
	var methods []Method
	for _, f := range r.Factors() {
		if m := methodOf(f); !slices.Contains(methods, m) {
			methods = append(methods, m)
		}
		if f.Type() == mfchf.TypeHSHA1 {
			revision.Challenge = f.Challenge()
		}
		if c := passkey.ParseCredential(f.Credential()); c.ID != nil {
			revision.Passkeys = append(revision.Passkeys, store.Passkey{ID: c.ID, PublicKey: c.PublicKey})
		}
	}
	revision.Methods = JoinMethods(methods, ",")
	return revision
}

// placeFor returns the id of the factor that a new one would replace, if any.
func placeFor(r *mfchf.Record, m Method) (replacing string, err error) {
	if same := factorOf(r, m); same != nil && m != Passkey {
		return same.FactorID(), nil
	}
	if len(r.Factors()) == mfchf.MaxFactors {
		return "", refusal.New(refusal.TooManyFactors, "an account has at most %d factors; delete one first", mfchf.MaxFactors).In(refusal.FactorField)
	}
	return "", nil
}
