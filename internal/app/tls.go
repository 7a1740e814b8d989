package app

import (
	"crypto/tls"
	"fmt"

	"example.com/mfchf-gateway/internal/config"
)

// serverTLS returns the TLS configuration for a listener, or nil if no certificate is set.
func serverTLS(files config.KeyPair) (*tls.Config, error) {
	if files.CertificateFile == "" {
		return nil, nil
	}
	pair, err := readPair(files.CertificateFile, files.KeyFile, tls.X509KeyPair)
	if err != nil {
		return nil, fmt.Errorf("tls.certificate_file and key_file: %w", err)
	}
	return &tls.Config{Certificates: []tls.Certificate{pair}, MinVersion: tls.VersionTLS12}, nil
}

// readPair reads a certificate file and a private key file, and passes their contents to parse.
func readPair[T any](certificateFile, keyFile string, parse func(certificate, key []byte) (T, error)) (pair T, err error) {
	certificate, err := config.ReadText(certificateFile)
	if err != nil {
		return pair, err
	}
	key, err := config.ReadText(keyFile)
	if err != nil {
		return pair, err
	}
	return parse(certificate, key)
}
