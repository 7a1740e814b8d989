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

// An Algorithm is the hash inside an HOTP or TOTP token. Many apps ignore any
// but SHA1, so use the others only for tokens that already exist.
type Algorithm uint8

// The algorithms of RFC 6238.
const (
	SHA1 Algorithm = iota
	SHA256
	SHA512
)

// A guessed key can be tested against the offsets without Argon2id, so a key
// must be random and too long to search.
const (
	minOTPKey = 10
	maxOTPKey = 128
)

// NewKey returns a random key of 160 bits, for HOTP, TOTP or HSHA1.
func NewKey() Key { return random(hsha1Size) }

func checkOTP(key Key, a Algorithm) error {
	if len(key) < minOTPKey || len(key) > maxOTPKey {
		return fmt.Errorf("the OTP secret has %d bits, and must have %d to %d", 8*len(key), 8*minOTPKey, 8*maxOTPKey)
	}
	if a > SHA512 {
		return errors.New("unknown OTP algorithm")
	}
	return nil
}

// A generator computes the codes of RFC 4226, section 5.3.
type generator struct {
	mac hash.Hash
	buf [sha512.Size]byte
}

func newGenerator(a Algorithm, key []byte) *generator {
	return &generator{mac: hmac.New([...]func() hash.Hash{sha1.New, sha256.New, sha512.New}[a], key)}
}

func (g *generator) code(counter uint64) uint32 {
	g.mac.Reset()
	g.mac.Write(binary.BigEndian.AppendUint64(g.buf[:0], counter))
	sum := g.mac.Sum(g.buf[:0])
	return binary.BigEndian.Uint32(sum[sum[len(sum)-1]&0xf:]) & 0x7fffffff % uint32(decimal)
}

// matches returns 1 if code is the one for counter, else 0, in constant time.
func (g *generator) matches(counter uint64, code uint32) int {
	return subtle.ConstantTimeEq(int32(g.code(counter)), int32(code))
}
