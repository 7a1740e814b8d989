package app

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strings"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/smime"
	"example.com/mfchf-gateway/sms"
)

// NewSealer reads the keys and certificates that codes are sealed with.
func NewSealer(s config.Service) (sealer *gateway.Sealer, err error) {
	sealer = &gateway.Sealer{Issuer: s.Issuer}
	if sealer.Numbers, sealer.Carriers, err = phones(s.Delivery); err != nil {
		return nil, err
	}
	if sealer.Roots, err = readRoots("smime.ca_file", s.SMIME.CAFile); err != nil {
		return nil, err
	}
	if s.SMIME.SignKeyFile != "" {
		if sealer.Signer, err = readPair(s.SMIME.SignCertificateFile, s.SMIME.SignKeyFile, smime.NewSigner); err != nil {
			return nil, fmt.Errorf("smime.sign_certificate_file and sign_key_file: %w", err)
		}
	}
	if s.Relay.PublicKey != "" {
		if sealer.Relay, err = gateway.ParseRelayPublicKey(s.Relay.PublicKey); err != nil {
			return nil, fmt.Errorf("relay.public_key: %w", err)
		}
	}
	return sealer, nil
}

// ProvenSealer is NewSealer for a command that seals codes, and follows what the
// relay says now or said last. memory may be nil. With no relay.host there is
// nobody to ask, and relay.public_key is taken as it is given.
func ProvenSealer(ctx context.Context, s config.Service, memory *store.DB, warn func(string)) (*gateway.Sealer, error) {
	sealer, err := NewSealer(s)
	if err != nil || s.Relay.Host == "" {
		return sealer, err
	}
	courier, err := newCourier(s, time.Now)
	if err != nil {
		return nil, err
	}
	defer courier.Close()
	r, err := channels.New(ctx, channels.Options{Sealer: sealer, Courier: courier, Memory: memory, Now: time.Now})
	if err != nil {
		return nil, err
	}
	if err := r.Ask(ctx); err != nil {
		warn("the relay has not confirmed relay.public_key: " + err.Error())
	}
	return r.Sealer(), nil
}

// checkSigner says why mail clients would distrust our S/MIME signature.
func checkSigner(s config.Service, sealer *gateway.Sealer) error {
	if sealer.Signer == nil {
		return nil
	}
	from, err := new(gateway.Sealer).Resolve(gateway.Contact{Email: s.SMTP.From}, time.Now())
	if err != nil {
		return nil //nolint:nilerr // without smtp.from, no such mail is sent
	}
	if err := sealer.Signer.Check(from.Email, time.Now()); err != nil {
		return fmt.Errorf("smime.sign_certificate_file: %w", err)
	}
	return nil
}

func phones(d config.Delivery) (sms.Policy, *sms.Table, error) {
	policy := sms.Policy{Region: d.SMS.Region, AllowedRegions: d.SMS.AllowedRegions}
	if err := policy.Check(); err != nil {
		return policy, nil, fmt.Errorf("sms.region or sms.allowed_regions: %w", withoutValues(err))
	}
	var extra []sms.Carrier
	for _, c := range d.Carriers {
		extra = append(extra, sms.Carrier{ID: c.ID, Name: c.Name, Address: c.Address, SMIME: c.SMIME, Retires: c.Retires})
	}
	table, err := sms.NewTable(extra...)
	if err != nil {
		return policy, nil, fmt.Errorf("carriers: %w", err)
	}
	return policy, table, nil
}

// relayConnections gives each of the relay's two routes eight, and leaves one to ask it questions.
const relayConnections = 2*8 + 1

func newCourier(s config.Service, now func() time.Time) (c *gateway.Courier, err error) {
	c = &gateway.Courier{Issuer: s.Issuer}
	if c.Direct, err = newSMTP(s.Delivery, now); err != nil {
		return nil, err
	}
	// The relay ignores the sender, but EHLO should still give a real name.
	from := s.SMTP.From
	if from == "" {
		from = "service@mfchf.invalid"
		if u, err := url.Parse(s.PublicURL); err == nil && strings.Contains(u.Hostname(), ".") {
			from = "service@" + u.Hostname()
		}
	}
	c.Relay, err = newMailer(s.Relay.Server, gateway.MailerOptions{Section: "relay", From: from, Connections: relayConnections, Now: now})
	return c, err
}

// newSMTP returns nil if smtp.host is not set.
func newSMTP(d config.Delivery, now func() time.Time) (*gateway.Mailer, error) {
	o := gateway.MailerOptions{Section: "smtp", From: d.SMTP.From, Connections: d.SMTP.Connections, Now: now}
	if d.SMTP.OAuth != (config.OAuth{}) {
		o.OAuth = new(gateway.OAuth(d.SMTP.OAuth))
	}
	if d.DKIM.KeyFile != "" {
		key, err := config.ReadText(d.DKIM.KeyFile)
		if err != nil {
			return nil, fmt.Errorf("dkim.key_file: %w", err)
		}
		if o.DKIM, err = gateway.NewDKIM(d.DKIM.Domain, d.DKIM.Selector, key); err != nil {
			return nil, withoutValues(err)
		}
	}
	return newMailer(d.SMTP.Server, o)
}

func newMailer(s config.Server, o gateway.MailerOptions) (_ *gateway.Mailer, err error) {
	if s.Host == "" {
		return nil, nil
	}
	if o.Roots, err = readRoots(o.Section+".ca_file", s.CAFile); err != nil {
		return nil, err
	}
	o.Host, o.Port, o.TLS, o.Timeout = s.Host, s.Port, gateway.TLSMode(s.TLS), s.Timeout
	o.Username, o.Password, o.HelloName = s.Username, s.Password, s.HelloName
	mailer, err := gateway.NewMailer(o)
	if err != nil {
		return nil, withoutValues(err)
	}
	return mailer, nil
}

var quoted = regexp.MustCompile(`"([^"\\]|\\.)*"`)

// withoutValues takes out what a library's error quotes from a setting, which may be
// a secret in the wrong place. A region's code is too short to be one.
func withoutValues(err error) error {
	return errors.New(quoted.ReplaceAllStringFunc(err.Error(), func(value string) string {
		if len(value) <= len(`"USA"`) {
			return value
		}
		return secret.Redacted
	}))
}

func readPair[T any](certificateFile, keyFile string, parse func(certificate, key []byte) (T, error)) (pair T, err error) {
	certificate, err := config.ReadText(certificateFile)
	if err != nil {
		return pair, err
	}
	key, err := config.ReadText(keyFile)
	if err != nil {
		return pair, err
	}
	return parse(certificate, key)
}

// serverTLS returns nil if no certificate is set.
func serverTLS(files config.KeyPair) (*tls.Config, error) {
	if files.CertificateFile == "" {
		return nil, nil
	}
	pair, err := readPair(files.CertificateFile, files.KeyFile, tls.X509KeyPair)
	if err != nil {
		return nil, fmt.Errorf("tls.certificate_file and key_file: %w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}, nil
}
