package mfchf

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/ecdh"
	"crypto/hkdf"
	"crypto/hpke"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
)

// labelPrefix is put in front of every domain-separation label, such as "v2/ring". The "v1" or "v2" in a label is
// the version of the storage format (docs/format.md) that introduced the label.
const labelPrefix = "mfchf/"

const (
	// sealOverhead is how many bytes AES-GCM encryption adds: a nonce and a tag.
	sealOverhead = 12 + 16
	// hpkeOverhead is how many bytes HPKE encryption adds: an encapsulated key and a tag.
	hpkeOverhead = 32 + 16
	// publicKeySize is the length of an X25519 public key.
	publicKeySize = 32
)

// frame concatenates a label and fields, and writes the length of each in front of it. The lengths ensure that
// two different lists of fields never give the same bytes.
func frame(label string, fields ...[]byte) []byte {
	var out []byte
	for _, field := range append([][]byte{[]byte(labelPrefix + label)}, fields...) {
		out = binary.BigEndian.AppendUint32(out, uint32(len(field)))
		out = append(out, field...)
	}
	return out
}

// deriveKey derives a 32-byte key from secret with HKDF-SHA256. Different labels give independent keys.
func deriveKey(secret []byte, label string) []byte {
	return must(hkdf.Key(sha256.New, secret, nil, labelPrefix+label, 32))
}

// aead returns AES-256-GCM with random nonces, under a key that is derived from secret and label.
func aead(secret []byte, label string) cipher.AEAD {
	block := must(aes.NewCipher(deriveKey(secret, label)))
	return must(cipher.NewGCMWithRandomNonce(block))
}

// seal encrypts plaintext under a key that is derived from secret and label. The binding is associated data: it
// is not encrypted, but decryption fails unless it is given the same binding.
func seal(secret []byte, label string, plaintext, binding []byte) []byte {
	return aead(secret, label).Seal(nil, nil, plaintext, binding)
}

// open decrypts sealed. It returns false if sealed was changed, or was encrypted with another secret, label or
// binding (associated data).
func open(secret []byte, label string, sealed, binding []byte) ([]byte, bool) {
	plaintext, err := aead(secret, label).Open(nil, nil, sealed, binding)
	return plaintext, err == nil
}

func kem() hpke.KEM { return hpke.DHKEM(ecdh.X25519()) }

// derivePair derives an HPKE key pair from secret and label. The same inputs always give the same pair.
func derivePair(secret []byte, label string) hpke.PrivateKey {
	return must(kem().DeriveKeyPair(deriveKey(secret, label)))
}

// sealTo encrypts plaintext to publicKey with HPKE (RFC 9180). Decryption needs the same info.
func sealTo(publicKey, info, plaintext []byte) ([]byte, error) {
	key, err := kem().NewPublicKey(publicKey)
	if err != nil {
		return nil, err
	}
	return hpke.Seal(key, hpke.HKDFSHA256(), hpke.AES256GCM(), info, plaintext)
}

// openWith decrypts an HPKE message. It returns false if the key or info is wrong, or the message was changed.
func openWith(key hpke.PrivateKey, info, sealed []byte) ([]byte, bool) {
	plaintext, err := hpke.Open(key, hpke.HKDFSHA256(), hpke.AES256GCM(), info, sealed)
	return plaintext, err == nil
}

// random returns n cryptographically random bytes.
func random(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}

// must returns v, and panics if err is not nil. It wraps cryptographic calls that can fail only on a wrong size,
// which cannot happen because this package's sizes are constants.
func must[T any](v T, err error) T {
	if err != nil {
		panic("mfchf: " + err.Error())
	}
	return v
}
