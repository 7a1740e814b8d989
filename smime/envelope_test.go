package smime

import (
	"bytes"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"regexp"
	"slices"
	"sync"
	"testing"
	"time"

	"go.mozilla.org/pkcs7"

	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

var entity = []byte("Content-Type: text/plain\r\n\r\nYour code is K7M2QX\r\n")

func sealTo(id testutil.Identity, entity []byte) []byte {
	return testenv.Must(testenv.Must(NewRecipient(id.Certificate.Raw)).Seal(entity))
}

func TestECDHEnvelopeOpensInOpenSSL(t *testing.T) {
	for _, curve := range []elliptic.Curve{elliptic.P256(), elliptic.P384()} {
		id := issuer.Mailbox(address, curveKey(curve))
		for _, text := range [][]byte{entity, entity[:32]} {
			got := testenv.DecryptWithOpenSSL(t, "DER", sealTo(id, text), id.CertificatePEM(), id.KeyPEM())
			if !bytes.Equal(got, text) {
				t.Errorf("%s: got %q", curve.Params().Name, got)
			}
		}
	}
}

func TestRSAEnvelopeIsAES256AndLeavesItsInputAlone(t *testing.T) {
	backing := slices.Concat(entity, []byte("sixteen  spare bytes"))
	before := bytes.Clone(backing)
	envelope := sealTo(ada, backing[:len(entity)])
	if !bytes.Equal(backing, before) || pkcs7.ContentEncryptionAlgorithm != pkcs7.EncryptionAlgorithmDESCBC {
		t.Error("sealing changed the caller's buffer or pkcs7's global")
	}
	dump := testenv.Run(t, envelope, "openssl", "cms", "-cmsout", "-print", "-inform", "DER")
	if !bytes.Contains(dump, []byte("aes-256-cbc")) {
		t.Errorf("not AES-256-CBC:\n%s", dump)
	}
}

func TestRSAAlgorithmsHaveTheirNULLParameter(t *testing.T) {
	null := regexp.MustCompile(`algorithm: \w*(rsa|RSA)Encryption .*\s+parameter: NULL\s+(encryptedKey|signature):`)
	signature := testenv.Must(testenv.Must(NewSigner(ada.CertificatePEM(), ada.KeyPEM())).signature(entity))
	for _, der := range [][]byte{sealTo(ada, entity), signature} {
		if dump := testenv.Run(t, der, "openssl", "cms", "-cmsout", "-print", "-inform", "DER"); !null.Match(dump) {
			t.Errorf("no NULL:\n%s", dump)
		}
	}
}

func TestRSAEnvelopeOpensInGPGSM(t *testing.T) {
	got := testenv.DecryptWithGPGSM(t, sealTo(ada, entity), ada.CertificatePEM(), ada.KeyPEM())
	if !bytes.Equal(got, entity) {
		t.Errorf("got %q", got)
	}
}

// Every encrypted message must have the same length. The test encrypts many times because one RSA
// ciphertext in 256 begins with a zero byte, which an encoder could wrongly drop.
func TestConcurrentEnvelopesHaveOneLengthWhateverTheCode(t *testing.T) {
	for _, id := range []testutil.Identity{ada, issuer.Mailbox(address, curveKey(elliptic.P256()))} {
		r := testenv.Must(NewRecipient(id.Certificate.Raw))
		want := len(sealTo(id, []byte("K7M2QX")))
		var group sync.WaitGroup
		for range 16 {
			group.Go(func() {
				for range 64 {
					if envelope, err := r.Seal([]byte(rand.Text()[:6])); err != nil || len(envelope) != want {
						t.Errorf("%d bytes, want %d: %v", len(envelope), want, err)
					}
				}
			})
		}
		group.Wait()
	}
}

// The length of an ECDSA signature varies. If signing were deterministic, the length of a stored,
// encrypted message would help an attacker to test guesses of the login code inside it.
func TestSignedLengthCannotConfirmACode(t *testing.T) {
	id := issuer.Mailbox(address, curveKey(elliptic.P256()))
	signer := testenv.Must(NewSigner(id.CertificatePEM(), id.KeyPEM()))
	if bytes.Equal(testenv.Must(signer.signature(entity)), testenv.Must(signer.signature(entity))) {
		t.Error("the signature is deterministic")
	}
}

func TestExpiredCertificateStillSeals(t *testing.T) {
	id := issuer.Issue(&x509.Certificate{NotBefore: time.Unix(0, 0), NotAfter: time.Unix(1, 0)}, ada.Key)
	got, err := testenv.Must(pkcs7.Parse(sealTo(id, entity))).Decrypt(id.Certificate, id.Key)
	if err != nil || !bytes.Equal(got, entity) {
		t.Errorf("got %q, %v", got, err)
	}
}

func TestSignatureVerifiesInOpenSSLWithoutASigningTime(t *testing.T) {
	for _, id := range []testutil.Identity{ada, issuer.Mailbox(address, curveKey(elliptic.P256()))} {
		signer := testenv.Must(NewSigner(slices.Concat(id.CertificatePEM(), issuer.CertificatePEM()), id.KeyPEM()))
		signed := testenv.DecryptWithOpenSSL(
			t,
			"DER",
			sealTo(ada, testenv.Must(signer.Sign(entity))),
			ada.CertificatePEM(),
			ada.KeyPEM(),
		)
		got := testenv.Run(
			t,
			signed,
			"openssl",
			"cms",
			"-verify",
			"-CAfile",
			testenv.File(t, "ca", root.CertificatePEM()),
		)
		if !bytes.Equal(got, entity) {
			t.Errorf("got %q", got)
		}
		dump := testenv.Run(t, signed, "openssl", "cms", "-cmsout", "-print")
		if bytes.Contains(dump, []byte("signingTime")) || !bytes.Contains(dump, []byte("algorithm: sha256 ")) {
			t.Errorf("want SHA-256 and no signing time:\n%s", dump)
		}
	}
}

func TestBundleExportedByNSSIsRead(t *testing.T) {
	db := testenv.NSSDatabase(t, ada.CertificatePEM(), ada.KeyPEM())
	bundle := testenv.Run(t, nil, "cmsutil", "-O", "-r", "user", "-d", db)
	if r, err := Vet(bundle, address, nil, time.Now()); err != nil || !r.Certificate().Equal(ada.Certificate) {
		t.Errorf("%v for % x…", err, bundle[:40])
	}
}
