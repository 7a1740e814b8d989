package smime

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"fmt"
	"slices"

	"go.mozilla.org/pkcs7"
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
	for _, intermediate := range s.chain[1:] {
		data.AddCertificate(intermediate)
	}
	data.Detach()
	return data.Finish()
}
