package testutil

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"time"
)

// An Identity is a certificate with its private key.
type Identity struct {
	Certificate *x509.Certificate
	Key         crypto.Signer
}

// A CA is a throwaway certificate authority. Its methods panic if a certificate cannot be issued, as
// with an invalid template.
type CA struct{ Identity }

// NewCA returns a root CA with a new key and a self-signed certificate.
func NewCA() *CA {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := caTemplate("Throwaway root")
	self := &CA{Identity: Identity{Certificate: template, Key: key}}
	return &CA{Identity: self.Issue(template, key)}
}

// Intermediate returns a new CA whose certificate is issued by ca.
func (ca *CA) Intermediate() *CA {
	return &CA{
		Identity: ca.Issue(caTemplate("Throwaway intermediate"), must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))),
	}
}

func caTemplate(name string) *x509.Certificate {
	return &x509.Certificate{Subject: pkix.Name{CommonName: name}, IsCA: true, KeyUsage: x509.KeyUsageCertSign}
}

// Issue issues a certificate for key from a template. If the template has no NotAfter, the certificate
// is valid from yesterday until a year from now.
func (ca *CA) Issue(template *x509.Certificate, key crypto.Signer) Identity {
	if template.NotAfter.IsZero() {
		template.NotBefore = time.Now().AddDate(0, 0, -1)
		template.NotAfter = time.Now().AddDate(1, 0, 0)
	}
	template.BasicConstraintsValid = true
	der := must(x509.CreateCertificate(rand.Reader, template, ca.Certificate, key.Public(), ca.Key))
	return Identity{Certificate: must(x509.ParseCertificate(der)), Key: key}
}

// Mailbox issues an S/MIME certificate for an e-mail address. If key is nil, a 2048-bit RSA key is
// generated.
func (ca *CA) Mailbox(address string, key crypto.Signer) Identity {
	if key == nil {
		key = must(rsa.GenerateKey(rand.Reader, 2048))
	}
	usage := x509.KeyUsageKeyAgreement
	if _, ok := key.(*rsa.PrivateKey); ok {
		usage = x509.KeyUsageKeyEncipherment
	}
	return ca.Issue(&x509.Certificate{
		Subject:        pkix.Name{CommonName: address},
		EmailAddresses: []string{address},
		KeyUsage:       usage | x509.KeyUsageDigitalSignature,
		ExtKeyUsage:    []x509.ExtKeyUsage{x509.ExtKeyUsageEmailProtection},
	}, key)
}

// Loopback issues a TLS certificate for localhost and 127.0.0.1.
func (ca *CA) Loopback() Identity {
	return ca.Issue(&x509.Certificate{
		Subject: pkix.Name{
			CommonName: "localhost",
		},
		DNSNames:    []string{"localhost"},
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}, must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader)))
}

// Pool returns a pool that trusts only this CA.
func (ca *CA) Pool() *x509.CertPool {
	pool := x509.NewCertPool()
	pool.AddCert(ca.Certificate)
	return pool
}

// CertificatePEM returns the certificate in PEM.
func (id Identity) CertificatePEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: id.Certificate.Raw})
}

// KeyPEM returns the private key as unencrypted PKCS #8 in PEM.
func (id Identity) KeyPEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(id.Key))})
}

// ServerTLS returns a TLS configuration for a server that uses the identity's certificate and key.
func (id Identity) ServerTLS() *tls.Config {
	return &tls.Config{
		MinVersion:   tls.VersionTLS12,
		Certificates: []tls.Certificate{{Certificate: [][]byte{id.Certificate.Raw}, PrivateKey: id.Key}},
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic("testutil: " + err.Error())
	}
	return v
}
