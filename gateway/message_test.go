package gateway

import (
	"bytes"
	"crypto/ed25519"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"mime"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/smime"
	"example.com/mfchf-gateway/testutil"
)

func TestMailOpensInEachClient(t *testing.T) {
	sink := startSink(t, testutil.SinkOptions{})
	testenv.Check(t, deliver(t, mailerTo(t, sink.Port(), MailerOptions{})))
	m := receive(t, sink, adaAddress)
	subject := testenv.Must(new(mime.WordDecoder).DecodeHeader(header(m).Get("Subject")))
	if subject != "Your "+issuer+" code" || bytes.Contains(m.Data, []byte(code)) {
		t.Errorf("subject %q in:\n%s", subject, m.Data)
	}
	der := testenv.Run(t, m.Data, "openssl", "cms", "-cmsout", "-outform", "DER")
	if !bytes.Equal(der, sentEnvelope(m)) {
		t.Error("the envelope is not DER")
	}
	certificate := ada.CertificatePEM()
	key := ada.KeyPEM()
	for name, open := range map[string]func(*testing.T) []byte{
		"openssl": func(t *testing.T) []byte { return testenv.DecryptWithOpenSSL(t, "SMIME", m.Data, certificate, key) },
		"NSS":     func(t *testing.T) []byte { return testenv.DecryptWithNSS(t, der, certificate, key) },
		"gpgsm":   func(t *testing.T) []byte { return testenv.DecryptWithGPGSM(t, der, certificate, key) },
	} {
		t.Run(name, func(t *testing.T) {
			if got := open(t); !bytes.Contains(got, []byte("Your code is "+code)) {
				t.Errorf("got %q", got)
			}
		})
	}
}

// sentEnvelope returns the decoded body of a received message. The S/MIME tools NSS and gpgsm are
// tested on a copy of the body that openssl has re-encoded. Comparing that copy with sentEnvelope's
// result shows that the tools decrypt the same bytes that we sent.
func sentEnvelope(m testutil.Mail) []byte {
	return testenv.Must(readRelayMessage(m.Data)).envelope
}

func TestMailReadsAsTextAndHTMLInPython(t *testing.T) {
	got := testenv.Python(t, "email", codeEntity(issuer, code), `
import email, email.policy, sys
m = email.message_from_binary_file(sys.stdin.buffer, policy=email.policy.strict)
for kind in ("plain", "html"):
    sys.stdout.buffer.write(m.get_body((kind,)).get_content().encode())
`)
	for _, want := range []string{
		"Your code is " + code,
		"at " + issuer + ".",
		"at Café &lt;Ünï&gt; &amp; Sons.",
		code + "</b>",
	} {
		if !bytes.Contains(got, []byte(want)) {
			t.Errorf("no %q in:\n%s", want, got)
		}
	}
}

func TestMailTellsLookAlikesApartAtOneLength(t *testing.T) {
	text := testenv.Must(testutil.Mail{Data: codeEntity(issuer, "0O1I5S")}.Text())
	testenv.Contains(t, text, "number 0, letter O, number 1, letter I, number 5, letter S")
	for _, other := range []Secret{"000000", "OOOOOO", "0O1I5S"} {
		if got, want := len(codeEntity(issuer, other)), len(codeEntity(issuer, code)); got != want {
			t.Errorf("a stored envelope's length tells of its code: %d and %d", got, want)
		}
	}
}

func TestSignedMailChangesTheKeyID(t *testing.T) {
	s := &Sealer{Issuer: issuer}
	contact := Contact{Email: adaAddress, Certificate: ada.CertificatePEM()}
	destination := testenv.Must(s.Resolve(contact, time.Now())).Bytes()
	unsigned := testenv.Must(s.KeyID(destination))
	s.Signer = testenv.Must(smime.NewSigner(ada.CertificatePEM(), ada.KeyPEM()))
	if bytes.Equal(unsigned, testenv.Must(s.KeyID(destination))) {
		t.Error("the key id did not change")
	}
	signed := testenv.DecryptWithOpenSSL(
		t,
		"DER",
		parcelFor(t, s, contact).Envelope,
		ada.CertificatePEM(),
		ada.KeyPEM(),
	)
	got := testenv.Run(t, signed, "openssl", "cms", "-verify", "-CAfile", testenv.File(t, "ca", ca.CertificatePEM()))
	if !bytes.Equal(got, codeEntity(issuer, code)) {
		t.Errorf("got %q", got)
	}
}

func TestDKIMSignatureVerifiesInDkimpy(t *testing.T) {
	_, ed, _ := ed25519.GenerateKey(nil)
	for _, key := range [][]byte{
		ada.KeyPEM(),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: testenv.Must(x509.MarshalPKCS8PrivateKey(ed))}),
	} {
		sink := startSink(t, testutil.SinkOptions{})
		signer := testenv.Must(NewDKIM("example.com", "s1", key))
		m := mailerTo(t, sink.Port(), MailerOptions{DKIM: signer})
		testenv.Check(t, deliver(t, m))
		testenv.Must(m.send(t.Context(), email{to: adaAddress, entity: codeEntity(issuer, code)}))
		for range 2 {
			data := receive(t, sink, adaAddress).Data
			if !testenv.DKIMVerifies(t, data, testenv.Must(signer.Record())) {
				t.Errorf("the signature fails:\n%s", data)
			}
			if testenv.DKIMVerifies(t, append([]byte("Subject: urgent\r\n"), data...), testenv.Must(signer.Record())) {
				t.Error("a header could be added")
			}
		}
	}
}

func TestAddressesAreReadAsTyped(t *testing.T) {
	for typed, want := range map[string]string{
		" Ada@Example.ORG\n": "Ada@example.org", "Ada L <ada+x@example.org>": "ada+x@example.org",
		"mailto:o'neil@example.org": "o'neil@example.org", "ada@bücher.example": "ada@xn--bcher-kva.example",
	} {
		if d, err := new(Sealer).Resolve(Contact{Email: typed}, time.Now()); err != nil || d.Email != want {
			t.Errorf("%q: got %q, %v", typed, d.Email, err)
		}
	}
}

func TestLineBreaksAddNoHeaderOrRecipient(t *testing.T) {
	for _, typed := range []string{
		"ada@example.org\r\nBcc: eve@example.org",
		"ada@example.org\nRCPT TO:<eve@example.org>",
		"ada@example.org, eve@example.org",
		"\"a\r\nBcc: eve\"@example.org",
		"Ada\r\nBcc: eve@example.org <ada@example.org>",
		"=?utf-8?q?a=0D=0ABcc:_eve?= <ada@example.org>",
		`"ada> eve"@example.org`,
		"eve%evil.example@example.org",
		"ü@example.org",
		"ada@[127.0.0.1]",
		strings.Repeat("a", 65) + "@example.org",
	} {
		if _, err := new(Sealer).Resolve(Contact{Email: typed}, time.Now()); !errors.Is(err, ErrAddress) {
			t.Errorf("%q as a destination: %v", typed, err)
		}
		if _, err := NewMailer(MailerOptions{From: typed}); !errors.Is(err, ErrAddress) {
			t.Errorf("%q as the sender: %v", typed, err)
		}
	}

	sink := startSink(t, testutil.SinkOptions{})
	courier := Courier{Issuer: "A\r\nBcc: eve@example.org\r\n\r\nB", Direct: mailerTo(t, sink.Port(), MailerOptions{})}
	testenv.Check(t, courier.Deliver(t.Context(), adasParcel(t)))
	if m := receive(t, sink, ""); len(m.To) != 1 || header(m).Get("Bcc") != "" || testenv.Must(m.Code(ada)) != code {
		t.Errorf("the issuer changed the message:\n%s", m.Data)
	}
}

func FuzzParseAddress(f *testing.F) {
	f.Add("Ada <ada@bücher.example>")
	f.Fuzz(func(t *testing.T, typed string) {
		a, err := parseAddress(typed)
		if err != nil {
			return
		}
		if again, err := parseAddress(a.Address); err != nil || again.Address != a.Address ||
			strings.ContainsFunc(
				a.Address,
				func(r rune) bool { return r <= ' ' || r > '~' || strings.ContainsRune(`<>,;"`, r) },
			) {
			t.Errorf("%q became %q: %v", typed, a.Address, err)
		}
	})
}
