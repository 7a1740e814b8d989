package smime

import (
	"bytes"
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/asn1"
	"encoding/binary"
	"slices"
)

// These types are the ASN.1 structures that describe a recipient with an elliptic-curve key (RFC 5652,
// section 6.2.2, and RFC 5753, section 7.2).
type (
	keyAgreeRecipient struct {
		Version    int
		Originator struct {
			Key originatorKey `asn1:"tag:1"`
		} `asn1:"tag:0"`
		Scheme struct {
			ID   asn1.ObjectIdentifier
			Wrap pkix.AlgorithmIdentifier
		}
		Keys []wrappedKey
	}
	originatorKey struct {
		Algorithm pkix.AlgorithmIdentifier
		Point     asn1.BitString
	}
	wrappedKey struct {
		Recipient issuerAndSerial
		Key       []byte
	}
	sharedInfo struct {
		Wrap    pkix.AlgorithmIdentifier
		KeyBits []byte `asn1:"explicit,tag:2"`
	}
)

// These OIDs identify the algorithms of ECDH key agreement. RFC 5753 calls them id-ecPublicKey,
// id-aes256-wrap, and dhSinglePass-stdDH-sha256kdf-scheme and its SHA-384 counterpart.
var (
	oidECPublicKey    = asn1.ObjectIdentifier{1, 2, 840, 10045, 2, 1}
	oidAES256Wrap     = asn1.ObjectIdentifier{2, 16, 840, 1, 101, 3, 4, 1, 45}
	oidStdDHSHA256KDF = asn1.ObjectIdentifier{1, 3, 132, 1, 11, 1}
	oidStdDHSHA384KDF = asn1.ObjectIdentifier{1, 3, 132, 1, 11, 2}
)

// ecdhRecipientInfo encrypts contentKey, the message's AES key, to an elliptic-curve certificate by
// ephemeral-static ECDH (RFC 5753, section 3.1). The result is the DER of a CMS RecipientInfo.
func ecdhRecipientInfo(c *x509.Certificate, public *ecdsa.PublicKey, contentKey []byte) ([]byte, error) {
	theirs, err := public.ECDH()
	if err != nil {
		return nil, err
	}
	ours, err := theirs.Curve().GenerateKey(rand.Reader)
	if err != nil {
		return nil, err
	}
	shared, err := ours.ECDH(theirs)
	if err != nil {
		return nil, err
	}

	r := keyAgreeRecipient{Version: 3}
	point := ours.PublicKey().Bytes()
	r.Originator.Key.Algorithm.Algorithm = oidECPublicKey
	r.Originator.Key.Point = asn1.BitString{Bytes: point, BitLength: 8 * len(point)}
	r.Scheme.Wrap.Algorithm = oidAES256Wrap
	r.Scheme.ID = oidStdDHSHA256KDF
	kdf := sha256.New()
	if public.Curve == elliptic.P384() {
		r.Scheme.ID = oidStdDHSHA384KDF
		kdf = sha512.New384()
	}

	info, err := asn1.Marshal(
		sharedInfo{Wrap: r.Scheme.Wrap, KeyBits: binary.BigEndian.AppendUint32(nil, 8*aes256KeySize)},
	)
	if err != nil {
		return nil, err
	}
	// Derive the key-wrapping key with the KDF of ANSI X9.63. One hash output is long enough for an
	// AES-256 key, so the KDF's counter is always 1.
	kdf.Write(slices.Concat(shared, []byte{0, 0, 0, 1}, info))
	wrapper, err := aes.NewCipher(kdf.Sum(nil)[:aes256KeySize])
	if err != nil {
		return nil, err
	}
	r.Keys = []wrappedKey{{Recipient: certificateID(c), Key: aesKeyWrap(wrapper, contentKey)}}
	return asn1.MarshalWithParams(r, "tag:1")
}

// aesKeyWrap encrypts key with the AES key wrap algorithm (RFC 3394, section 2.2.1).
func aesKeyWrap(wrapper cipher.Block, key []byte) []byte {
	out := append(bytes.Repeat([]byte{0xa6}, 8), key...)
	n := len(key) / 8
	for t := range 6 * n {
		register := out[8*(1+t%n):][:8]
		b := slices.Concat(out[:8], register)
		wrapper.Encrypt(b, b)
		binary.BigEndian.PutUint64(out, binary.BigEndian.Uint64(b)^uint64(t+1))
		copy(register, b[8:])
	}
	return out
}
