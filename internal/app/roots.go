package app

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"strings"

	"example.com/mfchf-gateway/internal/config"
)

// readRoots reads the trusted CA certificates from the PEM file at path, and returns nil if path is empty. It
// succeeds if at least one certificate is usable, and silently skips the unusable certificates. setting is
// the name of the setting that gave the path, for use in errors.
func readRoots(setting, path string) (*x509.CertPool, error) {
	if path == "" {
		return nil, nil
	}
	text, err := config.ReadText(path)
	if errors.Is(err, config.ErrNotText) {
		return nil, fmt.Errorf("%s: %w, or if it is DER convert it with openssl x509 -inform der", setting, err)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", setting, err)
	}
	pool := x509.NewCertPool()
	if pool.AppendCertsFromPEM(text) {
		return pool, nil
	}
	if faults := certificateFaults(text); len(faults) > 0 {
		return nil, fmt.Errorf("%s: %s: %s", setting, path, strings.Join(faults, "; "))
	}
	if bytes.Contains(text, []byte("PRIVATE KEY-----")) {
		return nil, fmt.Errorf("%s: %s holds a private key, and no certificate", setting, path)
	}
	return nil, fmt.Errorf("%s: %s holds no certificate in PEM", setting, path)
}

// skippedRootWarnings returns a warning for each unusable certificate in a CA file that also has usable
// certificates. A file with no usable certificate gets no warnings, because loading that file fails with an
// error.
func skippedRootWarnings(setting, path string) (w config.Warnings) {
	text, err := config.ReadText(path)
	if err != nil || !x509.NewCertPool().AppendCertsFromPEM(text) {
		return nil
	}
	for _, fault := range certificateFaults(text) {
		w.Add("%s: %s: %s; the others are used", setting, path, fault)
	}
	return w
}

// certificateFaults returns a description, with a line number, of each unusable certificate in a PEM file.
// x509.CertPool skips such certificates without saying why.
func certificateFaults(text []byte) (faults []string) {
	const begin = "-----BEGIN "
	parts := bytes.Split(text, []byte(begin))
	line := 1
	for i, part := range parts[1:] {
		before := parts[i]
		line += bytes.Count(before, []byte("\n"))
		startsLine := (i == 0 && len(before) == 0) || bytes.HasSuffix(before, []byte("\n"))
		label, _, _ := bytes.Cut(part, []byte("-----"))
		block, _ := pem.Decode(append([]byte(begin), part...))
		if fault := blockFault(string(label), block, startsLine); fault != "" {
			faults = append(faults, fmt.Sprintf("the certificate at line %d %s", line, fault))
		}
	}
	return faults
}

// blockFault explains why one PEM block cannot be used as a CA certificate. It returns "" if the block is a
// usable certificate, or is not meant to be a certificate. block is nil if the PEM could not be decoded, and
// startsLine is false if other text comes before "-----BEGIN" on its line.
func blockFault(label string, block *pem.Block, startsLine bool) string {
	switch {
	case label == "TRUSTED CERTIFICATE":
		return "is in OpenSSL's own form; convert it with openssl x509"
	case label == "PKCS7":
		return "is in PKCS #7; convert it with openssl pkcs7 -print_certs"
	case label != "CERTIFICATE":
		return ""
	case block == nil || !startsLine:
		return "is damaged: its PEM is cut short or indented, or has lost its line breaks"
	}
	_, err := x509.ParseCertificate(block.Bytes)
	switch {
	case err == nil:
		return ""
	// crypto/x509 has no error type or value for a negative serial number, so its text has to be matched.
	case strings.Contains(err.Error(), "negative serial number"):
		return "has a negative serial number, which RFC 5280 forbids; " +
			"issue it again, or run with GODEBUG=x509negativeserial=1"
	}
	return "cannot be used: " + err.Error()
}
