package mfchf

import (
	"bytes"
	"crypto/hmac"
	"crypto/sha1"
	"crypto/subtle"
	"fmt"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// HSHA1 is a YubiKey, or another HMAC-SHA1 challenge-response token. Its type is [TypeHSHA1]. At each login, send
// the result of [Record.Challenge] to the user's token, and pass the token's response in hex as the [Witness].
type HSHA1 struct {
	// Key must be 20 random bytes.
	Key Key
}

const hsha1Size = sha1.Size

// Check implements [Factor].
func (f HSHA1) Check() error {
	if len(f.Key) != hsha1Size {
		return fmt.Errorf("the HMAC key has %d bytes, and must have %d", len(f.Key), hsha1Size)
	}
	return nil
}

// NewChallenge returns a random challenge for a YubiKey or another HMAC-SHA1 token. The challenge never ends in a
// byte that a YubiKey would mistake for padding.
func NewChallenge() []byte {
	for {
		challenge := random(hsha1Size)
		if safeChallenge(challenge) {
			return challenge
		}
	}
}

// safeChallenge reports whether a YubiKey will answer the challenge c correctly. YubiKey software pads a challenge
// to 64 bytes, either with 0x00 or with the number of padding bytes. The YubiKey then strips every trailing byte
// that has the padding's value, so a challenge that ends in such a byte gets the wrong response. The user would
// be locked out, because a challenge is replaced only after a right response.
func safeChallenge(c []byte) bool {
	last := c[hsha1Size-1]
	return last != 0x00 && last != 64-hsha1Size
}

// Confirm checks that w is the right response to challenge, from a token that is being enrolled.
func (f HSHA1) Confirm(challenge []byte, w Witness) error {
	response, ok := parseResponse(w.Code)
	if !ok || !hmac.Equal(response, respond(f.Key, challenge)) {
		return ErrMismatch
	}
	return nil
}

// Challenge returns the challenge that the user's YubiKey or other HMAC-SHA1 token must answer at the next login.
// It returns nil if r's selected factor (see [Record.Factors]) is not such a token.
func (r *Record) Challenge() []byte {
	if r.Type() != TypeHSHA1 {
		return nil
	}
	return bytes.Clone(r.selectedSlot().state.position())
}

// respond returns the response that a token with the given key makes to challenge.
func respond(key, challenge []byte) []byte {
	mac := hmac.New(sha1.New, key)
	mac.Write(challenge)
	return mac.Sum(nil)
}

func xor(a, b []byte) []byte {
	out := make([]byte, len(a))
	subtle.XORBytes(out, a, b)
	return out
}

func (f HSHA1) tokenKey() []byte { return f.Key }
func (HSHA1) newState() state    { return hsha1State{} }

// hsha1State is the stored data of a YubiKey or another HMAC-SHA1 challenge-response factor.
//
// The factor's target (the secret that is hashed with the password) is random, and is replaced when the password
// changes. The paper that this package implements uses the token's key as the target instead. With that design, one
// observed response and a stolen copy of this data would reveal that key permanently.
type hsha1State struct {
	wideTarget
	challenge []byte
	// offset is the secret that is hashed with the password, XORed with a key that is derived from the right
	// response to challenge.
	offset []byte
}

func (hsha1State) kind() Type         { return TypeHSHA1 }
func (hsha1State) binding() []byte    { return nil }
func (s hsha1State) position() []byte { return s.challenge }

// mask derives 32 bytes from an HMAC-SHA1 token's response. The secret that is hashed with the password is stored
// XORed with these bytes, so only the right response recovers that secret.
func mask(response []byte) []byte { return deriveKey(response, "v2/response") }

func (s hsha1State) targets(w Witness, _ time.Time) [][]byte {
	response, ok := parseResponse(w.Code)
	if !ok {
		return nil
	}
	return [][]byte{xor(s.offset, mask(response))}
}

func (s hsha1State) useUp(env stateEnv, w Witness) (state, error) {
	if err := (HSHA1{Key: env.key}).Confirm(s.challenge, w); err != nil {
		return nil, err
	}
	return hsha1State{}, nil // The state has no challenge, so the next refresh draws a new one.
}

func (hsha1State) retarget(_, _ []byte) state { return hsha1State{} }

// refresh makes a new random challenge for the user's token, if s has none. An unanswered challenge is kept,
// because the user may be in the middle of answering it.
func (s hsha1State) refresh(env stateEnv) (state, error) {
	if s.challenge == nil {
		s.challenge = NewChallenge()
		s.offset = xor(env.target, mask(respond(env.key, s.challenge)))
	}
	return s, nil
}

func (s hsha1State) marshal(b *cryptobyte.Builder) {
	b.AddBytes(s.challenge)
	b.AddBytes(s.offset)
}

// readHSHA1 parses the stored data of an HMAC-SHA1 challenge-response factor, and reports whether it is valid.
// targetSize is the length of s.offset in bytes, which differs between the old and current storage formats.
func readHSHA1(in *cryptobyte.String, targetSize int) (s hsha1State, ok bool) {
	ok = in.ReadBytes(&s.challenge, hsha1Size) && safeChallenge(s.challenge) && in.ReadBytes(&s.offset, targetSize)
	return s, ok
}
