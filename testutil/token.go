package testutil

import (
	"crypto/hmac"
	"crypto/sha1"
	"encoding/base32"
	"encoding/hex"
	"time"

	"github.com/pquerna/otp/hotp"
	"github.com/pquerna/otp/totp"
)

// A Token is an authenticator app and a YubiKey in software. It shares no code
// with the verifier. It is not safe for concurrent use.
type Token struct {
	Key     []byte
	Counter uint64
}

// Press returns the next HOTP code.
func (t *Token) Press() string {
	t.Counter++
	return must(hotp.GenerateCode(base32.StdEncoding.EncodeToString(t.Key), t.Counter-1))
}

// At returns the TOTP code for a time.
func (t *Token) At(now time.Time) string {
	return must(totp.GenerateCode(base32.StdEncoding.EncodeToString(t.Key), now))
}

// Respond returns, in hex, a YubiKey's response to a challenge of under 64 bytes.
// It pads as ykchalresp does and strips as the key does, so a challenge that ends
// in the padding byte gets the wrong answer that real hardware would give.
func (t *Token) Respond(challenge []byte) string {
	for len(challenge) > 0 && challenge[len(challenge)-1] == 0 {
		challenge = challenge[:len(challenge)-1]
	}
	mac := hmac.New(sha1.New, t.Key)
	mac.Write(challenge)
	return hex.EncodeToString(mac.Sum(nil))
}
