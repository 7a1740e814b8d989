package smime

import (
	"crypto/ecdsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"errors"
	"fmt"
	"slices"
	"sync"

	"go.mozilla.org/pkcs7"
)

// The structures of RFC 5652, sections 3 and 6.1.
type (
	contentInfo struct {
		Type     asn1.ObjectIdentifier
		Envelope envelopedData `asn1:"explicit,tag:0"`
	}
	envelopedData struct {
		Version    int
		Recipients []asn1.RawValue `asn1:"set"`
		Content    encryptedContent
	}
	encryptedContent struct {
		Type       asn1.ObjectIdentifier
		Algorithm  pkix.AlgorithmIdentifier
		Ciphertext asn1.RawValue `asn1:"tag:0"`
	}
)

// Seal encrypts a MIME entity with AES-256-CBC and returns the DER of a CMS
// EnvelopedData, to be sent as application/pkcs7-mime. The key is carried by RSA
// PKCS #1 v1.5 or by ECDH: RSA-OAEP and GCM do not open in common mail clients.
func (r *Recipient) Seal(entity []byte) ([]byte, error) {
	var envelope envelopedData
	var err error
	if key, ok := r.certificate.PublicKey.(*ecdsa.PublicKey); ok {
		envelope, err = sealECDH(r.certificate, key, entity)
	} else {
		envelope, err = sealRSA(r.certificate, entity)
	}
	if err != nil {
		return nil, fmt.Errorf("smime: seal: %w", err)
	}
	return asn1.Marshal(contentInfo{pkcs7.OIDEnvelopedData, envelope})
}

// cipherMu guards pkcs7's choice of cipher, a global that defaults to single DES.
var cipherMu sync.Mutex

func encryptAES256(c *x509.Certificate, entity []byte) ([]byte, error) {
	cipherMu.Lock()
	defer cipherMu.Unlock()
	defer func(previous int) { pkcs7.ContentEncryptionAlgorithm = previous }(pkcs7.ContentEncryptionAlgorithm)
	pkcs7.ContentEncryptionAlgorithm = pkcs7.EncryptionAlgorithmAES256CBC
	// Clipped, because pkcs7 appends its padding in place.
	return pkcs7.Encrypt(slices.Clip(entity), []*x509.Certificate{c})
}

func sealRSA(c *x509.Certificate, entity []byte) (envelopedData, error) {
	der, err := encryptAES256(c, entity)
	if err != nil {
		return envelopedData{}, err
	}
	var info contentInfo
	if _, err := asn1.Unmarshal(der, &info); err != nil {
		return envelopedData{}, err
	}
	content := &info.Envelope.Content
	if !content.Algorithm.Algorithm.Equal(pkcs7.OIDEncryptionAlgorithmAES256CBC) {
		return envelopedData{}, errors.New("other code changed pkcs7.ContentEncryptionAlgorithm")
	}
	// pkcs7 writes the ciphertext in constructed form, which gpgsm cannot read.
	var ciphertext []byte
	if _, err := asn1.Unmarshal(content.Ciphertext.Bytes, &ciphertext); err != nil {
		return envelopedData{}, err
	}
	content.Ciphertext = primitive(ciphertext)
	return info.Envelope, nil
}

func primitive(ciphertext []byte) asn1.RawValue {
	return asn1.RawValue{Class: asn1.ClassContextSpecific, Tag: 0, Bytes: ciphertext}
}
