package app

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"log/slog"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

// negativeSerial returns a PEM certificate with a negative serial number. It runs openssl, because Go refuses
// to create such a certificate.
func negativeSerial(t *testing.T) string {
	keyFile := testenv.File(t, "key", nil)
	return string(testenv.Run(t, nil, "openssl", "req", "-x509", "-newkey", "ed25519", "-nodes",
		"-keyout", keyFile, "-subj", "/CN=CA", "-set_serial", "-5"))
}

func TestUnusableCAFileGivesItsCause(t *testing.T) {
	id := testutil.NewCA().Loopback()
	good := string(id.CertificatePEM())
	block, _ := pem.Decode(id.CertificatePEM())
	for text, cause := range map[string]string{
		"Our CA\n" + negativeSerial(t):                                 "at line 2 has a negative serial number",
		strings.ReplaceAll(good, "CERTIFICATE", "TRUSTED CERTIFICATE"): "OpenSSL's own form",
		strings.ReplaceAll(good, "CERTIFICATE", "PKCS7"):               "PKCS #7",
		strings.ReplaceAll(good, "\n", " "):                            "lost its line breaks",
		"  " + good:                                                    "indented",
		string(block.Bytes):                                            "if it is DER",
		string(id.KeyPEM()):                                            "holds a private key",
		"":                                                             "holds no certificate",
	} {
		_, err := readRoots("smtp.ca_file", testenv.File(t, "ca.pem", []byte(text)))
		testenv.Contains(t, fmt.Sprint(err), "smtp.ca_file", cause)
	}
}

func TestSkippedCertificateIsAWarning(t *testing.T) {
	bundle := testenv.File(t, "ca.pem", append(testutil.NewCA().Loopback().CertificatePEM(), negativeSerial(t)...))
	t.Chdir(t.TempDir())
	service := config.Defaults()
	service.SMIME.CAFile = bundle
	relay := config.RelayDefaults()
	relay.SMTP.CAFile = bundle
	relay.KeyFiles[0] = testenv.File(t, "relay.key", []byte(testenv.Must(gateway.NewRelayKey())))

	var out bytes.Buffer
	log := slog.New(slog.NewTextHandler(&out, nil))
	testenv.Check(t, Check(t.Context(), service, Probe{}, &out))
	testenv.Check(t, CheckRelay(t.Context(), relay, &out))
	testenv.Check(t, testenv.Must(Open(t.Context(), service, log, SystemClock())).Close())
	testenv.Must(NewRelay(relay, log, time.Now))
	if n := strings.Count(out.String(), "negative serial number"); n != 4 {
		t.Errorf("%d warnings in:\n%s", n, &out)
	}
}

func FuzzCertificateFaults(f *testing.F) {
	f.Add(testutil.NewCA().Loopback().CertificatePEM())
	f.Fuzz(func(t *testing.T, text []byte) {
		faults := certificateFaults(text)
		beginsWithCertificate := bytes.HasPrefix(text, []byte("-----BEGIN CERTIFICATE-----"))
		if beginsWithCertificate && len(faults) == 0 && !x509.NewCertPool().AppendCertsFromPEM(text) {
			t.Error("a certificate is skipped without a cause")
		}
	})
}
