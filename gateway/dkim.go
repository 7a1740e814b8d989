package gateway

import (
	"bytes"
	"crypto"
	"crypto/ed25519"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"fmt"
	"regexp"

	"github.com/emersion/go-msgauth/dkim"
)

// DKIM holds the domain, selector and private key with which a [Mailer] adds a DKIM signature to
// outgoing mail.
type DKIM struct{ options dkim.SignOptions }

var validSelector = regexp.MustCompile(`^[A-Za-z0-9_-]+(\.[A-Za-z0-9_-]+)*$`)

// NewDKIM returns a DKIM signer for a domain and selector. keyPEM is an unencrypted RSA or Ed25519
// private key in PEM.
func NewDKIM(domain, selector string, keyPEM []byte) (*DKIM, error) {
	domain, err := asciiDomain(domain)
	if err != nil {
		return nil, fmt.Errorf("dkim.domain: %w", err)
	}
	if !validSelector.MatchString(selector) {
		return nil, fmt.Errorf("dkim.selector: %q is not a DNS label", selector)
	}
	key, err := parseDKIMKey(keyPEM)
	if err != nil {
		return nil, fmt.Errorf("dkim.key_file: %w", err)
	}
	return &DKIM{options: dkim.SignOptions{
		Domain: domain, Selector: selector, Signer: key,
		HeaderCanonicalization: dkim.CanonicalizationRelaxed,
		BodyCanonicalization:   dkim.CanonicalizationRelaxed,
		// Some headers are listed here more often than they occur in a message. The signature then
		// breaks if anyone adds such a header to the message (RFC 6376, section 8.15).
		HeaderKeys: []string{
			"From", "From", "To", "To", "Subject", "Subject", "Reply-To", "Date", "Message-ID",
			"MIME-Version", "Content-Type", "Content-Transfer-Encoding",
		},
	}}, nil
}

func parseDKIMKey(keyPEM []byte) (crypto.Signer, error) {
	block, _ := pem.Decode(keyPEM)
	if block == nil {
		return nil, errors.New("it holds no key in PEM")
	}
	var parsed crypto.PrivateKey
	var err error
	if block.Type == "RSA PRIVATE KEY" {
		parsed, err = x509.ParsePKCS1PrivateKey(block.Bytes)
	} else {
		parsed, err = x509.ParsePKCS8PrivateKey(block.Bytes)
	}
	if err != nil {
		return nil, fmt.Errorf("it holds no unencrypted private key: %w", err)
	}
	switch key := parsed.(type) {
	case ed25519.PrivateKey:
		return key, nil
	case *rsa.PrivateKey:
		// RFC 8301, section 3.2, requires RSA keys of at least 1024 bits.
		if key.N.BitLen() >= 1024 {
			return key, nil
		}
	}
	return nil, errors.New("the key must be Ed25519, or RSA of at least 1024 bits")
}

// Record returns the value of the TXT record to publish at selector._domainkey.domain.
func (d *DKIM) Record() (string, error) {
	if key, ok := d.options.Signer.Public().(ed25519.PublicKey); ok {
		return "v=DKIM1; k=ed25519; p=" + base64.StdEncoding.EncodeToString(key), nil
	}
	der, err := x509.MarshalPKIXPublicKey(d.options.Signer.Public())
	return "v=DKIM1; k=rsa; p=" + base64.StdEncoding.EncodeToString(der), err
}

func (d *DKIM) sign(message []byte) ([]byte, error) {
	var signed bytes.Buffer
	if err := dkim.Sign(&signed, bytes.NewReader(message), &d.options); err != nil {
		return nil, fmt.Errorf("sign with DKIM: %w", err)
	}
	return signed.Bytes(), nil
}
