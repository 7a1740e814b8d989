package mfchf

import (
	"bytes"
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"strings"

	"golang.org/x/crypto/cryptobyte"
)

const (
	// formatVersion is the version of the storage format (docs/format.md) in which each new Record is written.
	formatVersion = 2
	// maxRecordSize is the size in bytes of the largest Record that Parse accepts. The limit leaves room for
	// MaxFactors second factors that each store the most data that a factor can.
	maxRecordSize = 32 << 20
)

// These errors say why an encoded Record is malformed. Each is shown after the words "malformed record:".
var (
	errCutShort = errors.New("it is cut short")
	errState    = errors.New("a factor is of an unknown type, out of range or cut short")
	errSeal     = errors.New("a sealed field has the wrong length")
	errSlotList = errors.New("its slots are too few, too many or out of order")
)

// Encode returns the record as one ASCII string, which [Parse] reads back.
func (r *Record) Encode() string {
	return r.prefix() + base64.RawURLEncoding.EncodeToString(r.Binary())
}

// prefix returns the start of the record's text form, which names the type of the account's first listed factor,
// and the version of the storage format.
func (r *Record) prefix() string {
	return fmt.Sprintf("$mfchf-%s$v=%d$", r.slots[0].state.kind(), r.version)
}

// Binary returns the record as bytes, which [ParseBinary] reads back. Each TOTP factor has a large table of
// precomputed values. These tables come first, and a login leaves most of their bytes in place. So a caller can
// store the bytes in fixed-size pages, and rewrite only the pages that changed.
func (r *Record) Binary() []byte {
	if r.version == 1 {
		return r.binary1()
	}
	var tables [][]byte
	tablesSize := 0
	var b cryptobyte.Builder
	addBytes8(&b, marshalOld(r.old))
	addBytes8(&b, r.recoveryKey)
	addBytes8(&b, r.sealedRecovery)
	addBytes16(&b, r.ring)
	b.AddUint8(uint8(len(r.slots)))
	for _, s := range r.slots {
		addBytes8(&b, []byte(s.state.kind()))
		b.AddBytes(slices.Concat(s.id, s.cost.bytes(), s.salt, s.outer, s.sealed))
		s.state.marshal(&b)
		if totp, ok := s.state.(totpState); ok {
			tables = append(tables, totp.offsets)
			tablesSize += len(totp.offsets)
		}
	}
	head := binary.BigEndian.AppendUint32([]byte{formatVersion}, uint32(tablesSize))
	// BytesOrPanic cannot panic, because each field's length was checked when the field was made.
	tail := b.BytesOrPanic()
	return bytes.Join(slices.Concat([][]byte{head}, tables, [][]byte{tail}), nil)
}

// Parse reads a string that [Record.Encode] wrote, in this release or an earlier one. Each record has exactly one
// valid encoding, so Parse refuses variants such as padded base64.
func Parse(encoded string) (*Record, error) {
	bodyStart := strings.LastIndexByte(encoded, '$') + 1
	prefix, body := encoded[:bodyStart], encoded[bodyStart:]
	if !strings.HasPrefix(encoded, "$mfchf-") || base64.RawURLEncoding.DecodedLen(len(body)) > maxRecordSize {
		return nil, malformed("it does not begin with $mfchf-, or is over 32 MiB")
	}
	data, err := base64.RawURLEncoding.Strict().DecodeString(body)
	// Comparing the lengths catches line breaks, which even the strict decoder skips.
	if err != nil || base64.RawURLEncoding.EncodedLen(len(data)) != len(body) {
		return nil, malformed("its body is not unpadded base64url")
	}
	r, err := ParseBinary(data)
	if err != nil {
		return nil, err
	}
	if prefix != r.prefix() {
		return nil, malformed("its prefix does not match its body")
	}
	return r, nil
}

// ParseBinary reads the bytes that [Record.Binary] wrote. The returned record shares memory with data, so the
// caller must not change data afterwards.
func ParseBinary(data []byte) (*Record, error) {
	in := cryptobyte.String(data)
	r := new(Record)
	if !in.ReadUint8(&r.version) {
		return nil, malformed(errCutShort.Error())
	}
	var err error
	switch r.version {
	case 1:
		err = r.read1(&in)
	case formatVersion:
		err = r.read(&in)
	default:
		return nil, fmt.Errorf("mfchf: the record has format version %d; this release reads up to version %d",
			r.version, formatVersion)
	}
	if err != nil {
		return nil, malformed(err.Error())
	}
	if !in.Empty() {
		return nil, malformed("it is followed by other data")
	}
	return r, nil
}

// read parses a Record in the current storage format (format 2) into r, starting after the version byte.
func (r *Record) read(in *cryptobyte.String) error {
	var tablesSize uint32
	var tables cryptobyte.String
	var old []byte
	var slotCount uint8
	ok := in.ReadUint32(&tablesSize) &&
		in.ReadBytes((*[]byte)(&tables), int(tablesSize)) &&
		readBytes8(in, &old) &&
		readBytes8(in, &r.recoveryKey) &&
		readBytes8(in, &r.sealedRecovery) &&
		readBytes16(in, &r.ring) &&
		in.ReadUint8(&slotCount)
	if !ok {
		return errCutShort
	}
	var err error
	r.old, err = readOld(old)
	if err != nil {
		return err
	}
	r.slots = make([]slot, slotCount)
	for i := range r.slots {
		if err := r.slots[i].read(in, &tables); err != nil {
			return err
		}
	}
	if !r.hasValidSlotList() || !tables.Empty() {
		return errSlotList
	}
	// r.sealedRecovery encrypts two values of keySize bytes: the key to the account's secrets, and a value derived
	// from the recovery code. The second value is absent if that code was made under the old storage format.
	if !r.recoveryFits(keySize) && !r.recoveryFits(2*keySize) {
		return errSeal
	}
	return nil
}

// hasValidSlotList reports whether r.slots, the account's stored hashes, are in the required order: one for each of
// 1 to MaxFactors second factors, then one for trusted devices, and then optionally one for devices that were
// trusted under the old storage format. An account that was imported from another system and has not yet logged in
// has one factor's hash and no other.
func (r *Record) hasValidSlotList() bool {
	factors := len(r.factorSlots())
	if factors < 1 || factors > MaxFactors {
		return false
	}
	if r.old != nil {
		return len(r.slots) == 1
	}
	var others []Type
	for _, s := range r.slots[factors:] {
		others = append(others, s.state.kind())
	}
	return slices.Equal(others, []Type{typeDevice}) || slices.Equal(others, []Type{typeDevice, typeDevice1})
}

// read parses one slot (a stored hash of the password and one factor, with that factor's data) from in, in the
// current storage format. A TOTP factor's large table of precomputed values is stored separately, and is read from
// tables.
func (s *slot) read(in, tables *cryptobyte.String) error {
	var kind []byte
	ok := readBytes8(in, &kind) &&
		in.ReadBytes(&s.id, idSize) &&
		s.readHash(in) &&
		in.ReadBytes(&s.sealed, sealOverhead+keySize)
	if !ok {
		return errCutShort
	}
	switch Type(kind) {
	case TypeHOTP:
		s.state, ok = readHOTP(in)
	case TypeTOTP:
		s.state, ok = readTOTP(in, tables)
	case TypeOOBA:
		s.state, ok = readOOBA(in)
	case TypeHSHA1:
		s.state, ok = readHSHA1(in, keySize)
	case TypePasskey:
		s.state, ok = readPasskey(in)
	case typeDevice:
		s.state = deviceState{}
	case typeDevice1:
		s.state, ok = readDevice1(in)
	default:
		return errState
	}
	if !ok {
		return errState
	}
	return s.cost.check()
}

// readHash parses an Argon2id cost, a salt and a stored hash into s, and reports whether all were present.
func (s *slot) readHash(in *cryptobyte.String) bool {
	return in.ReadUint32(&s.cost.MemoryKiB) &&
		in.ReadUint32(&s.cost.Passes) &&
		in.ReadBytes(&s.salt, saltSize) &&
		in.ReadBytes(&s.outer, sha256.Size)
}

// bytes returns the cost as it is stored: the memory and then the passes, each as a big-endian uint32.
func (c Cost) bytes() []byte {
	out := binary.BigEndian.AppendUint32(nil, c.MemoryKiB)
	return binary.BigEndian.AppendUint32(out, c.Passes)
}

func malformed(cause string) error { return errors.New("mfchf: malformed record: " + cause) }

// addBytes8 writes the length of field as one byte, and then field.
func addBytes8(b *cryptobyte.Builder, field []byte) {
	b.AddUint8LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(field) })
}

// addBytes16 writes the length of field as two bytes, and then field.
func addBytes16(b *cryptobyte.Builder, field []byte) {
	b.AddUint16LengthPrefixed(func(b *cryptobyte.Builder) { b.AddBytes(field) })
}

// readBytes8 reads a one-byte length and then that many bytes into field. It returns false if in is too short.
func readBytes8(in *cryptobyte.String, field *[]byte) bool {
	return in.ReadUint8LengthPrefixed((*cryptobyte.String)(field))
}

// readBytes16 reads a two-byte length and then that many bytes into field. It returns false if in is too short.
func readBytes16(in *cryptobyte.String, field *[]byte) bool {
	return in.ReadUint16LengthPrefixed((*cryptobyte.String)(field))
}
