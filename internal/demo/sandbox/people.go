package sandbox

import (
	"context"
	"crypto/rand"
	"fmt"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/testutil"
)

// A Kind selects the second factor of a simulated user. Codes that the service sends to the user have one Kind for
// each way of sending them: S/MIME, plain e-mail and SMS.
type Kind string

// These are the kinds of second factor that a simulated user can have.
const (
	HOTP    Kind = "hotp6"
	TOTP    Kind = "totp6"
	YubiKey Kind = "hsha1"
	SMIME   Kind = "smime"
	Email   Kind = "email"
	SMS     Kind = "sms"
	// Passkey works only if the service's public_url setting equals [Sandbox.Origin].
	Passkey Kind = "passkey"
)

// Factors returns one Kind for each of the four factor types that use codes: HOTP, TOTP, YubiKey, and codes that are
// sent to the user. SMIME stands for all the ways of sending a code.
func Factors() []Kind { return []Kind{HOTP, TOTP, YubiKey, SMIME} }

// Kinds returns every Kind except Passkey, which is the only Kind that does not use codes.
func Kinds() []Kind { return append(Factors(), Email, SMS) }

// mailTimeout is how long a simulated user waits for an e-mail or SMS to arrive.
const mailTimeout = time.Minute

// Person returns a simulated user with a random password and a new second factor. The user is not registered
// yet.
func (s *Sandbox) Person(c client.Client, username string, kind Kind) *client.Person {
	return &client.Person{
		Client:   c,
		Clock:    s.clock,
		Username: username,
		Password: "pass " + rand.Text(),
		Device:   s.Device(kind),
	}
}

// Device returns a new simulated second factor. Each e-mail or SMS device gets an address or phone number
// that no other device has.
func (s *Sandbox) Device(kind Kind) client.Device {
	n := s.deviceCount.Add(1)
	address := fmt.Sprintf("user%d@example.org", n)
	f := client.Factor{Type: "ooba6", Email: address}
	switch kind {
	case HOTP, TOTP, YubiKey:
		return client.Device{Factor: client.Factor{Type: string(kind)}}
	case Passkey:
		return client.Device{Factor: client.Factor{Type: string(kind)}, Passkey: testutil.NewPasskey(s.Origin)}
	case SMS:
		f = client.Factor{Type: "ooba6", Phone: fmt.Sprintf("(202) 555-%04d", 100+n), Carrier: "sandbox"}
		address = fmt.Sprintf("202555%04d@sms.example", 100+n)
	case SMIME, Email:
	}
	identity := s.Identity
	if kind == SMIME {
		identity = s.ca.Mailbox(address, s.Identity.Key)
		f.Certificate = string(identity.CertificatePEM())
	}
	return client.Device{Factor: f, Inbox: func(ctx context.Context) (string, error) {
		m, err := s.Next(ctx, address)
		if err != nil {
			return "", err
		}
		if s.Opened != nil {
			s.Opened(m, identity)
		}
		return m.Code(identity)
	}}
}

// Next waits for the next message to address, and returns it. Next fails if no message arrives within
// mailTimeout.
func (s *Sandbox) Next(ctx context.Context, address string) (testutil.Mail, error) {
	ctx, cancel := context.WithTimeout(ctx, mailTimeout)
	defer cancel()
	return s.Mail.Next(ctx, address)
}
