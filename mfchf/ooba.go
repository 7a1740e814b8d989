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

// OOBA is a code of six letters and digits sent out of band, for the
// construction ooba6. It needs [Options.Sealer].
//
// Only a login knows the target, so each login makes codes in advance: a new
// stack of 16, sealed so that the verifier cannot read them. [Record.Activate]
// makes the top one live, and only the live one is accepted.
type OOBA struct {
	// Destination tells the Sealer where codes go and what to seal them to, in at
	// most 65,535 bytes. The record keeps and authenticates it.
	Destination []byte
}

// A Sealer encrypts codes for delivery.
type Sealer interface {
	// Seal returns an envelope of at most 65,535 bytes that only the destination
	// can open. It must be randomised: an envelope that can be computed again
	// from a guess gives its code away.
	Seal(destination []byte, code Secret) ([]byte, error)
	// KeyID identifies, in at most 255 bytes, what Seal would now seal to. The
	// record keeps it, so that one can tell when a key is no longer needed.
	KeyID(destination []byte) ([]byte, error)
}

const stackSize = 16

// Check implements [Factor].
func (f OOBA) Check() error {
	if len(f.Destination) == 0 || len(f.Destination) > math.MaxUint16 {
		return fmt.Errorf("the destination has %d bytes, and must have 1 to %d", len(f.Destination), math.MaxUint16)
	}
	return nil
}

// NewCode returns a random code, with which to prove a destination at enrolment.
func NewCode() Secret { return formatCode(base36.random()) }

// Confirm checks that w is the code from [NewCode] that was sent.
func (OOBA) Confirm(sent Secret, w Witness) error {
	if sent == "" || subtle.ConstantTimeCompare([]byte(sent), []byte(clean(w.Code))) != 1 {
		return ErrMismatch
	}
	return nil
}

func formatCode(code uint32) Secret {
	// The modulus adds a leading 1, behind which the zeros survive.
	return Secret(strings.ToUpper(strconv.FormatUint(uint64(base36)+uint64(code), 36)[1:]))
}

// Destination returns where OOBA codes go, or nil for another factor. It is
// authentic only in a record that has been unlocked.
func (r *Record) Destination() []byte {
	s, _ := r.slot().state.(oobaState)
	return bytes.Clone(s.destination)
}

// KeyID returns what [Sealer.KeyID] gave when the OOBA codes were last replaced,
// or nil for another factor.
func (r *Record) KeyID() []byte {
	s, _ := r.slot().state.(oobaState)
	return bytes.Clone(s.keyID)
}

// LiveUntil returns when the OOBA code that is live now expires, or the zero
// time if none is.
func (r *Record) LiveUntil(now time.Time) time.Time {
	if s, _ := r.slot().state.(oobaState); s.live(now) {
		return time.UnixMilli(s.deadline)
	}
	return time.Time{}
}

// Activate makes an OOBA code live until the given time, and returns the record
// to store and the envelope to send. A code that is live already is returned
// again, and keeps its deadline unless that is later. When strangers have drained the stack, the last
// code is made live again and again, so that nobody is locked out.
//
// It fails for a factor that [Unlocked.ChangePassword] left without codes.
func (r *Record) Activate(now, until time.Time) (*Record, []byte, error) {
	if r.isEmpty() {
		return nil, nil, errEmptyRecord
	}
	next := r.Expire(now)
	s, ok := next.slot().state.(oobaState)
	if !ok {
		return nil, nil, fmt.Errorf("mfchf: a %s record has no codes to send", r.Type())
	}
	if s.void() {
		return nil, nil, errors.New("mfchf: no code could be sealed when the credentials last changed")
	}
	if !s.live(now) || s.deadline > until.UnixMilli() {
		s.deadline = max(until.UnixMilli(), 1)
	}
	return next.with(r.chosen, s), bytes.Clone(s.top().envelope), nil
}

// ExpiresAt returns when [Record.Expire] will have a code to erase, or the zero time.
func (r *Record) ExpiresAt() (first time.Time) {
	for _, slot := range r.slots {
		s, _ := slot.state.(oobaState)
		if at := time.UnixMilli(s.deadline); s.deadline != 0 && len(s.stack) > 1 && (first.IsZero() || at.Before(first)) {
			first = at
		}
	}
	return first
}

// Expire returns the record without the OOBA codes whose time is over, of any factor.
// Such a code is refused in any case, but it lies in a mailbox, and together with its
// offset it reveals the target.
func (r *Record) Expire(now time.Time) *Record {
	for i, slot := range r.slots {
		if s, _ := slot.state.(oobaState); s.expired(now) && len(s.stack) > 1 {
			r = r.with(i, s.pop())
		}
	}
	return r
}

func (OOBA) tokenKey() []byte  { return nil }
func (f OOBA) newState() state { return oobaState{destination: bytes.Clone(f.Destination)} }

type oobaState struct {
	base36Target
	destination []byte
	keyID       []byte
	// deadline is when the top code expires, in Unix milliseconds. It is zero if
	// that code has never been sent.
	deadline int64
	stack    []pair // the top is last
	// sealErr is why the last refresh made no codes. It is not stored.
	sealErr error
}

type pair struct {
	offset   uint32
	envelope []byte
}

func (oobaState) kind() Type                   { return TypeOOBA }
func (s oobaState) binding() []byte            { return s.destination }
func (oobaState) position() []byte             { return nil }
func (s oobaState) top() pair                  { return s.stack[len(s.stack)-1] }
func (s oobaState) live(now time.Time) bool    { return s.deadline != 0 && now.UnixMilli() < s.deadline }
func (s oobaState) expired(now time.Time) bool { return s.deadline != 0 && !s.live(now) }

func (s oobaState) pop() oobaState {
	s.stack, s.deadline = s.stack[:len(s.stack)-1], 0
	return s
}

func (s oobaState) targets(w Witness, now time.Time) [][]byte {
	code, ok := parseCode(w.Code, 36)
	if !ok || !s.live(now) || s.void() {
		return nil
	}
	return [][]byte{base36.target(s.top().offset, code)}
}

func (s oobaState) spend(o opened, w Witness) (state, error) {
	if targets := s.targets(w, o.now); len(targets) == 0 || subtle.ConstantTimeCompare(targets[0], o.target) != 1 {
		return nil, ErrMismatch
	}
	return s.pop(), nil
}

// retarget keeps the codes, so that one which is live outlasts the upgrade from format 1.
// A change of credentials voids them first.
func (s oobaState) retarget(from, to []byte) state {
	s.stack = slices.Clone(s.stack)
	for i, p := range s.stack {
		s.stack[i].offset = base36.offset(to, base36.offset(from, p.offset))
	}
	return s
}

func (s oobaState) refresh(o opened) (state, error) {
	full, err := s.restock(o)
	if err == nil {
		return full, nil
	}
	// A channel that can no longer be sealed to must not stop the very login, by
	// device or recovery code, with which the user would replace it.
	if s.sealErr = fmt.Errorf("mfchf: seal a code: %w", err); len(s.stack) > 0 {
		return s, nil
	}
	return nil, s.sealErr
}

// restock replaces every pair but a live one, which stays on top. A pair that
// outlasted logins would let an old snapshot and one old message predict its code.
func (s oobaState) restock(o opened) (oobaState, error) {
	sealer := o.hasher.sealer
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
	if s.live(o.now) && !s.void() {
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
		stack = append(stack, pair{base36.offset(o.target, code), envelope})
	}
	if live == nil {
		s.deadline = 0
	}
	s.keyID, s.stack, s.sealErr = keyID, slices.Concat(stack, live), nil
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

func readOOBA(in *cryptobyte.String) (state, bool) {
	var s oobaState
	var deadline uint64
	var n uint8
	if !readBytes16(in, &s.destination) || len(s.destination) == 0 || !readBytes8(in, &s.keyID) ||
		!in.ReadUint64(&deadline) || deadline > math.MaxInt64 || !in.ReadUint8(&n) || n < 1 || n > stackSize {
		return nil, false
	}
	s.deadline, s.stack = int64(deadline), make([]pair, n)
	for i := range s.stack {
		p := &s.stack[i]
		if !in.ReadUint32(&p.offset) || modulus(p.offset) >= base36 || !readBytes16(in, &p.envelope) || len(p.envelope) == 0 {
			return nil, false
		}
	}
	return s, true
}
