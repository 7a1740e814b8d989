package smime

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdsa"
	"crypto/rand"
	"crypto/rsa"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"fmt"
	"math/big"
	"slices"

	"go.mozilla.org/pkcs7"
)

// These types are the ASN.1 structures of an encrypted CMS message (RFC 5652, sections 3, 6.1, 6.2.1
// and 10.2.4). We encode the message ourselves because pkcs7.Encrypt lacks ECDH, takes its cipher from
// a global variable, and writes the ciphertext in a form that gpgsm cannot read.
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
		Ciphertext []byte `asn1:"tag:0"`
	}
	keyTransRecipient struct {
		Version   int
		Recipient issuerAndSerial
		Algorithm pkix.AlgorithmIdentifier
		Key       []byte
	}
	issuerAndSerial struct {
		Issuer asn1.RawValue
		Serial *big.Int
	}
)

const aes256KeySize = 32

// Seal encrypts a MIME entity (content headers and a body) to the recipient's certificate. The result
// is the DER of a CMS EnvelopedData, to be sent as application/pkcs7-mime. The content is encrypted
// with AES-256-CBC, and the AES key with RSA PKCS #1 v1.5 or ECDH. RSA-OAEP and AES-GCM are not used,
// because common mail clients cannot decrypt them.
//
// The length of the result depends only on the certificate and on the length of entity. Seal is safe
// for concurrent use.
func (r *Recipient) Seal(entity []byte) ([]byte, error) {
	key := make([]byte, aes256KeySize)
	rand.Read(key)

	var envelope envelopedData
	var recipient []byte
	var err error
	switch public := r.certificate.PublicKey.(type) {
	case *rsa.PublicKey:
		recipient, err = rsaRecipientInfo(r.certificate, public, key)
	case *ecdsa.PublicKey:
		envelope.Version = 2
		recipient, err = ecdhRecipientInfo(r.certificate, public, key)
	default:
		err = checkKey(r.certificate)
	}
	if err != nil {
		return nil, fmt.Errorf("smime: seal: %w", err)
	}
	envelope.Content, err = encrypt(key, entity)
	if err != nil {
		return nil, fmt.Errorf("smime: seal: %w", err)
	}
	envelope.Recipients = []asn1.RawValue{{FullBytes: recipient}}
	return asn1.Marshal(contentInfo{Type: pkcs7.OIDEnvelopedData, Envelope: envelope})
}

// rsaRecipientInfo encrypts contentKey, the message's AES key, to an RSA certificate. The result is
// the DER of a CMS RecipientInfo.
func rsaRecipientInfo(c *x509.Certificate, public *rsa.PublicKey, contentKey []byte) ([]byte, error) {
	//nolint:staticcheck // Mail clients lack OAEP. PKCS #1 v1.5 is dangerous to decrypt, and we only encrypt.
	encrypted, err := rsa.EncryptPKCS1v15(rand.Reader, public, contentKey)
	if err != nil {
		return nil, err
	}
	// RFC 3370, section 4.2.1, requires the RSA algorithm's parameters to be NULL rather than absent.
	algorithm := pkix.AlgorithmIdentifier{Algorithm: pkcs7.OIDEncryptionAlgorithmRSA, Parameters: asn1.NullRawValue}
	return asn1.Marshal(
		keyTransRecipient{Version: 0, Recipient: certificateID(c), Algorithm: algorithm, Key: encrypted},
	)
}

// certificateID returns the issuer name and serial number by which a CMS message refers to c.
func certificateID(c *x509.Certificate) issuerAndSerial {
	return issuerAndSerial{Issuer: asn1.RawValue{FullBytes: c.RawIssuer}, Serial: c.SerialNumber}
}

// encrypt encrypts entity with AES-256-CBC (RFC 3565), using a random IV and the padding of RFC 5652,
// section 6.3.
func encrypt(key, entity []byte) (encryptedContent, error) {
	block, err := aes.NewCipher(key)
	if err != nil {
		return encryptedContent{}, err
	}
	iv := make([]byte, aes.BlockSize)
	rand.Read(iv)
	padding := aes.BlockSize - len(entity)%aes.BlockSize
	text := slices.Concat(entity, bytes.Repeat([]byte{byte(padding)}, padding))
	cipher.NewCBCEncrypter(block, iv).CryptBlocks(text, text)

	algorithm := pkix.AlgorithmIdentifier{
		Algorithm:  pkcs7.OIDEncryptionAlgorithmAES256CBC,
		Parameters: asn1.RawValue{Tag: asn1.TagOctetString, Bytes: iv},
	}
	return encryptedContent{Type: pkcs7.OIDData, Algorithm: algorithm, Ciphertext: text}, nil
}
