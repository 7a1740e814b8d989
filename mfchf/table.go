package mfchf

import (
	"encoding/binary"

	"golang.org/x/crypto/cryptobyte"
)

// A table packs decimal offsets at 20 bits each, most significant bit first.
type table []byte

func tableSize(offsets uint64) int { return int((5*offsets + 1) / 2) }

func (t table) get(i uint64) uint32 {
	b := t[5*i/2:][:3]
	return (uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2])) >> (4 - i%2*4) & 0xfffff
}

func (t table) set(i uint64, offset uint32) {
	b := t[5*i/2:][:3]
	if i%2 == 0 {
		b[0], b[1], b[2] = byte(offset>>12), byte(offset>>4), byte(offset<<4)|b[2]&0x0f
	} else {
		b[0], b[1], b[2] = b[0]&0xf0|byte(offset>>16), byte(offset>>8), byte(offset)
	}
}

// readTable reads n offsets, each below 10^6, and zero bits up to a whole byte.
func readTable(s *cryptobyte.String, n uint64) (table, bool) {
	var t table
	if !s.ReadBytes((*[]byte)(&t), tableSize(n)) || n%2 == 1 && t[len(t)-1]&0x0f != 0 {
		return nil, false
	}
	// Every TOTP login passes through here, so the bulk goes two offsets at a time.
	var i uint64
	for rest := t; len(rest) >= 8; rest, i = rest[5:], i+2 {
		if pair := binary.BigEndian.Uint64(rest); pair>>44 >= uint64(decimal) || pair>>24&0xfffff >= uint64(decimal) {
			return nil, false
		}
	}
	for ; i < n; i++ {
		if t.get(i) >= uint32(decimal) {
			return nil, false
		}
	}
	return t, true
}
