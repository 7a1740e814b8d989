package argon2

import "golang.org/x/crypto/argon2"

func portableHash(message, salt []byte, cost Cost) []byte {
	return argon2.IDKey(message, salt, cost.Passes, cost.MemoryKiB, cost.Lanes, Size)
}
