package account

import (
	"context"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

// maxPasskeyName is the most characters in the name that a user gives a passkey.
const maxPasskeyName = 64

// A FactorRequest describes the second factor that a user asks to enrol. Its fields have not been
// validated.
type FactorRequest struct {
	Type mfchf.Type
	// Key is the HMAC key, in hex, of a YubiKey that is already programmed. If Key is empty, the
	// service makes a key.
	Key Secret
	// Name is the user's name for a passkey.
	Name string
	// Email, Phone and Carrier say where to send the codes of an e-mail or SMS factor (type ooba6).
	Email, Phone, Carrier string
	// Certificate is an optional S/MIME certificate, to which e-mail or SMS codes are encrypted.
	Certificate []byte
}

// A pendingFactor is a second factor whose secrets have been generated, but which the user has not
// yet confirmed with a first code. A pendingFactor is stored as encrypted JSON inside its
// enrolment, so the fields have plain types rather than the types that redact secrets.
type pendingFactor struct {
	Type mfchf.Type `json:"type"`
	// Key is the secret key of an HOTP token, a TOTP app or a YubiKey.
	Key []byte `json:"key,omitempty"`
	// Challenge is what a YubiKey must answer to confirm the enrolment.
	Challenge []byte `json:"challenge,omitempty"`
	// Destination is where an e-mail or SMS factor's codes go. It is nil for other factors.
	Destination *gateway.Destination `json:"destination,omitempty"`
	// Code is sent to Destination, and the user must type it to confirm the enrolment.
	Code    string          `json:"code,omitempty"`
	Passkey *pendingPasskey `json:"passkey,omitempty"`
}

// A pendingPasskey holds the values for the two WebAuthn ceremonies that enrol a passkey: one
// ceremony creates the credential, and the other signs a first challenge with the credential.
type pendingPasskey struct {
	Name              string `json:"name"`
	UserHandle        []byte `json:"handle"`
	CreationChallenge []byte `json:"creation_challenge"`
	RequestChallenge  []byte `json:"request_challenge"`
}

func (f pendingFactor) method() Method {
	if f.Destination != nil {
		return methodOfDestination(*f.Destination)
	}
	return Method(f.Type)
}

// emailAddress returns the address of an e-mail factor, or "" for any other kind of factor.
func (f pendingFactor) emailAddress() string {
	if f.method() != Email {
		return ""
	}
	return f.Destination.Email
}

// prepareFactor validates a request for a new factor, and generates the factor's secrets.
func (s *Service) prepareFactor(ctx context.Context, r FactorRequest) (pendingFactor, error) {
	f := pendingFactor{Type: mfchf.Type(strings.ToLower(strings.TrimSpace(string(r.Type))))}
	// valueErr is the error for a bad key, destination or name. valueErr is returned only after the check
	// for fields that do not belong to the factor's type, so that the caller hears of such a field first.
	var valueErr error
	switch f.Type {
	case mfchf.TypeHOTP, mfchf.TypeTOTP:
		f.Key = mfchf.NewKey()
	case mfchf.TypeHSHA1:
		f.Key = mfchf.NewKey()
		f.Challenge = mfchf.NewChallenge()
		if r.Key != "" {
			f.Key, valueErr = parseRandomHMACKey(r.Key)
		}
	case mfchf.TypeOOBA:
		f.Code = string(mfchf.NewCode())
		contact := gateway.Contact{Email: r.Email, Phone: r.Phone, Carrier: r.Carrier, Certificate: r.Certificate}
		f.Destination = new(gateway.Destination)
		*f.Destination, valueErr = s.opts.Channels.Resolve(ctx, contact)
	case mfchf.TypePasskey:
		f.Passkey, valueErr = preparePasskey(r.Name)
	default:
		return pendingFactor{}, refusal.New(refusal.FactorNotOffered,
			"factor.type must be hotp6, totp6, ooba6, hsha1 or passkey").In(refusal.FactorField)
	}

	if err := r.refuseUnusedFields(f.Type); err != nil {
		return pendingFactor{}, err
	}
	if valueErr != nil {
		return pendingFactor{}, valueErr
	}
	if !s.opts.allows(f.method()) {
		return pendingFactor{}, refusal.New(refusal.FactorNotOffered, "this service does not offer %s; it has %s",
			f.method(), JoinMethods(s.Methods(), ", ")).In(refusal.FactorField)
	}
	return f, nil
}

// refuseUnusedFields returns a refusal if the request sets a field that a factor of the given type
// does not use. If such a field were ignored, the user might think that the key or address in the
// field was protecting the account.
func (r FactorRequest) refuseUnusedFields(factorType mfchf.Type) error {
	hasContact := r.Email != "" || r.Phone != "" || r.Carrier != "" || len(r.Certificate) > 0
	switch {
	case r.Key != "" && factorType != mfchf.TypeHSHA1:
		return refusal.New(refusal.BadRequest, "factor.key goes only with hsha1").In(refusal.KeyField)
	case r.Name != "" && factorType != mfchf.TypePasskey:
		return refusal.New(refusal.BadRequest, "factor.name goes only with passkey").In(refusal.NameField)
	case hasContact && factorType != mfchf.TypeOOBA:
		return refusal.New(refusal.BadRequest,
			"an address, a phone or a certificate goes only with ooba6").In(refusal.FactorField)
	}
	return nil
}

// preparePasskey cleans and validates the name that a user typed for a new passkey, and generates
// the random values that WebAuthn needs to enrol the passkey.
func preparePasskey(typedName string) (*pendingPasskey, error) {
	name := norm.NFC.String(strings.Join(strings.Fields(typedName), " "))
	hasControl := strings.ContainsFunc(name, func(r rune) bool {
		return unicode.In(r, unicode.Cc, unicode.Bidi_Control)
	})
	if utf8.RuneCountInString(name) > maxPasskeyName || !utf8.ValidString(name) || hasControl {
		return nil, refusal.New(refusal.BadPasskeyName,
			"a passkey's name has at most %d characters, and no control characters",
			maxPasskeyName).In(refusal.NameField)
	}
	return &pendingPasskey{
		Name:              name,
		UserHandle:        randomBytes(32),
		CreationChallenge: randomBytes(32),
		RequestChallenge:  randomBytes(32),
	}, nil
}

// confirmFactor checks the user's first code or passkey response from a factor that is being enrolled. The
// result is the factor to store with the account's credentials, in a state in which that first code is
// already used up.
func (s *Service) confirmFactor(f pendingFactor, given Witness) (mfchf.Factor, error) {
	switch f.Type {
	case mfchf.TypePasskey:
		credential, secret, err := s.opts.Party.Enroll(
			given.Credential, given.Assertion, f.Passkey.CreationChallenge, f.Passkey.RequestChallenge)
		if err != nil {
			return nil, err
		}
		credential.Name = f.Passkey.Name
		return mfchf.Passkey{Secret: secret, Credential: credential.Bytes()}, nil
	case mfchf.TypeHOTP:
		return mfchf.HOTP{Key: f.Key}.Confirm(given.Witness)
	case mfchf.TypeTOTP:
		return mfchf.TOTP{Key: f.Key}.Confirm(given.Witness, s.Now())
	case mfchf.TypeHSHA1:
		factor := mfchf.HSHA1{Key: f.Key}
		return factor, factor.Confirm(f.Challenge, given.Witness)
	default:
		factor := mfchf.OOBA{Destination: f.Destination.Bytes()}
		return factor, factor.Confirm(Secret(f.Code), given.Witness)
	}
}
