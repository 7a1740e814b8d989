package oldhash

import (
	"crypto/md5"
	"crypto/rand"
	"errors"
	"strings"

	"github.com/go-crypt/crypt/algorithm/shacrypt"
)

const (
	minCryptRounds     = 1000
	defaultCryptRounds = 5000
	maxCryptSalt       = 16
	phpassSaltSize     = 8
	// maxCryptPassword is the longest password, in bytes, that SHA-crypt and phpass will hash. Both hash
	// the whole password in every round, so an attacker could multiply their cost by sending a very long
	// password. libxcrypt has the same limit.
	maxCryptPassword = 511
)

// crypt computes the raw digest of password for the SHA-crypt and phpass schemes. The result is comparable
// with the decoded last field of an encoded hash.
func (p Params) crypt(password []byte) ([]byte, error) {
	switch {
	case len(password) > maxCryptPassword:
		// Return a random digest, so that an overlong password fails like any other wrong password.
		// Returning an error would reveal that the account exists.
		wrong := make([]byte, p.Size)
		rand.Read(wrong)
		return wrong, nil
	case p.Scheme == PHPass:
		return phpass(password, p.Salt, p.Time), nil
	case p.Scheme == SHA256Crypt:
		return shaCrypt(shacrypt.VariantSHA256, password, p.Salt, p.Time)
	}
	return shaCrypt(shacrypt.VariantSHA512, password, p.Salt, p.Time)
}

func shaCrypt(variant shacrypt.Variant, password, salt []byte, rounds uint32) ([]byte, error) {
	hasher, err := shacrypt.New(shacrypt.WithVariant(variant), shacrypt.WithIterations(int(rounds)))
	if err != nil {
		return nil, err
	}
	digest, err := hasher.HashWithSalt(string(password), salt)
	if err != nil {
		return nil, err
	}
	return decodeCrypt64(string(digest.Key()))
}

func phpass(password, salt []byte, cost uint32) []byte {
	h := md5.New()
	sum := make([]byte, 0, md5.Size)
	previous := salt
	for range 1<<cost + 1 {
		h.Reset()
		h.Write(previous)
		h.Write(password)
		previous = h.Sum(sum)
	}
	return previous
}

// crypt64 is the base64 alphabet of crypt(3).
const crypt64 = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz"

var errCrypt64 = errors.New("not the base64 of crypt(3)")

// decodeCrypt64 decodes the variant of base64 that crypt(3) uses, in which the least significant bits come
// first.
func decodeCrypt64(text string) (decoded []byte, _ error) {
	pending, bits := 0, 0
	for _, c := range text {
		value := strings.IndexRune(crypt64, c)
		if value < 0 {
			return nil, errCrypt64
		}
		pending |= value << bits
		bits += 6
		if bits >= 8 {
			decoded = append(decoded, byte(pending))
			pending >>= 8
			bits -= 8
		}
	}
	if pending != 0 {
		return nil, errCrypt64
	}
	return decoded, nil
}
