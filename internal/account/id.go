package account

import (
	"crypto/rand"
	"encoding/hex"
	"fmt"
	"strings"
)

// NewUserID returns a random UUID, to be the id of a new account.
func NewUserID() string { return formatUUID(randomBytes(16)) }

// formatUUID formats the first 16 bytes of b as a version 4 UUID. The version and variant bits
// are overwritten in b.
func formatUUID(b []byte) string {
	b[6] = b[6]&0x0f | 0x40
	b[8] = b[8]&0x3f | 0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:16])
}

// newID returns a random id for a session or a trusted device. The id is not a secret.
func newID() string { return hex.EncodeToString(randomBytes(12)) }

// readID returns the lower-case form of an id that came in a request. Every real id is in hex,
// so for any other text readID returns "", which matches nothing. This keeps arbitrary bytes,
// which a database might reject with an error, out of queries.
func readID(typed string) string {
	if _, err := hex.DecodeString(typed); err != nil {
		return ""
	}
	return strings.ToLower(typed)
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}
