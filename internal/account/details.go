package account

import (
	"cmp"
	"context"
	"slices"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
	"example.com/mfchf-gateway/smime"
)

// Details is what a user sees of their account.
type Details struct {
	// Factors has at least one.
	Factors           []Factor
	Devices           []Device
	Sessions          []Session
	RecoveryCodeSaved bool
}

// A Factor is one of an account's.
type Factor struct {
	ID                   string
	Method               Method
	Name                 string
	Destination, Carrier string    // an e-mail address or a phone number
	CertificateExpires   time.Time // zero without a certificate
}

// Weakest returns the factor that a thief with the database would attack.
func (d Details) Weakest() Factor {
	return slices.MinFunc(d.Factors, func(a, b Factor) int {
		return slices.Index(AllMethods(), a.Method) - slices.Index(AllMethods(), b.Method)
	})
}

// A Device is a trusted device.
type Device struct {
	ID, Name                   string
	Created, LastUsed, Expires time.Time
}

// Details describes the session's account.
func (s *Service) Details(ctx context.Context, session Session) (details Details, err error) {
	u, err := s.load(ctx, session.Username)
	if err != nil || u.record == nil {
		return Details{}, cmp.Or(err, ErrNoSession())
	}
	details.RecoveryCodeSaved = u.Recovery == store.RecoverySaved
	for _, f := range u.record.Factors() {
		described, err := describeFactor(f)
		if err != nil {
			return Details{}, err
		}
		details.Factors = append(details.Factors, described)
	}
	sessions, err := s.db.Sessions(ctx, session.UserID, s.Now())
	if err != nil {
		return Details{}, err
	}
	for _, found := range sessions {
		details.Sessions = append(details.Sessions, Session(found))
	}
	devices, err := s.db.Devices(ctx, session.UserID, s.Now())
	for _, d := range devices {
		details.Devices = append(details.Devices, Device{d.ID, d.Name, d.Created, d.LastUsed, d.Expires})
	}
	return details, err
}

// MethodsOf lists the methods of the session's account.
func (s *Service) MethodsOf(ctx context.Context, session Session) ([]Method, error) {
	u, err := s.find(ctx, session.Username)
	return u.methods(), err
}

// Label is what people call a method.
func (m Method) Label() string {
	return map[Method]string{TOTP: "Authenticator app", HOTP: "Counter token", Email: "E-mail", SMS: "Text message", YubiKey: "YubiKey", Passkey: "Passkey"}[m]
}

func describeFactor(r *mfchf.Record) (Factor, error) {
	f := Factor{ID: r.FactorID(), Method: methodOf(r)}
	if f.Name = cmp.Or(passkey.ParseCredential(r.Credential()).Name, f.Method.Label()); r.Type() != mfchf.TypeOOBA {
		return f, nil
	}
	d, err := gateway.ParseDestination(r.Destination())
	f.Destination, f.Carrier = cmp.Or(d.Phone, d.Email), d.Carrier
	if err != nil || d.Certificate == nil {
		return f, err
	}
	recipient, err := smime.NewRecipient(d.Certificate)
	if err == nil {
		f.CertificateExpires = recipient.Certificate().NotAfter
	}
	return f, err
}
