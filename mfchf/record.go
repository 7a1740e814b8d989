package mfchf

import (
	"encoding/hex"
	"slices"

	"example.com/mfchf-gateway/internal/oldhash"
)

// A Record is all that is stored for one account. It is immutable, and comes
// from [Unlocked.Record], [Hasher.Import], [Parse] or [ParseBinary]. Its format
// is specified in docs/format.md.
//
// A record may have several factors. Whatever speaks of one, such as
// [Hasher.Verify] or [Record.Challenge], means the first, unless the record came
// from [Record.Factors].
type Record struct {
	version uint8
	// slots are the factors, and then those for trusted devices.
	slots []slot
	// ring is every slot's secrets, under the account key.
	ring []byte
	old  *oldhash.Params // set until an imported record's first login

	recoveryKey    []byte // public; empty if there is no recovery code
	sealedRecovery []byte

	chosen int // which factor is meant; it is not stored
}

// A slot is one of the paper's constructions, with its own salt and target. So a
// thief's hash tests one password with one value of one factor, however many there are.
type slot struct {
	id    []byte
	cost  Cost
	salt  []byte
	outer []byte
	// sealed is the account key, under the paper's "inner". Nothing is ever sealed
	// under a target, which would fall to 10^6 tries of a cipher.
	sealed []byte
	state  state
}

// MaxFactors is the most factors that a record can have.
const MaxFactors = 10

const (
	idSize   = 8
	saltSize = 16
	keySize  = 32
)

func (r *Record) slot() slot { return r.slots[r.chosen] }

// Type returns the factor's construction.
func (r *Record) Type() Type { return r.slot().state.kind() }

// FactorID names the factor for as long as the account has it. It is no secret.
func (r *Record) FactorID() string { return hex.EncodeToString(r.slot().id) }

// Factors returns the whole record once for each of its factors, meaning that one.
// The list is authentic only in a record that has been unlocked.
func (r *Record) Factors() (each []*Record) {
	if r.isEmpty() {
		return nil
	}
	for i := range r.factorSlots() {
		meant := *r
		meant.chosen = i
		each = append(each, &meant)
	}
	return each
}

func (r *Record) factorSlots() []slot {
	if i := slices.IndexFunc(r.slots, slot.forDevices); i >= 0 {
		return r.slots[:i:i]
	}
	return slices.Clip(r.slots)
}

// with returns a copy of r in which one slot has another state.
func (r *Record) with(i int, s state) *Record {
	next := *r
	next.slots = slices.Clone(r.slots)
	next.slots[i].state = s
	return &next
}

// binding is what a slot's seals authenticate, so that it fails if it is moved to
// another account or pointed at another destination. The salt changes with the
// password or the factors, which ends whatever was sealed before.
func (s slot) binding(account string) []byte {
	return frame("v2/slot", []byte(account), s.id, []byte(s.state.kind()), s.state.binding(), s.salt)
}

// ringBinding authenticates all that only a login may change. Otherwise someone who
// writes to the database could add a slot, and have the next login fill it for him;
// or wind a counter back, and have it store offsets for codes that he has seen.
func (r *Record) ringBinding(account string) []byte {
	fields := [][]byte{marshalOld(r.old), r.recoveryKey, r.sealedRecovery}
	for _, s := range r.slots {
		fields = append(fields, s.binding(account), s.cost.bytes(), s.outer, s.sealed, s.state.position())
	}
	return frame("v2/ring", fields...)
}
