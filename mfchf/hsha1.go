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

// HSHA1 is a YubiKey, or another HMAC-SHA1 challenge-response token, for the
// construction hsha1. Show the user [Record.Challenge] and take the response.
type HSHA1 struct {
	// Key must be 20 random bytes. It is the construction's target.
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

// NewChallenge returns a random challenge that a YubiKey answers correctly.
func NewChallenge() []byte {
	for {
		if c := random(hsha1Size); safeChallenge(c) {
			return c
		}
	}
}

// safeChallenge rules out the last bytes that clients pad with: 0x00, and 64
// minus the length. A YubiKey strips the padding together with equal bytes
// before it, and a challenge that nobody can answer would never be replaced.
func safeChallenge(c []byte) bool {
	last := c[hsha1Size-1]
	return last != 0x00 && last != 64-hsha1Size
}

// Confirm checks the response of a token that is being enrolled.
func (f HSHA1) Confirm(challenge []byte, w Witness) error {
	if response, ok := parseResponse(w.Code); !ok || !hmac.Equal(response, respond(f.Key, challenge)) {
		return ErrMismatch
	}
	return nil
}

// Challenge returns what an HSHA1 token must answer next, or nil for another factor.
func (r *Record) Challenge() []byte {
	s, _ := r.state.(hsha1State)
	return bytes.Clone(s.challenge)
}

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

func (f HSHA1) newSecrets() secrets { return secrets{target: bytes.Clone(f.Key)} }
func (HSHA1) newState() state       { return hsha1State{} }

type hsha1State struct {
	challenge []byte
	offset    []byte // the key XOR the response
}

func (hsha1State) kind() Type      { return TypeHSHA1 }
func (hsha1State) binding() []byte { return nil }

func (s hsha1State) targets(w Witness, _ time.Time) [][]byte {
	response, ok := parseResponse(w.Code)
	if !ok {
		return nil
	}
	return [][]byte{xor(s.offset, response)}
}

func (s hsha1State) spend(o opened, w Witness) (state, error) {
	if err := (HSHA1{o.target}).Confirm(s.challenge, w); err != nil {
		return nil, err
	}
	return hsha1State{}.refresh(o)
}

// refresh keeps an unanswered challenge, which the user may be working on.
func (s hsha1State) refresh(o opened) (state, error) {
	if s.challenge == nil {
		s.challenge = NewChallenge()
		s.offset = xor(o.target, respond(o.target, s.challenge))
	}
	return s, nil
}

func (hsha1State) factor(s secrets) Factor { return HSHA1{s.target} }

func (s hsha1State) marshal(b *cryptobyte.Builder) {
	b.AddBytes(s.challenge)
	b.AddBytes(s.offset)
}

func readHSHA1(in *cryptobyte.String) (state, bool) {
	var s hsha1State
	ok := in.ReadBytes(&s.challenge, hsha1Size) && safeChallenge(s.challenge) && in.ReadBytes(&s.offset, hsha1Size)
	return s, ok
}
