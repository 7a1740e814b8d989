package gateway

import (
	"crypto/sha256"
	"crypto/x509"
	"errors"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/smime"
	"example.com/mfchf-gateway/sms"
)

// ErrUnavailable means that the settings for a route are missing. The error's
// text names them.
var ErrUnavailable = errors.New("channel unavailable")

// unavailable returns a refusal that matches [ErrUnavailable]. cause names the missing setting.
func unavailable(cause string) error {
	return refusal.New(refusal.ChannelNotSetUp, "%w: %s", ErrUnavailable, cause)
}

// A Sealer vets destinations and seals codes to them. It implements mfchf.Sealer.
type Sealer struct {
	// Issuer is the service's name in messages.
	Issuer string
	// Roots, if set, are the only issuers of certificates to accept.
	Roots *x509.CertPool
	// Signer, if set, signs inside S/MIME envelopes.
	Signer *smime.Signer
	// Relay is needed for destinations without a certificate.
	Relay *RelayPublicKey
	// Numbers and Carriers are needed for phones.
	Numbers  sms.Policy
	Carriers *sms.Table

	report *Report // see Following
}

// A Contact is a destination as a user typed it: Email or Phone, not both.
type Contact struct {
	Email       string
	Phone       string
	Carrier     string
	Certificate []byte
}

// Resolve vets a contact. A phone's certificate is used only if its carrier
// passes S/MIME on, and must then name the address at the carrier's gateway.
func (s *Sealer) Resolve(c Contact, now time.Time) (Destination, error) {
	d, err := s.resolveAddress(c, now)
	if err != nil {
		return Destination{}, err
	}
	if d.Email == "" || len(c.Certificate) == 0 {
		return d, s.report.admits(d, now)
	}
	recipient, err := smime.Vet(c.Certificate, d.Email, s.Roots, now)
	if err != nil {
		return Destination{}, err
	}
	d.Certificate = recipient.Certificate().Raw
	return d, nil
}

func (s *Sealer) resolveAddress(c Contact, now time.Time) (Destination, error) {
	hasPhone, hasCarrier := strings.TrimSpace(c.Phone) != "", strings.TrimSpace(c.Carrier) != ""
	switch hasEmail := strings.TrimSpace(c.Email) != ""; {
	case hasEmail == hasPhone:
		return Destination{}, refusal.New(refusal.NoDestination, "%w: give either email or phone", ErrAddress).In(refusal.FactorField)
	case hasEmail && hasCarrier:
		return Destination{}, refusal.New(refusal.BadRequest, "%w: carrier goes with phone, not with email", ErrAddress).In(refusal.CarrierField)
	case hasEmail:
		a, err := parseAddress(c.Email)
		if err != nil {
			return Destination{}, err
		}
		return Destination{Email: a.Address}, nil
	case s.Carriers == nil:
		return Destination{}, unavailable("the Sealer has no table of carriers")
	}

	number, err := s.Numbers.Parse(c.Phone)
	if err != nil {
		return Destination{}, err
	}
	d := Destination{Phone: number.E164()}
	if !hasCarrier {
		return d, nil
	}
	carrier, mailbox, err := gatewayFor(s.Carriers, c.Carrier, number, now)
	if err != nil {
		return Destination{}, err
	}
	if d.Carrier = carrier.ID; carrier.SMIME && len(c.Certificate) > 0 {
		d.Email = mailbox
	}
	return d, nil
}

// gatewayFor finds a carrier and the address at which it takes messages for number.
func gatewayFor(carriers *sms.Table, id string, number sms.Number, now time.Time) (sms.Carrier, string, error) {
	carrier, err := carriers.Find(id, now)
	if err != nil {
		return sms.Carrier{}, "", err
	}
	mailbox, err := carrier.Mailbox(number)
	if err != nil {
		return sms.Carrier{}, "", err
	}
	a, err := parseAddress(mailbox)
	if err != nil {
		return sms.Carrier{}, "", err
	}
	return carrier, a.Address, nil
}

// Seal encrypts a code for the [Destination.Bytes] of a destination.
func (s *Sealer) Seal(destination []byte, code Secret) ([]byte, error) {
	d, err := s.sealable(destination)
	if err != nil {
		return nil, err
	}
	if d.Route() != RouteSMIME {
		return s.Relay.seal(order{d, string(code)})
	}
	recipient, err := smime.NewRecipient(d.Certificate)
	if err != nil {
		return nil, err
	}
	entity := codeEntity(s.Issuer, code)
	if d.Phone != "" {
		entity = smsEntity(s.Issuer, code)
	}
	if s.Signer != nil {
		if entity, err = s.Signer.Sign(entity); err != nil {
			return nil, err
		}
	}
	return recipient.Seal(entity)
}

// KeyID changes with the relay's key, or for S/MIME with the issuer's name and
// the signing certificate, so that a record tells what its envelopes were made with.
func (s *Sealer) KeyID(destination []byte) ([]byte, error) {
	d, err := s.sealable(destination)
	if err != nil {
		return nil, err
	}
	if d.Route() != RouteSMIME {
		return s.Relay.id(), nil
	}
	h := sha256.New()
	h.Write([]byte(s.Issuer))
	if s.Signer != nil {
		h.Write(s.Signer.Certificate().Raw)
	}
	return h.Sum(nil)[:keyIDSize], nil
}

func (s *Sealer) sealable(destination []byte) (Destination, error) {
	d, err := ParseDestination(destination)
	if err == nil && d.Route() != RouteSMIME && s.Relay == nil {
		err = unavailable("codes without a certificate need relay.public_key, and a relay that has shown that it holds that key")
	}
	return d, err
}
