package mfchf

import (
	"crypto/hmac"
	"crypto/sha1"
	"crypto/sha256"
	"crypto/sha512"
	"crypto/subtle"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
)

// An Algorithm is the hash function that an HOTP or TOTP token uses. Many authenticator apps use SHA1 whatever
// they are asked for, so choose another algorithm only for a token that already uses it.
type Algorithm uint8

// The algorithms of RFC 6238.
const (
	SHA1 Algorithm = iota
	SHA256
	SHA512
)

// These are the limits on an HOTP or TOTP key's length, in bytes. A thief who has an account's stored data can test
// a guess at the key without computing Argon2id, so a key must be random and too long to find by brute force.
const (
	minOTPKey = 10
	maxOTPKey = 128
)

// NewKey returns a random key of 160 bits, for HOTP, TOTP or HSHA1.
func NewKey() Key { return random(hsha1Size) }

// checkOTP returns an error if an HOTP or TOTP key has an invalid length, or if the algorithm is unknown.
func checkOTP(key Key, a Algorithm) error {
	if len(key) < minOTPKey || len(key) > maxOTPKey {
		return fmt.Errorf("the OTP secret has %d bits, and must have %d to %d",
			8*len(key), 8*minOTPKey, 8*maxOTPKey)
	}
	if a > SHA512 {
		return errors.New("unknown OTP algorithm")
	}
	return nil
}

// A generator computes the six-digit HOTP or TOTP codes of one key, as in RFC 4226, section 5.3.
type generator struct {
	mac hash.Hash
	buf [sha512.Size]byte
}

func newGenerator(a Algorithm, key []byte) *generator {
	hashes := [...]func() hash.Hash{SHA1: sha1.New, SHA256: sha256.New, SHA512: sha512.New}
	return &generator{mac: hmac.New(hashes[a], key)}
}

// code returns the six-digit code for an HOTP counter or a TOTP time step.
func (g *generator) code(counter uint64) uint32 {
	g.mac.Reset()
	g.mac.Write(binary.BigEndian.AppendUint64(g.buf[:0], counter))
	sum := g.mac.Sum(g.buf[:0])
	start := sum[len(sum)-1] & 0xf
	truncated := binary.BigEndian.Uint32(sum[start:]) & 0x7fffffff
	return truncated % uint32(decimal)
}

// matches returns 1 if code is the right code for counter, and otherwise 0. The comparison takes constant time.
func (g *generator) matches(counter uint64, code uint32) int {
	return subtle.ConstantTimeEq(int32(g.code(counter)), int32(code))
}
