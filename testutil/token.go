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

// A Token simulates an authenticator app (HOTP and TOTP) and a YubiKey (HMAC-SHA1 challenge-response).
// It shares no code with the service's verifier, so a bug in one is not mirrored in the other. A Token
// is not safe for concurrent use.
type Token struct {
	Key     []byte
	Counter uint64
}

// Press returns the HOTP code for the current counter, and advances the counter.
func (t *Token) Press() string {
	t.Counter++
	return must(hotp.GenerateCode(base32.StdEncoding.EncodeToString(t.Key), t.Counter-1))
}

// At returns the TOTP code for a time.
func (t *Token) At(now time.Time) string {
	return must(totp.GenerateCode(base32.StdEncoding.EncodeToString(t.Key), now))
}

// Respond returns, in hex, a YubiKey's response to a challenge of fewer than 64 bytes.
//
// The ykchalresp tool pads a challenge with zero bytes, and the YubiKey then strips all trailing zero
// bytes. Respond strips them too, so a challenge that ends in a zero byte gets the same wrong response
// as from real hardware.
func (t *Token) Respond(challenge []byte) string {
	for len(challenge) > 0 && challenge[len(challenge)-1] == 0 {
		challenge = challenge[:len(challenge)-1]
	}
	mac := hmac.New(sha1.New, t.Key)
	mac.Write(challenge)
	return hex.EncodeToString(mac.Sum(nil))
}
