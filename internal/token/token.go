// Package token makes random bearer tokens, and protects what is stored for them.
//
// The service hands a token to its holder and keeps no copy. The database has only the token's
// hash, by which a row is found, and data that is encrypted under the token. So a stolen
// database gives neither the token nor that data.
package token

import (
	"crypto/aes"
	"crypto/cipher"
	"crypto/hkdf"
	"crypto/rand"
	"crypto/sha256"
	"encoding/base64"

	"example.com/mfchf-gateway/internal/secret"
)

// New returns a token of 256 random bits, in base64url.
func New() secret.Text {
	random := make([]byte, 32)
	rand.Read(random)
	return secret.Text(base64.RawURLEncoding.EncodeToString(random))
}

// Hash returns the SHA-256 of a token, which the database stores in place of the token itself. A token is too
// random to be guessed, so its hash needs no salt and need not be slow.
func Hash(token secret.Text) []byte {
	sum := sha256.Sum256([]byte(token))
	return sum[:]
}

// Seal encrypts plaintext under a key that is derived from token and label. Use a different label for each kind of
// data, so that each kind gets its own key.
func Seal(token secret.Text, label string, plaintext []byte) []byte {
	return aead(token, label).Seal(nil, nil, plaintext, nil)
}

// Open decrypts what [Seal] returned. It fails for another token or label, and for data that was altered.
func Open(token secret.Text, label string, sealed []byte) ([]byte, error) {
	return aead(token, label).Open(nil, nil, sealed, nil)
}

func aead(token secret.Text, label string) cipher.AEAD {
	// These three calls fail only for a wrong key size, and the size is a constant.
	key, _ := hkdf.Key(sha256.New, []byte(token), nil, label, 32)
	block, _ := aes.NewCipher(key)
	gcm, _ := cipher.NewGCMWithRandomNonce(block)
	return gcm
}
