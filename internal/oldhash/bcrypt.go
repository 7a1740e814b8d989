package oldhash

import (
	"slices"

	"golang.org/x/crypto/blowfish" //nolint:staticcheck // Blowfish is deprecated, but bcrypt is built on Blowfish.
)

const (
	bcryptSaltSize = 16
	bcryptSize     = 23
	bcryptKeySize  = 72
)

// bcrypt computes the raw bcrypt digest of password with the given salt and cost.
//
// x/crypto/bcrypt cannot be used here. That package accepts an existing salt only when it compares a password with
// a stored digest, and this service does not store the digest of an imported hash.
func bcrypt(password, salt []byte, cost uint32) ([]byte, error) {
	key := slices.Concat(password, []byte{0})
	defer clear(key)
	key = key[:min(len(key), bcryptKeySize)]

	state, err := blowfish.NewSaltedCipher(key, salt)
	if err != nil {
		return nil, err
	}
	for range 1 << cost {
		blowfish.ExpandKey(key, state)
		blowfish.ExpandKey(salt, state)
	}
	text := []byte("OrpheanBeholderScryDoubt")
	for block := range slices.Chunk(text, blowfish.BlockSize) {
		for range 64 {
			state.Encrypt(block, block)
		}
	}
	return text[:bcryptSize], nil
}
