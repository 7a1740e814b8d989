package mfchf

import (
	"crypto/rand"
	"encoding/binary"
	"math/big"
)

// A modulus is the number of different codes that a type of factor has. The factor's target (the fixed secret
// that is hashed with the password) is computed as (stored offset + typed code) mod modulus. Targets, offsets and
// codes are all less than the modulus.
type modulus uint64

const (
	decimal modulus = 1_000_000                   // HOTP and TOTP codes have six digits.
	base36  modulus = 36 * 36 * 36 * 36 * 36 * 36 // OOBA codes have six letters or digits.
)

// random returns a uniformly random number below m.
func (m modulus) random() uint32 {
	limit := new(big.Int).SetUint64(uint64(m))
	return uint32(must(rand.Int(rand.Reader, limit)).Uint64())
}

// target returns (offset + code) mod m as four big-endian bytes, ready to be hashed with the password.
func (m modulus) target(offset, code uint32) []byte {
	sum := (uint64(offset) + uint64(code)) % uint64(m)
	return binary.BigEndian.AppendUint32(nil, uint32(sum))
}

// offset returns (target - code) mod m, which is the number to store so that adding code to it gives target.
func (m modulus) offset(target []byte, code uint32) uint32 {
	value := uint64(binary.BigEndian.Uint32(target))
	return uint32((value + uint64(m) - uint64(code)) % uint64(m))
}

// The struct that holds a factor's stored data embeds one of these types, which sets the range of the factor's
// target (the random secret that is hashed with the password).
type (
	decimalTarget struct{} // The target is a number below 10^6.
	base36Target  struct{} // The target is a number below 36^6.
	wideTarget    struct{} // The target is 32 bytes, for YubiKeys, passkeys and trusted devices.
)

func (decimalTarget) newTarget() []byte { return decimal.target(decimal.random(), 0) }
func (base36Target) newTarget() []byte  { return base36.target(base36.random(), 0) }
func (wideTarget) newTarget() []byte    { return random(keySize) }
func (decimalTarget) targetSize() int   { return 4 }
func (base36Target) targetSize() int    { return 4 }
func (wideTarget) targetSize() int      { return keySize }
