package smime

import (
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestSmtpUTF8MailboxCountsAsAnAddress(t *testing.T) {
	const mailbox = "otherName:1.3.6.1.5.5.7.8.9;"
	const utf8 = mailbox + "FORMAT:UTF8,UTF8:"
	key := testenv.File(t, "key", ada.KeyPEM())
	for _, c := range []struct {
		names, address string
		accepted       bool
	}{
		{names: utf8 + "医生@example.org", address: address, accepted: false},
		{names: utf8 + "\u212aim@example.org", address: "kim@example.org", accepted: false},
		{names: mailbox + "INTEGER:1", address: address, accepted: false},
		{names: utf8 + "医生@example.org\nemail:" + address, address: address, accepted: true},
		{names: utf8 + "Ada@bücher.example", address: "ada@xn--bcher-kva.example", accepted: true},
		{names: "otherName:1.3.6.1.4.1.311.20.2.3;UTF8:logon@corp.example", address: address, accepted: true},
	} {
		config := "[req]\ndistinguished_name=names\nx509_extensions=x\n[x]\nsubjectAltName=@names\n[names]\n"
		for name := range strings.Lines(c.names) {
			config += strings.Replace(name, ":", "=", 1)
		}
		upload := testenv.Run(
			t,
			nil,
			"openssl",
			"req",
			"-x509",
			"-key",
			key,
			"-subj",
			"/CN=x",
			"-config",
			testenv.File(t, "cnf", []byte(config+"\n")),
		)
		_, err := Vet(upload, c.address, nil, time.Now())
		if (err == nil) != c.accepted || err != nil && !strings.Contains(err.Error(), "another address") {
			t.Errorf("%s: got %v", c.names, err)
		}
	}
}

func FuzzAltNames(f *testing.F) {
	f.Add([]byte("\x30\x13\xa0\x11\x06\x08\x2b\x06\x01\x05\x05\x07\x08\x09\xa0\x05\x0c\x03a@b"))
	f.Fuzz(func(t *testing.T, der []byte) {
		c := &x509.Certificate{Extensions: []pkix.Extension{{Id: oidSubjectAltName, Value: der}}}
		if err := checkAddress(c, address); err != nil && !errors.Is(err, ErrCertificate) {
			t.Error(err)
		}
		for _, name := range utf8Mailboxes(der) {
			if err := checkAddress(c, name); err != nil {
				t.Errorf("refused for its own name: %v", err)
			}
		}
	})
}
