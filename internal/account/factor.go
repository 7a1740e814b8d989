package account

import (
	"context"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
	"example.com/mfchf-gateway/sms"
)

// A FactorRequest is a factor as a user asked for it.
type FactorRequest struct {
	Type mfchf.Type
	// Key, in hex, is for a YubiKey that is programmed already.
	Key Secret
	// Name is for a passkey.
	Name string
	// For ooba6.
	Email, Phone, Carrier string
	Certificate           []byte
}

// A newFactor is a factor that waits to be proven. Its fields are plain types so
// that they can be marshalled and sealed.
type newFactor struct {
	Type        mfchf.Type           `json:"type"`
	Key         []byte               `json:"key,omitempty"`
	Challenge   []byte               `json:"challenge,omitempty"`
	Destination *gateway.Destination `json:"destination,omitempty"`
	Code        string               `json:"code,omitempty"`
	Passkey     *newPasskey          `json:"passkey,omitempty"`
}

type newPasskey struct {
	Name              string `json:"name"`
	Handle            []byte `json:"handle"`
	CreationChallenge []byte `json:"creation_challenge"`
	RequestChallenge  []byte `json:"request_challenge"`
}

const maxName = 64

func preparePasskey(typed string) (*newPasskey, error) {
	name := norm.NFC.String(strings.Join(strings.Fields(typed), " "))
	if utf8.RuneCountInString(name) > maxName || !utf8.ValidString(name) || strings.ContainsFunc(name, func(r rune) bool { return unicode.In(r, unicode.Cc, unicode.Bidi_Control) }) {
		return nil, refusal.New(refusal.BadPasskeyName, "a passkey's name has at most %d characters, and no control characters", maxName).In(refusal.NameField)
	}
	return &newPasskey{name, randomBytes(32), randomBytes(32), randomBytes(32)}, nil
}

// prepare vets a request and draws the factor's secrets.
func (s *Service) prepare(ctx context.Context, r FactorRequest) (f newFactor, err error) {
	f.Type = mfchf.Type(strings.ToLower(strings.TrimSpace(string(r.Type))))
	switch f.Type {
	case mfchf.TypeHOTP, mfchf.TypeTOTP:
		f.Key = mfchf.NewKey()
	case mfchf.TypeHSHA1:
		if f.Key, f.Challenge = mfchf.NewKey(), mfchf.NewChallenge(); r.Key != "" {
			f.Key, err = parseRandomHMACKey(r.Key)
		}
	case mfchf.TypeOOBA:
		f.Destination, f.Code = new(gateway.Destination), string(mfchf.NewCode())
		*f.Destination, err = s.o.Channels.Resolve(ctx, gateway.Contact{Email: r.Email, Phone: r.Phone, Carrier: r.Carrier, Certificate: r.Certificate})
	case mfchf.TypePasskey:
		f.Passkey, err = preparePasskey(r.Name)
	default:
		return f, refusal.New(refusal.FactorNotOffered, "factor.type must be hotp6, totp6, ooba6, hsha1 or passkey").In(refusal.FactorField)
	}
	// Ignoring these would let someone believe that a key or an address is in use.
	switch hasContact := r.Email+r.Phone+r.Carrier != "" || len(r.Certificate) > 0; {
	case r.Key != "" && f.Type != mfchf.TypeHSHA1:
		return f, refusal.New(refusal.BadRequest, "factor.key goes only with hsha1").In(refusal.KeyField)
	case r.Name != "" && f.Type != mfchf.TypePasskey:
		return f, refusal.New(refusal.BadRequest, "factor.name goes only with passkey").In(refusal.NameField)
	case hasContact && f.Type != mfchf.TypeOOBA:
		return f, refusal.New(refusal.BadRequest, "an address, a phone or a certificate goes only with ooba6").In(refusal.FactorField)
	case !s.o.allows(f.method()) && err == nil:
		return f, refusal.New(refusal.FactorNotOffered, "this service does not offer %s; it has %s", f.method(), JoinMethods(s.Methods(), ", ")).In(refusal.FactorField)
	}
	return f, err
}

func (f newFactor) method() Method {
	if f.Destination != nil {
		return methodTo(*f.Destination)
	}
	return Method(f.Type)
}

// prove checks the first code, and returns the factor with that code used up.
func (s *Service) prove(f newFactor, given Witness) (mfchf.Factor, error) {
	switch w := given.Witness; f.Type {
	case mfchf.TypePasskey:
		credential, secret, err := s.o.Party.Enroll(given.Credential, given.Assertion, f.Passkey.CreationChallenge, f.Passkey.RequestChallenge)
		credential.Name = f.Passkey.Name
		return mfchf.Passkey{Secret: secret, Credential: credential.Bytes()}, err
	case mfchf.TypeHOTP:
		return mfchf.HOTP{Key: f.Key}.Confirm(w)
	case mfchf.TypeTOTP:
		return mfchf.TOTP{Key: f.Key}.Confirm(w, s.Now())
	case mfchf.TypeHSHA1:
		factor := mfchf.HSHA1{Key: f.Key}
		return factor, factor.Confirm(f.Challenge, w)
	default:
		factor := mfchf.OOBA{Destination: f.Destination.Bytes()}
		return factor, factor.Confirm(Secret(f.Code), w)
	}
}

// Channels says which destinations for codes this service can reach.
func (s *Service) Channels() channels.Available { return s.o.Channels.Available() }

// A Carrier is an entry of the carrier table as it stands today.
type Carrier struct {
	ID, Name string
	Status   sms.Status
	Retires  string
	SMIME    bool
}

// Carriers lists the carriers by name.
func (s *Service) Carriers() (carriers []Carrier) {
	for _, c := range s.o.Channels.Carriers() {
		carriers = append(carriers, Carrier{c.ID, c.Name, c.Status(s.Now()), c.Retires, c.SMIME})
	}
	return carriers
}
