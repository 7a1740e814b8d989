package account

import (
	"bytes"
	"encoding/base32"
	"encoding/hex"
	"slices"
	"strings"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

// ParseHMACKey reads a YubiKey's key in hex, with or without separators.
func ParseHMACKey(typed Secret) (mfchf.Key, error) {
	digits := strings.NewReplacer(":", "", "-", "").Replace(strings.Join(strings.Fields(string(typed)), ""))
	key, err := hex.DecodeString(strings.TrimPrefix(digits, "0x"))
	if err != nil || (mfchf.HSHA1{Key: key}).Check() != nil {
		return nil, refusal.New(refusal.HMACKeyMalformed, "the HMAC key must be 20 random bytes, as 40 hex digits").In(refusal.KeyField)
	}
	return key, nil
}

// parseRandomHMACKey is ParseHMACKey for a new factor, whose owner can still choose a better key.
func parseRandomHMACKey(typed Secret) (mfchf.Key, error) {
	key, err := ParseHMACKey(typed)
	if err == nil && GuessableKey(key) {
		return nil, refusal.New(refusal.HMACKeyGuessable, "this HMAC key follows a pattern or is a published example, so it would protect nothing; give none, and a random one is made").In(refusal.KeyField)
	}
	return key, err
}

// GuessableKey reports whether a token's key follows a pattern, or is an example from a manual.
// With such a key, a thief who has the database needs only one hash for each guess at the
// password. A key that passes may still not be random: no test can show that.
func GuessableKey(key mfchf.Key) bool {
	inBase32 := base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(key)
	// The test keys of RFC 2202, 4226 and 6238 are patterns. These examples, from the
	// documentation of the otpauth URI, are not.
	published := slices.ContainsFunc([]string{"JBSWY3DPEHPK3PXP", "HXDMVJECJJWSRB3HWIZR4IFUGFTMXBOZ"}, func(example string) bool {
		return strings.HasPrefix(inBase32, example)
	})
	return published || followsPattern(key) || followsPattern([]byte(inBase32))
}

// followsPattern reports whether two in five of the symbols can be predicted from those before
// them: by continuing a run, as in 1111 or 1234, or by repeating an earlier pair. That holds for
// about one random 20-byte key in a billion.
func followsPattern(symbols []byte) bool {
	predicted := 0
	for i := 2; i < len(symbols); i++ {
		continuesRun := symbols[i]-symbols[i-1] == symbols[i-1]-symbols[i-2]
		repeatsPair := bytes.Contains(symbols[:i], symbols[i-1:i+1])
		if continuesRun || repeatsPair {
			predicted++
		}
	}
	return 5*predicted >= 2*len(symbols)
}
