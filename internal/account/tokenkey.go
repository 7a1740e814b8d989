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

// ParseHMACKey parses a YubiKey's HMAC key, which must be 20 bytes in hex. Spaces, colons, hyphens
// and a leading "0x" are ignored.
func ParseHMACKey(typed Secret) (mfchf.Key, error) {
	digits := strings.Join(strings.Fields(string(typed)), "")
	digits = strings.NewReplacer(":", "", "-", "").Replace(digits)
	key, err := hex.DecodeString(strings.TrimPrefix(digits, "0x"))
	if err != nil || (mfchf.HSHA1{Key: key}).Check() != nil {
		return nil, refusal.New(refusal.HMACKeyMalformed,
			"the HMAC key must be 20 random bytes, as 40 hex digits").In(refusal.KeyField)
	}
	return key, nil
}

// parseRandomHMACKey parses a YubiKey's HMAC key in hex, and refuses a key that is easy to guess.
// Use parseRandomHMACKey when a YubiKey is being enrolled, since its owner can still choose a better key.
func parseRandomHMACKey(typed Secret) (mfchf.Key, error) {
	key, err := ParseHMACKey(typed)
	if err != nil {
		return nil, err
	}
	if GuessableKey(key) {
		return nil, refusal.New(refusal.HMACKeyGuessable,
			"this HMAC key follows a pattern or is a published example, so it would protect nothing; "+
				"give none, and a random one is made").In(refusal.KeyField)
	}
	return key, nil
}

// GuessableKey reports whether the key of an HOTP token, a TOTP app or a YubiKey follows a pattern, or is
// an example from a manual. A thief who has the database and guesses the key can then crack the password
// at a cost of only one hash for each guess, so the factor would add no protection.
//
// A result of false does not prove that the key is random. No test can prove that.
func GuessableKey(key mfchf.Key) bool {
	inBase32 := base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(key)
	// These two keys are examples from the documentation of the otpauth URI. The test keys of RFC 2202,
	// 4226 and 6238 need not be listed, because they follow patterns and are caught below.
	examples := []string{"JBSWY3DPEHPK3PXP", "HXDMVJECJJWSRB3HWIZR4IFUGFTMXBOZ"}
	published := slices.ContainsFunc(examples, func(example string) bool {
		return strings.HasPrefix(inBase32, example)
	})
	return published || followsPattern(key) || followsPattern([]byte(inBase32))
}

// followsPattern reports whether at least 40% of the symbols can be predicted from the symbols
// before them. A symbol is predictable if it continues a run, as in 1111 or 1234, or if it completes
// a pair of symbols that has appeared earlier. About one random 20-byte key in a billion is wrongly
// reported as a pattern.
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
