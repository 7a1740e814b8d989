package mfchf

import (
	"encoding/binary"

	"golang.org/x/crypto/cryptobyte"
)

// A table is a packed array of numbers below 10^6. An HOTP or TOTP factor stores one such number for each coming
// code: added to the code, the number gives the secret that is hashed with the password. Each number takes 20 bits,
// most significant bit first, so two numbers share five bytes.
type table []byte

// tableSize returns how many bytes it takes to store the given number of 20-bit entries, packed together.
func tableSize(entries uint64) int { return int((5*entries + 1) / 2) }

// get returns entry i of t, which is a packed array of 20-bit numbers.
func (t table) get(i uint64) uint32 {
	b := t[5*i/2:][:3]
	bits := uint32(b[0])<<16 | uint32(b[1])<<8 | uint32(b[2])
	// An entry with an even index is the high 20 of these 24 bits, and one with an odd index is the low 20.
	return bits >> (4 - i%2*4) & 0xfffff
}

// set overwrites entry i of t, which is a packed array of 20-bit numbers. The entry shares one byte with a
// neighbouring entry, whose half of that byte is kept.
func (t table) set(i uint64, offset uint32) {
	b := t[5*i/2:][:3]
	if i%2 == 0 {
		b[0] = byte(offset >> 12)
		b[1] = byte(offset >> 4)
		b[2] = byte(offset<<4) | b[2]&0x0f
	} else {
		b[0] = b[0]&0xf0 | byte(offset>>16)
		b[1] = byte(offset >> 8)
		b[2] = byte(offset)
	}
}

// readTable reads a packed array of n entries of 20 bits each. It returns false if the input is too short, if an
// entry is 10^6 or more, or if the bits that pad the last byte are not zero.
func readTable(in *cryptobyte.String, n uint64) (table, bool) {
	var t table
	if !in.ReadBytes((*[]byte)(&t), tableSize(n)) {
		return nil, false
	}
	if n%2 == 1 && t[len(t)-1]&0x0f != 0 {
		return nil, false
	}
	// Every TOTP login parses a large table, so for speed this loop checks two entries with each 64-bit read.
	var i uint64
	for rest := t; len(rest) >= 8; rest = rest[5:] {
		bits := binary.BigEndian.Uint64(rest)
		if bits>>44 >= uint64(decimal) || bits>>24&0xfffff >= uint64(decimal) {
			return nil, false
		}
		i += 2
	}
	for ; i < n; i++ {
		if t.get(i) >= uint32(decimal) {
			return nil, false
		}
	}
	return t, true
}
