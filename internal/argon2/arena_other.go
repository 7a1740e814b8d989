//go:build !amd64 || purego

package argon2

// Kernel names the code that hashes on this machine.
func Kernel() string { return "x/crypto" }

// arena is empty here: x/crypto allocates for each hash.
type arena struct{}

func (*arena) hash(message, salt []byte, cost Cost) ([]byte, error) {
	return portableHash(message, salt, cost), nil
}

func (*arena) wipe() {}
func (*arena) free() {}
