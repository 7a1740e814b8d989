package mfchf

import (
	"bytes"
	"crypto/subtle"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"time"

	"golang.org/x/crypto/cryptobyte"
)

// OOBA (out-of-band authentication) is a code of six letters and digits that is sent to the user, for example by
// e-mail or SMS. Its type is [TypeOOBA], and it needs [Options.Sealer].
//
// Making a code takes a secret that only a successful login can decrypt. So each login makes 16 new codes in
// advance, each encrypted so that the server cannot read it. [Record.Activate] makes one of them valid ("live") and
// returns it for sending. A login accepts only the live code.
type OOBA struct {
	// Destination tells the Sealer where codes go and which key to encrypt them to, in at most 65,535 bytes. The
	// account's [Record] stores Destination, and a login fails if it has been tampered with.
	Destination []byte
}

// A Sealer encrypts the one-time codes that are sent to users, such as by e-mail or SMS (see [OOBA]), so that the
// server can store and send them but cannot read them.
type Sealer interface {
	// Seal encrypts code into an "envelope" of at most 65,535 bytes that only the destination can decrypt. The
	// encryption must be randomised. Otherwise a thief could find the code by encrypting guesses and comparing.
	Seal(destination []byte, code Secret) ([]byte, error)
	// KeyID identifies, in at most 255 bytes, the key that Seal currently encrypts to for this destination. The
	// identifier is stored with the encrypted codes, so that the caller can tell when no account needs an old key
	// any longer.
	KeyID(destination []byte) ([]byte, error)
}

// stackSize is how many one-time codes a login makes in advance, to be sent by e-mail or SMS for later logins.
const stackSize = 16

// Check implements [Factor].
func (f OOBA) Check() error {
	if len(f.Destination) == 0 || len(f.Destination) > math.MaxUint16 {
		return fmt.Errorf("the destination has %d bytes, and must have 1 to %d",
			len(f.Destination), math.MaxUint16)
	}
	return nil
}

// NewCode returns a random code of six letters and digits. At enrolment, send such a code to the user's mailbox or
// phone to check that the user receives messages there, and pass the user's answer to [OOBA.Confirm].
func NewCode() Secret { return formatCode(base36.random()) }

// Confirm checks that the user's answer w equals sent, the code from [NewCode] that was sent at enrolment.
func (OOBA) Confirm(sent Secret, w Witness) error {
	if sent == "" || subtle.ConstantTimeCompare([]byte(sent), []byte(normalizeCode(w.Code))) != 1 {
		return ErrMismatch
	}
	return nil
}

// formatCode writes a number below 36^6 as six upper-case letters and digits.
func formatCode(code uint32) Secret {
	// Adding 36^6 puts a 1 in front of the six characters, which preserves leading zeros. The 1 is then cut off.
	padded := strconv.FormatUint(uint64(base36)+uint64(code), 36)
	return Secret(strings.ToUpper(padded[1:]))
}

// Destination returns where the user's codes are sent, as given in [OOBA.Destination]. It returns nil if r's
// selected factor (see [Record.Factors]) is not one whose codes are sent. Someone who can write to the database
// could alter the value. Only a successful login proves that it is genuine.
func (r *Record) Destination() []byte {
	s, _ := r.selectedSlot().state.(oobaState)
	return bytes.Clone(s.destination)
}

// KeyID identifies the key to which the user's e-mail or SMS codes are encrypted, as [Sealer.KeyID] reported it
// when the codes were made. KeyID returns nil if r's selected factor (see [Record.Factors]) is not one whose codes
// are sent.
func (r *Record) KeyID() []byte {
	s, _ := r.selectedSlot().state.(oobaState)
	return bytes.Clone(s.keyID)
}

// LiveUntil returns when the code that was sent to the user by e-mail or SMS expires. It returns the zero time if
// r's selected factor (see [Record.Factors]) has no sent code that is still valid at now.
func (r *Record) LiveUntil(now time.Time) time.Time {
	s, _ := r.selectedSlot().state.(oobaState)
	if s.live(now) {
		return time.UnixMilli(s.deadline)
	}
	return time.Time{}
}

// Activate makes one of the account's e-mail or SMS codes valid ("live") until the given time. The codes were
// prepared and encrypted at the last login, and belong to r's selected factor (see [Record.Factors]). Activate
// returns the record to store, and the encrypted code (the envelope) to send to the user.
//
// If a code is already live, Activate returns the same code again. That code then expires at the earlier of its old
// deadline and the given time. If all the other prepared codes have been sent and have expired with no login, the
// last code is made live again each time, so that nobody can lock the user out by requesting codes.
//
// Activate fails if the factor has no codes, because the [Sealer] failed during [Unlocked.ChangePassword] or a
// change of factors.
func (r *Record) Activate(now, until time.Time) (*Record, []byte, error) {
	if r.isEmpty() {
		return nil, nil, errEmptyRecord
	}
	next := r.Expire(now)
	s, ok := next.selectedSlot().state.(oobaState)
	if !ok {
		return nil, nil, fmt.Errorf("mfchf: a %s record has no codes to send", r.Type())
	}
	if s.void() {
		return nil, nil, errors.New("mfchf: no code could be sealed when the credentials last changed")
	}
	if !s.live(now) || s.deadline > until.UnixMilli() {
		s.deadline = max(until.UnixMilli(), 1)
	}
	return next.withState(r.selected, s), bytes.Clone(s.top().envelope), nil
}

// ExpiresAt returns the earliest time at which [Record.Expire] will have an expired e-mail or SMS code to erase. It
// returns the zero time if there is no such code.
func (r *Record) ExpiresAt() time.Time {
	var earliest time.Time
	for _, slot := range r.slots {
		s, _ := slot.state.(oobaState)
		if s.deadline == 0 || len(s.stack) <= 1 {
			continue // No code has been sent, or the sent code is the factor's last, which is never erased.
		}
		deadline := time.UnixMilli(s.deadline)
		if earliest.IsZero() || deadline.Before(earliest) {
			earliest = deadline
		}
	}
	return earliest
}

// Expire returns r without any e-mail or SMS codes that have expired, except that a factor always keeps its last
// code. A login refuses an expired code anyway. Erasing it matters because the code still lies in a mailbox: with
// that code and a stolen copy of r from before the erasure, a thief can crack the password without also guessing a
// code.
func (r *Record) Expire(now time.Time) *Record {
	for i, slot := range r.slots {
		s, _ := slot.state.(oobaState)
		if s.expired(now) && len(s.stack) > 1 {
			r = r.withState(i, s.pop())
		}
	}
	return r
}

func (OOBA) tokenKey() []byte  { return nil }
func (f OOBA) newState() state { return oobaState{destination: bytes.Clone(f.Destination)} }

// oobaState is the stored data of a factor whose codes are sent to the user, such as by e-mail or SMS.
type oobaState struct {
	base36Target
	destination []byte
	keyID       []byte
	// deadline is when the last code in stack expires, in Unix milliseconds. It is zero if that code has never been
	// sent.
	deadline int64
	// stack holds the codes that were made in advance. The last element is the top, which is sent first.
	stack []pair
	// sealErr is the reason why the latest call of refresh could not make new codes. It is not stored.
	sealErr error
}

// A pair is the stored form of one code that is to be sent by e-mail or SMS.
type pair struct {
	// offset is the number that, added to the code, gives the secret that is hashed with the password.
	offset uint32
	// envelope is the code, encrypted so that only its recipient can read it.
	envelope []byte
}

func (oobaState) kind() Type                   { return TypeOOBA }
func (s oobaState) binding() []byte            { return s.destination }
func (oobaState) position() []byte             { return nil }
func (s oobaState) top() pair                  { return s.stack[len(s.stack)-1] }
func (s oobaState) live(now time.Time) bool    { return s.deadline != 0 && now.UnixMilli() < s.deadline }
func (s oobaState) expired(now time.Time) bool { return s.deadline != 0 && !s.live(now) }

// pop returns s without the last code in s.stack, which is the code that is sent first. pop also clears the
// deadline, because the next code has not been sent yet.
func (s oobaState) pop() oobaState {
	s.stack = s.stack[:len(s.stack)-1]
	s.deadline = 0
	return s
}

func (s oobaState) targets(w Witness, now time.Time) [][]byte {
	code, ok := parseCode(w.Code, 36)
	if !ok || !s.live(now) || s.void() {
		return nil
	}
	return [][]byte{base36.target(s.top().offset, code)}
}

func (s oobaState) useUp(env stateEnv, w Witness) (state, error) {
	targets := s.targets(w, env.now)
	if len(targets) == 0 || subtle.ConstantTimeCompare(targets[0], env.target) != 1 {
		return nil, ErrMismatch
	}
	return s.pop(), nil
}

// retarget returns a state in which the same e-mail or SMS codes lead to newTarget instead of oldTarget. A target is
// the secret that is hashed with the password. A code plus its stored offset must equal the target, so retarget
// recomputes each offset.
//
// The codes are kept so that a code in the user's inbox still works after an upgrade from the old storage format.
// A change of password or factors must keep no code, so it discards the codes before it calls retarget.
func (s oobaState) retarget(oldTarget, newTarget []byte) state {
	s.stack = slices.Clone(s.stack)
	for i, p := range s.stack {
		code := base36.offset(oldTarget, p.offset) // The code is the target minus the offset.
		s.stack[i].offset = base36.offset(newTarget, code)
	}
	return s
}

// refresh makes and encrypts a new batch of codes, to be sent by e-mail or SMS for later logins. If encryption
// fails and old codes remain, refresh keeps the old codes and succeeds. Otherwise the failure would also block
// logins by trusted device or recovery code, which the user needs in order to replace the broken factor.
func (s oobaState) refresh(env stateEnv) (state, error) {
	refreshed, err := s.withNewStack(env)
	if err == nil {
		return refreshed, nil
	}
	s.sealErr = fmt.Errorf("mfchf: seal a code: %w", err)
	if len(s.stack) == 0 {
		return nil, s.sealErr
	}
	return s, nil
}

// withNewStack returns s with a full batch of new encrypted codes, to be sent by e-mail or SMS. An old code is kept
// only if it has been sent and is still valid, and it stays the current code. Unsent codes are not kept across
// logins, because a thief with an old copy of the database and one code from an old message could work out all the
// codes in that copy.
func (s oobaState) withNewStack(env stateEnv) (oobaState, error) {
	sealer := env.hasher.sealer
	if sealer == nil {
		return s, errors.New("no Sealer is set in the Options")
	}
	keyID, err := sealer.KeyID(s.destination)
	if err != nil {
		return s, err
	}
	if len(keyID) > math.MaxUint8 {
		return s, fmt.Errorf("the key id has %d bytes", len(keyID))
	}

	var stack, live []pair
	if s.live(env.now) && !s.void() {
		live = []pair{s.top()}
	}
	for len(stack)+len(live) < stackSize {
		code := base36.random()
		envelope, err := sealer.Seal(s.destination, formatCode(code))
		if err != nil {
			return s, err
		}
		if len(envelope) == 0 || len(envelope) > math.MaxUint16 {
			return s, fmt.Errorf("the envelope has %d bytes", len(envelope))
		}
		stack = append(stack, pair{offset: base36.offset(env.target, code), envelope: envelope})
	}
	if live == nil {
		s.deadline = 0
	}
	s.keyID = keyID
	s.stack = slices.Concat(stack, live)
	s.sealErr = nil
	return s, nil
}

func (s oobaState) marshal(b *cryptobyte.Builder) {
	addBytes16(b, s.destination)
	addBytes8(b, s.keyID)
	b.AddUint64(uint64(s.deadline))
	b.AddUint8(uint8(len(s.stack)))
	for _, p := range s.stack {
		b.AddUint32(p.offset)
		addBytes16(b, p.envelope)
	}
}

// readOOBA parses the stored data of a factor whose codes are sent by e-mail or SMS, and reports whether it is
// valid.
func readOOBA(in *cryptobyte.String) (state, bool) {
	var s oobaState
	var deadline uint64
	var count uint8
	ok := readBytes16(in, &s.destination) && len(s.destination) > 0 &&
		readBytes8(in, &s.keyID) &&
		in.ReadUint64(&deadline) && deadline <= math.MaxInt64 &&
		in.ReadUint8(&count) && count >= 1 && count <= stackSize
	if !ok {
		return nil, false
	}
	s.deadline = int64(deadline)
	s.stack = make([]pair, count)
	for i := range s.stack {
		p := &s.stack[i]
		ok := in.ReadUint32(&p.offset) && modulus(p.offset) < base36 &&
			readBytes16(in, &p.envelope) && len(p.envelope) > 0
		if !ok {
			return nil, false
		}
	}
	return s, true
}
