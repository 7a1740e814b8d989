// Package smime reads and vets S/MIME certificates, and seals MIME entities to them.
//
// It only ever encrypts. Decrypting CBC envelopes for strangers is a padding
// oracle, so that is left to the user's mail client.
package smime

import (
	"cmp"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rsa"
	"crypto/x509"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
)

// ErrCertificate is matched by every refusal of a certificate. The error's text
// names the cause, in words meant for the person who uploaded it.
var ErrCertificate = errors.New("certificate refused")

// refuse returns the refusal of a certificate. The formatted cause is the refusal's only value.
func refuse(format string, args ...any) error {
	cause := fmt.Sprintf(format, args...)
	return refusal.New(refusal.BadCertificate, "%w: %s", ErrCertificate, cause).In(refusal.CertificateField)
}

const (
	minRSABits = 2048
	// The ceilings bound the work and the storage that one upload can cause.
	maxRSABits         = 8192
	maxCertificateSize = 16 << 10
)

// A Recipient is a certificate that envelopes can be sealed to.
type Recipient struct{ certificate *x509.Certificate }

// Vet picks, from an upload, the certificate to encrypt mail for address to.
//
// The upload is up to 64 KiB of PEM, DER, base64 or PKCS #7, with a chain in any
// order. If roots is not nil, the certificate must lead to one of them. A
// certificate that names no address is taken for any (RFC 8550, section 3).
func Vet(upload []byte, address string, roots *x509.CertPool, now time.Time) (*Recipient, error) {
	certificates, err := readUpload(upload)
	if err != nil {
		return nil, err
	}
	checks := []func(*x509.Certificate) error{
		checkEndEntity, checkUsage, checkKey,
		func(c *x509.Certificate) error { return checkAddress(c, address) },
		func(c *x509.Certificate) error { return checkDates(c, now) },
		func(c *x509.Certificate) error { return checkIssuer(c, certificates, roots, now) },
	}
	// Sieve the certificates. If none is left, the last to drop out is most likely
	// the one that the user meant, so its fault is the one to report.
	left := slices.Clone(certificates)
	for _, check := range checks {
		var fault error
		left = slices.DeleteFunc(left, func(c *x509.Certificate) bool {
			fault = check(c)
			return fault != nil
		})
		if len(left) == 0 {
			return nil, fault
		}
	}
	return &Recipient{slices.MaxFunc(left, func(a, b *x509.Certificate) int { return a.NotBefore.Compare(b.NotBefore) })}, nil
}

// NewRecipient loads the DER of a certificate that Vet accepted earlier. It does
// not look at the dates again, so that expiry locks nobody out.
func NewRecipient(der []byte) (*Recipient, error) {
	c, err := x509.ParseCertificate(der)
	if err != nil {
		return nil, refuse("%v", err)
	}
	if err := checkKey(c); err != nil {
		return nil, err
	}
	return &Recipient{c}, nil
}

// Certificate returns the certificate that was picked.
func (r *Recipient) Certificate() *x509.Certificate { return r.certificate }

func checkEndEntity(c *x509.Certificate) error {
	if c.IsCA {
		return refuse("it is a CA certificate; upload your own e-mail certificate")
	}
	return nil
}

func checkUsage(c *x509.Certificate) error {
	if c.KeyUsage != 0 && c.KeyUsage&(x509.KeyUsageKeyEncipherment|x509.KeyUsageKeyAgreement) == 0 {
		return refuse("it is for signing only; upload the certificate for encryption")
	}
	return checkPurpose(c)
}

func checkPurpose(c *x509.Certificate) error {
	restricted := len(c.ExtKeyUsage)+len(c.UnknownExtKeyUsage) > 0
	if restricted && !slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageEmailProtection) && !slices.Contains(c.ExtKeyUsage, x509.ExtKeyUsageAny) {
		return refuse("it is not meant for e-mail: its extended key usage lacks e-mail protection")
	}
	return nil
}

func checkKey(c *x509.Certificate) error {
	const supported = "use RSA, P-256 or P-384"
	if len(c.Raw) > maxCertificateSize {
		return refuse("it is larger than %d KiB", maxCertificateSize>>10)
	}
	var usage x509.KeyUsage
	switch key := c.PublicKey.(type) {
	case *rsa.PublicKey:
		switch bits := key.N.BitLen(); {
		case bits < minRSABits:
			return refuse("its RSA key of %d bits is too weak; it needs at least %d", bits, minRSABits)
		case bits > maxRSABits:
			return refuse("its RSA key of %d bits is not supported; the limit is %d", bits, maxRSABits)
		case key.E < 3 || key.E%2 == 0 || key.E >= 1<<31 || key.N.Bit(0) == 0:
			return refuse("its RSA key is weak or invalid")
		}
		usage = x509.KeyUsageKeyEncipherment
	case *ecdsa.PublicKey:
		if key.Curve != elliptic.P256() && key.Curve != elliptic.P384() {
			return refuse("its key type %s is not supported; %s", key.Params().Name, supported)
		}
		usage = x509.KeyUsageKeyAgreement
	default:
		return refuse("its key type %s is not supported; %s", keyName(c), supported)
	}
	if c.KeyUsage != 0 && c.KeyUsage&usage == 0 {
		return refuse("its key usage does not allow encryption with this type of key")
	}
	return nil
}

// keyName also names the keys that crypto/x509 leaves unparsed.
func keyName(c *x509.Certificate) string {
	if c.PublicKeyAlgorithm != x509.UnknownPublicKeyAlgorithm {
		return c.PublicKeyAlgorithm.String()
	}
	var info struct {
		Algorithm struct{ ID asn1.ObjectIdentifier }
	}
	if _, err := asn1.Unmarshal(c.RawSubjectPublicKeyInfo, &info); err != nil {
		return "(unknown)"
	}
	id := info.Algorithm.ID.String()
	return cmp.Or(map[string]string{"1.3.101.110": "X25519", "1.3.101.111": "X448", "1.3.101.113": "Ed448"}[id], id)
}

func checkDates(c *x509.Certificate, now time.Time) error {
	switch {
	case now.After(c.NotAfter):
		return refuse("it expired on %s", c.NotAfter.Format(time.DateOnly))
	case now.Before(c.NotBefore):
		return refuse("it is not valid until %s", c.NotBefore.Format(time.RFC3339))
	}
	return nil
}

func checkIssuer(c *x509.Certificate, chain []*x509.Certificate, roots *x509.CertPool, now time.Time) error {
	if roots == nil {
		return nil
	}
	intermediates := x509.NewCertPool()
	for _, link := range chain {
		intermediates.AddCert(link)
	}
	_, err := c.Verify(x509.VerifyOptions{
		Roots: roots, Intermediates: intermediates, CurrentTime: now,
		KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageEmailProtection},
	})
	if err != nil {
		return refusal.New(refusal.UntrustedIssuer,
			"%w: its issuer %q is not trusted here (smime.ca_file), or the upload lacks an intermediate certificate: %s",
			ErrCertificate, c.Issuer.String(), err.Error()).In(refusal.CertificateField)
	}
	return nil
}
