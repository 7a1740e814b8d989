package account

import (
	"bytes"
	"encoding/base32"
	"encoding/hex"
	"math/rand/v2"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestPatternsAndPublishedKeysAreGuessable(t *testing.T) {
	fromHex := func(text string) []byte { return testenv.Must(hex.DecodeString(text)) }
	fromBase32 := func(text string) []byte { return testenv.Must(base32.StdEncoding.DecodeString(text)) }
	for name, key := range map[string][]byte{
		"zeros":                    make([]byte, 20),
		"one byte":                 bytes.Repeat([]byte{0xaa}, 20),
		"a short key with padding": fromHex("c41f9a037be258d0" + strings.Repeat("00", 12)),
		"a repeated word":          fromHex(strings.Repeat("deadbeef", 5)),
		"counting bytes":           fromHex("303132333435363738393a3b3c3d3e3f40414243"),
		"counting in hex":          fromHex("0123456789abcdef0123456789abcdef01234567"),
		"counting in base32":       fromBase32("ABCDEFGHIJKLMNOPQRSTUVWXYZ234567"),
		"RFC 4226's":               []byte("12345678901234567890"),
		"the otpauth example":      fromBase32("JBSWY3DPEHPK3PXP"),
	} {
		if !GuessableKey(key) {
			t.Errorf("%s passed", name)
		}
	}
}

func TestRandomKeysAreNotGuessable(t *testing.T) {
	random := rand.NewChaCha8([32]byte{})
	for n := range 30_000 {
		key := make([]byte, []int{10, 20, 64}[n%3])
		_, _ = random.Read(key) // ChaCha8.Read never returns an error.
		if GuessableKey(key) {
			t.Errorf("%x was taken for a pattern", key)
		}
	}
}
