package smime

import (
	"bytes"
	"cmp"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/asn1"
	"encoding/base64"
	"errors"
	"fmt"
	"net/mail"
	"slices"
	"strings"
	"time"

	"go.mozilla.org/pkcs7"

	"example.com/mfchf-gateway/internal/refusal"
)

// A Signer signs entities before they are sealed.
type Signer struct {
	pair  tls.Certificate
	chain []*x509.Certificate
}

// NewSigner takes an RSA or ECDSA key and its certificate, followed by any
// intermediates, in PEM.
func NewSigner(certificatePEM, keyPEM []byte) (*Signer, error) {
	pair, err := tls.X509KeyPair(certificatePEM, keyPEM)
	if err != nil {
		return nil, fmt.Errorf("smime: %w", err)
	}
	switch pair.PrivateKey.(type) {
	case *rsa.PrivateKey, *ecdsa.PrivateKey:
	default:
		return nil, errors.New("smime: the signing key must be RSA or ECDSA")
	}
	chain, err := x509.ParseCertificates(slices.Concat(pair.Certificate...))
	if err != nil {
		return nil, fmt.Errorf("smime: %w", err)
	}
	if usage := chain[0].KeyUsage; usage != 0 && usage&(x509.KeyUsageDigitalSignature|x509.KeyUsageContentCommitment) == 0 {
		return nil, errors.New("smime: the certificate's key usage does not allow signing")
	}
	return &Signer{pair, chain}, nil
}

// Certificate returns the signer's own certificate.
func (s *Signer) Certificate() *x509.Certificate { return s.chain[0] }

// Check says why mail clients would show a bad signature on mail that is sent now
// with the given From, which may have a name. An empty from is not compared. Check
// cannot know whose roots the clients trust, and does not look for revocation.
func (s *Signer) Check(from string, now time.Time) error {
	own := s.chain[0]
	faults := []error{checkPurpose(own), checkDates(own, now)}
	if a, err := mail.ParseAddress(from); err == nil {
		from = a.Address
	}
	if from != "" {
		faults = append(faults, checkAddress(own, from))
	}
	if key, ok := own.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() < minRSABits {
		faults = append(faults, refuse("its RSA key of %d bits is too weak", key.N.BitLen()))
	}
	faults = append(faults, s.checkIssuers(now))

	var causes []string
	for _, fault := range faults {
		if unfit := refusal.Of(fault); unfit != nil {
			causes = append(causes, unfit.Values[0])
		}
	}
	if causes == nil {
		return nil
	}
	return errors.New("mail clients will show a bad signature from this certificate: " + strings.Join(causes, "; "))
}

// checkIssuers follows the chain as far as it was given. A lapsed certificate does
// no harm beside its renewal, nor above a root, which it only cross-signs.
func (s *Signer) checkIssuers(now time.Time) error {
	c := s.chain[0]
	for range s.chain[1:] {
		var issuer *x509.Certificate
		var fault error
		for _, candidate := range s.chain[1:] {
			if !bytes.Equal(candidate.RawSubject, c.RawIssuer) {
				continue
			}
			if unfit := refusal.Of(cmp.Or(checkDates(candidate, now), checkPurpose(candidate))); unfit != nil {
				fault = refuse("its chain holds %q, and %s", candidate.Subject.String(), unfit.Values[0])
			} else if issuer == nil || bytes.Equal(candidate.RawSubject, candidate.RawIssuer) {
				issuer = candidate
			}
		}
		if issuer == nil {
			return fault
		}
		c = issuer
	}
	return nil
}

// Sign wraps a 7-bit entity with CRLF line ends in multipart/signed (RFC 8551,
// section 3.5.3). The signature has no attributes: an envelope may wait for
// months, and a signing time would then contradict the Date header.
func (s *Signer) Sign(entity []byte) ([]byte, error) {
	signature, err := s.signature(entity)
	if err != nil {
		return nil, fmt.Errorf("smime: sign: %w", err)
	}
	var out bytes.Buffer
	boundary := rand.Text()
	fmt.Fprintf(&out, "Content-Type: multipart/signed; protocol=\"application/pkcs7-signature\";\r\n"+
		" micalg=sha-256; boundary=%[1]s\r\n\r\n"+
		"--%[1]s\r\n%[2]s\r\n--%[1]s\r\n"+
		"Content-Type: application/pkcs7-signature; name=smime.p7s\r\n"+
		"Content-Transfer-Encoding: base64\r\n"+
		"Content-Disposition: attachment; filename=smime.p7s\r\n\r\n", boundary, entity)
	for line := range slices.Chunk(signature, 48) {
		out.WriteString(base64.StdEncoding.EncodeToString(line) + "\r\n")
	}
	fmt.Fprintf(&out, "--%s--\r\n", boundary)
	return out.Bytes(), nil
}

func (s *Signer) signature(entity []byte) ([]byte, error) {
	data, err := pkcs7.NewSignedData(entity)
	if err != nil {
		return nil, err
	}
	data.SetDigestAlgorithm(pkcs7.OIDDigestAlgorithmSHA256) // the default is SHA-1
	if err := data.SignWithoutAttr(s.chain[0], s.pair.PrivateKey, pkcs7.SignerInfoConfig{}); err != nil {
		return nil, err
	}
	if _, ok := s.pair.PrivateKey.(*rsa.PrivateKey); ok { // pkcs7 leaves out the NULL of RFC 5754, section 3.2
		data.GetSignedData().SignerInfos[0].DigestEncryptionAlgorithm.Parameters = asn1.NullRawValue
	}
	for _, intermediate := range s.chain[1:] {
		data.AddCertificate(intermediate)
	}
	data.Detach()
	return data.Finish()
}
