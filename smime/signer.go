package smime

import (
	"bytes"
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

// A Signer adds the service's S/MIME signature to a message, before the message is encrypted.
type Signer struct {
	pair  tls.Certificate
	chain []*x509.Certificate
}

// NewSigner returns a Signer for an RSA or ECDSA key. certificatePEM holds the key's certificate,
// followed by any intermediate certificates.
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
	if usage := chain[0].KeyUsage; usage != 0 &&
		usage&(x509.KeyUsageDigitalSignature|x509.KeyUsageContentCommitment) == 0 {
		return nil, errors.New("smime: the certificate's key usage does not allow signing")
	}
	return &Signer{pair: pair, chain: chain}, nil
}

// Certificate returns the certificate of the signing key, without its intermediates.
func (s *Signer) Certificate() *x509.Certificate { return s.chain[0] }

// Check returns an error if mail clients would show a bad signature on mail that s signs at the given
// time. The error lists every problem found.
//
// from is the mail's From address, with or without a display name. If from is empty, the certificate's
// address is not checked. Check does not test for revocation, nor whether mail clients trust the
// certificate's root.
func (s *Signer) Check(from string, now time.Time) error {
	own := s.chain[0]
	problems := []error{checkPurpose(own), checkDates(own, now)}
	if a, err := mail.ParseAddress(from); err == nil {
		from = a.Address
	}
	if from != "" {
		problems = append(problems, checkAddress(own, from))
	}
	if key, ok := own.PublicKey.(*rsa.PublicKey); ok && key.N.BitLen() < minRSABits {
		problems = append(problems, refuse("its RSA key of %d bits is too weak", key.N.BitLen()))
	}
	problems = append(problems, s.checkIssuers(now))

	var causes []string
	for _, problem := range problems {
		if rejection := refusal.Of(problem); rejection != nil {
			causes = append(causes, rejection.Values[0])
		}
	}
	if causes == nil {
		return nil
	}
	return errors.New("mail clients will show a bad signature from this certificate: " + strings.Join(causes, "; "))
}

// checkIssuers walks up the certificates that were given to NewSigner, and returns an error if an
// issuer is outside its validity dates or may not be used for e-mail. A faulty issuer certificate is
// ignored if the chain also holds a valid renewal of that certificate, or if the certificate only
// cross-signs a root that is itself in the chain.
func (s *Signer) checkIssuers(now time.Time) error {
	c := s.chain[0]
	for range s.chain[1:] {
		var issuer *x509.Certificate
		var problem error
		for _, candidate := range s.chain[1:] {
			if !bytes.Equal(candidate.RawSubject, c.RawIssuer) {
				continue
			}
			if rejection := refusal.Of(checkIntermediate(candidate, now)); rejection != nil {
				problem = refuse("its chain holds %q, and %s", candidate.Subject.String(), rejection.Values[0])
				continue
			}
			selfSigned := bytes.Equal(candidate.RawSubject, candidate.RawIssuer)
			if issuer == nil || selfSigned {
				issuer = candidate
			}
		}
		if issuer == nil {
			return problem
		}
		c = issuer
	}
	return nil
}

// checkIntermediate returns an error if a CA certificate is outside its validity dates or may not be
// used for e-mail.
func checkIntermediate(c *x509.Certificate, now time.Time) error {
	if err := checkDates(c, now); err != nil {
		return err
	}
	return checkPurpose(c)
}

// Sign returns a multipart/signed MIME entity that holds entity and its signature (RFC 8551, section
// 3.5.3). The entity must be 7-bit, with CRLF line endings.
//
// The signature has no signed attributes, and so no signing time. A message may be signed months
// before it is sent, and a signing time would then contradict the Date header.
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

// signature returns the DER of a detached CMS signature over entity, including the signer's
// certificate chain.
func (s *Signer) signature(entity []byte) ([]byte, error) {
	data, err := pkcs7.NewSignedData(entity)
	if err != nil {
		return nil, err
	}
	// Choose SHA-256, because the pkcs7 package defaults to SHA-1.
	data.SetDigestAlgorithm(pkcs7.OIDDigestAlgorithmSHA256)
	if err := data.SignWithoutAttr(s.chain[0], s.pair.PrivateKey, pkcs7.SignerInfoConfig{}); err != nil {
		return nil, err
	}
	// RFC 5754, section 3.2, requires an RSA signature algorithm to have NULL parameters, which the
	// pkcs7 package omits.
	if _, ok := s.pair.PrivateKey.(*rsa.PrivateKey); ok {
		data.GetSignedData().SignerInfos[0].DigestEncryptionAlgorithm.Parameters = asn1.NullRawValue
	}
	for _, intermediate := range s.chain[1:] {
		data.AddCertificate(intermediate)
	}
	data.Detach()
	return data.Finish()
}
