package oldhash

import (
	"slices"

	"golang.org/x/crypto/blowfish" //nolint:staticcheck // bcrypt is made of it
)

const (
	bcryptSaltSize = 16
	bcryptSize     = 23
	bcryptKeySize  = 72
)

// bcrypt returns the raw digest. x/crypto/bcrypt cannot serve: it hashes with a
// given salt only to compare with a digest, and a record keeps none.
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
