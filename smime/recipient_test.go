package smime

import (
	"bytes"
	"crypto"
	"crypto/ecdsa"
	"crypto/ed25519"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"encoding/base64"
	"encoding/pem"
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"go.mozilla.org/pkcs7"
	"golang.org/x/text/encoding/unicode"

	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

const address = "ada@example.org"

var (
	root   = testutil.NewCA()
	issuer = root.Intermediate()
	ada    = issuer.Mailbox(address, nil)
)

func curveKey(curve elliptic.Curve) crypto.Signer {
	return testenv.Must(ecdsa.GenerateKey(curve, rand.Reader))
}

// variant returns, in PEM, a new certificate for the test user's address and key. The change function
// alters the template before the certificate is issued.
func variant(change func(*x509.Certificate)) []byte {
	template := &x509.Certificate{EmailAddresses: []string{address}, KeyUsage: x509.KeyUsageKeyEncipherment}
	change(template)
	return issuer.Issue(template, ada.Key).CertificatePEM()
}

func b64(data []byte) []byte { return base64.StdEncoding.AppendEncode(nil, data) }

func acceptedUploads() map[string][]byte {
	own := ada.CertificatePEM()
	lineEnds := func(end string) []byte { return bytes.ReplaceAll(own, []byte("\n"), []byte(end)) }
	signing := variant(func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageDigitalSignature })
	older := variant(func(c *x509.Certificate) {
		c.NotBefore = time.Now().AddDate(-1, 0, 0)
		c.NotAfter = time.Now().Add(time.Hour)
	})
	wide := testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(own))
	bundle := testenv.Must(pkcs7.DegenerateCertificate(slices.Concat(root.Certificate.Raw, ada.Certificate.Raw)))
	return map[string][]byte{
		"PEM":                  own,
		"DER":                  ada.Certificate.Raw,
		"DER in base64":        b64(ada.Certificate.Raw),
		"PEM in base64":        b64(own),
		"p7b":                  bundle,
		"p7b in base64":        b64(bundle),
		"p7b in PEM":           pem.EncodeToMemory(&pem.Block{Type: "PKCS7", Bytes: bundle}),
		"chain, root first":    slices.Concat(root.CertificatePEM(), signing, issuer.CertificatePEM(), own),
		"chain, leaf first":    slices.Concat(own, signing, issuer.CertificatePEM()),
		"with its predecessor": slices.Concat(older, own, older),
		"text around":          slices.Concat([]byte("Bag Attributes\n  name: Ada\n"), own, []byte("-- \nAda\n")),
		"CRLF and BOM":         append([]byte("\ufeff"), lineEnds("\r\n")...),
		"UTF-16":               wide,
		"UTF-16 in base64":     b64(wide),
		"one line":             lineEnds(" "),
		"quoted in a reply":    lineEnds("\n> "),
		"escaped twice":        lineEnds(`\n`),
	}
}

func TestCertificateIsAcceptedInEveryCommonFormat(t *testing.T) {
	for name, upload := range acceptedUploads() {
		r, err := Vet(upload, "Ada@EXAMPLE.org", nil, time.Now())
		if err != nil || !r.Certificate().Equal(ada.Certificate) {
			t.Errorf("%s: the certificate was not picked: %v", name, err)
		}
	}
}

func TestRefusalNamesItsCause(t *testing.T) {
	_, ed, _ := ed25519.GenerateKey(nil)
	expired := variant(func(c *x509.Certificate) {
		c.NotBefore = time.Unix(0, 0)
		c.NotAfter = time.Date(2020, 2, 3, 0, 0, 0, 0, time.UTC)
	})
	for _, c := range []struct {
		cause  string
		upload []byte
	}{
		{
			cause:  "signing only",
			upload: variant(func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageDigitalSignature }),
		},
		{
			cause:  "not meant for e-mail",
			upload: variant(func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth} }),
		},
		{
			cause:  "does not allow encryption",
			upload: variant(func(c *x509.Certificate) { c.KeyUsage = x509.KeyUsageKeyAgreement }),
		},
		{
			cause:  "another address",
			upload: variant(func(c *x509.Certificate) { c.EmailAddresses = []string{"eve@example.org"} }),
		},
		{cause: "expired on 2020-02-03", upload: expired},
		{cause: "expired on 2020-02-03", upload: slices.Concat(expired, root.CertificatePEM())},
		{cause: "not valid until", upload: variant(func(c *x509.Certificate) {
			c.NotBefore = time.Now().Add(time.Hour)
			c.NotAfter = time.Now().AddDate(1, 0, 0)
		})},
		{cause: "CA certificate", upload: root.CertificatePEM()},
		{
			cause:  "1024 bits is too weak",
			upload: issuer.Mailbox(address, testenv.Must(rsa.GenerateKey(rand.Reader, 1024))).CertificatePEM(),
		},
		{cause: "P-521 is not supported", upload: issuer.Mailbox(address, curveKey(elliptic.P521())).CertificatePEM()},
		{cause: "Ed25519 is not supported", upload: issuer.Mailbox(address, ed).CertificatePEM()},
		{cause: "private key", upload: slices.Concat(ada.CertificatePEM(), ada.KeyPEM())},
		{cause: "private key", upload: b64(testenv.Must(x509.MarshalPKCS8PrivateKey(ada.Key)))},
		{cause: "cut short", upload: ada.CertificatePEM()[:400]},
		{cause: "no certificate", upload: []byte("hello, world")},
		{cause: "no certificate", upload: nil},
		{cause: "more than 16", upload: bytes.Repeat(ada.CertificatePEM(), 17)},
		{cause: "larger than 64 KiB", upload: make([]byte, 65<<10)},
	} {
		_, err := Vet(c.upload, address, nil, time.Now())
		if !errors.Is(err, ErrCertificate) || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("got %v, want %q", err, c.cause)
		}
	}
}

func TestOpenSSLsKeyFilesAndX25519AreRefused(t *testing.T) {
	key := testenv.File(t, "key", ada.KeyPEM())
	certificate := testenv.File(t, "crt", ada.CertificatePEM())
	x25519 := testenv.Run(
		t,
		testenv.Run(t, nil, "openssl", "genpkey", "-algorithm", "X25519"),
		"openssl",
		"pkey",
		"-pubout",
	)
	for _, c := range []struct{ cause, command string }{
		{cause: "private key", command: "pkcs12 -export -passout pass:x -inkey " + key + " -in " + certificate},
		{cause: "private key", command: "pkcs8 -topk8 -outform DER -passout pass:x -in " + key},
		{
			cause:   "X25519 is not supported",
			command: "x509 -new -subj /CN=x -key " + key + " -force_pubkey " + testenv.File(t, "pub", x25519),
		},
	} {
		upload := testenv.Run(t, nil, "openssl", strings.Fields(c.command)...)
		if _, err := Vet(upload, address, nil, time.Now()); err == nil || !strings.Contains(err.Error(), c.cause) {
			t.Errorf("%s: got %v", c.command, err)
		}
	}
}

func TestIssuerMustLeadToTheRoots(t *testing.T) {
	chain := slices.Concat(ada.CertificatePEM(), root.CertificatePEM(), issuer.CertificatePEM())
	if _, err := Vet(chain, address, root.Pool(), time.Now()); err != nil {
		t.Error(err)
	}
	_, err := Vet(chain, address, testutil.NewCA().Pool(), time.Now())
	if err == nil || !strings.Contains(err.Error(), "smime.ca_file") {
		t.Errorf("an uploaded root was trusted: %v", err)
	}
}

// FuzzVet checks that Seal can encrypt to every certificate that Vet accepts, and that every rejection
// wraps ErrCertificate.
func FuzzVet(f *testing.F) {
	for _, upload := range acceptedUploads() {
		f.Add(upload)
	}
	f.Add(issuer.Mailbox(address, curveKey(elliptic.P256())).Certificate.Raw)
	f.Fuzz(func(t *testing.T, upload []byte) {
		r, err := Vet(upload, address, nil, time.Now())
		if err == nil {
			_, err = r.Seal([]byte("text"))
		}
		if err != nil && !errors.Is(err, ErrCertificate) {
			t.Error(err)
		}
	})
}
