//go:build !purego

package argon2

import (
	"encoding/binary"

	"golang.org/x/crypto/blake2b"
)

// Section numbers in this file are those of RFC 9106.

const (
	version    = 0x13
	typeID     = 2
	blockSize  = 1024
	blockWords = blockSize / 8
	segments   = 4 // in each lane

	// scratchBlocks follow the matrix in the arena, so that they are wiped with it.
	scratchBlocks = 5
)

type block = [blockWords]uint64

// input is what section 3.1 calls P, S, K and X. Only the RFC's test vector
// uses the last two.
type input struct{ message, salt, secret, data []byte }

// blocks is m' of section 3.2.
func (c Cost) blocks() uint32 {
	unit := segments * uint32(c.Lanes)
	return c.MemoryKiB / unit * unit
}

type matrix struct {
	cost          Cost
	blocks        []block
	laneLength    uint32
	segmentLength uint32

	work                         *block // the kernel's state between its two halves
	zero, counter, half, address *block // for section 3.4.1.2
}

// argon2id follows section 3.2. The memory must be zero: the kernel always
// XORs into its output, which on the first pass then equals storing.
func argon2id(memory []block, in input, cost Cost) []byte {
	n, lanes := cost.blocks(), uint32(cost.Lanes)
	scratch := memory[n:]
	m := matrix{
		cost: cost, blocks: memory[:n], laneLength: n / lanes, segmentLength: n / lanes / segments,
		work: &scratch[0], zero: &scratch[1], counter: &scratch[2], half: &scratch[3], address: &scratch[4],
	}

	var buf [blockSize]byte
	defer clear(buf[:])
	h0 := initialHash(in, cost)
	defer clear(h0[:])
	for lane := range lanes {
		for i := range uint32(2) {
			longHash(buf[:], h0[:], le32(i), le32(lane))
			for w := range blockWords {
				m.blocks[lane*m.laneLength+i][w] = binary.LittleEndian.Uint64(buf[8*w:])
			}
		}
	}

	for pass := range cost.Passes {
		for slice := range uint32(segments) {
			for lane := range lanes {
				m.fill(segment{pass, slice, lane})
			}
		}
	}

	for w := range blockWords {
		var word uint64
		for lane := range lanes {
			word ^= m.blocks[(lane+1)*m.laneLength-1][w]
		}
		binary.LittleEndian.PutUint64(buf[8*w:], word)
	}
	sum := make([]byte, Size)
	longHash(sum, buf[:])
	return sum
}

type segment struct{ pass, slice, lane uint32 }

// fill computes one segment. A block's first word chooses the next reference
// block and is final halfway through the compression, so the second half runs
// while that block is fetched from memory.
func (m *matrix) fill(s segment) {
	lane := m.blocks[s.lane*m.laneLength:][:m.laneLength]
	start, first := s.slice*m.segmentLength, uint32(0)
	if s.pass == 0 && s.slice == 0 {
		first = 2
	}
	independent := s.pass == 0 && s.slice < segments/2
	reference := func(i uint32, previous *block) *block {
		if !independent {
			return m.reference(s, i, previous[0])
		}
		if i == first || i%blockWords == 0 {
			m.nextAddresses(s, i/blockWords+1)
		}
		return m.reference(s, i, m.address[i%blockWords])
	}

	previous := &lane[(start+first+m.laneLength-1)%m.laneLength]
	ref := reference(first, previous)
	for i := first; i < m.segmentLength; i++ {
		out := &lane[start+i]
		compressHead(out, m.work, previous, ref)
		if i+1 < m.segmentLength {
			ref = reference(i+1, out)
		}
		compressTail(out, m.work, ref)
		previous = out
	}
}

// reference maps J1 and J2 to the block that block i of s depends on (section 3.4.2).
func (m *matrix) reference(s segment, i uint32, j uint64) *block {
	lane := s.lane
	if m.cost.Lanes > 1 && (s.pass > 0 || s.slice > 0) {
		lane = uint32(j>>32) % uint32(m.cost.Lanes)
	}
	oldest, size := uint32(0), s.slice*m.segmentLength
	if s.pass > 0 {
		oldest, size = size+m.segmentLength, m.laneLength-m.segmentLength
	}
	switch {
	case lane == s.lane:
		size += i - 1
	case i == 0:
		size--
	}
	j1 := j & 0xffffffff
	at := oldest + size - 1 - uint32(uint64(size)*(j1*j1>>32)>>32)
	if at >= m.laneLength {
		at -= m.laneLength
	}
	return &m.blocks[lane*m.laneLength+at]
}

// nextAddresses computes 128 values of J1 and J2 that do not depend on the
// password (section 3.4.1.2). It runs between the halves of a compression, so
// it must leave m.work alone; nothing that it computes is secret.
func (m *matrix) nextAddresses(s segment, counter uint32) {
	*m.counter = block{
		uint64(s.pass), uint64(s.lane), uint64(s.slice),
		uint64(len(m.blocks)), uint64(m.cost.Passes), typeID, uint64(counter),
	}
	var work block
	compress := func(out, in *block) {
		*out = block{}
		compressHead(out, &work, m.zero, in)
		compressTail(out, &work, in)
	}
	compress(m.half, m.counter)
	compress(m.address, m.half)
}

// initialHash is H0 of section 3.2.
func initialHash(in input, cost Cost) (h0 [blake2b.Size]byte) {
	var parts [][]byte
	for _, n := range []uint32{uint32(cost.Lanes), Size, cost.MemoryKiB, cost.Passes, version, typeID} {
		parts = append(parts, le32(n))
	}
	for _, field := range [][]byte{in.message, in.salt, in.secret, in.data} {
		parts = append(parts, le32(uint32(len(field))), field)
	}
	blake(h0[:], parts...)
	return h0
}

// longHash is H' of section 3.3.
func longHash(out []byte, parts ...[]byte) {
	parts = append([][]byte{le32(uint32(len(out)))}, parts...)
	if len(out) <= blake2b.Size {
		blake(out, parts...)
		return
	}
	var v [blake2b.Size]byte
	defer clear(v[:])
	blake(v[:], parts...)
	for {
		out = out[copy(out, v[:blake2b.Size/2]):]
		if len(out) <= blake2b.Size {
			blake(out, v[:])
			return
		}
		v = blake2b.Sum512(v[:])
	}
}

// blake fills out, of 1 to 64 bytes, with BLAKE2b of the parts.
func blake(out []byte, parts ...[]byte) {
	h, err := blake2b.New(len(out), nil)
	if err != nil {
		panic(err)
	}
	for _, part := range parts {
		_, _ = h.Write(part)
	}
	h.Sum(out[:0])
}

func le32(n uint32) []byte { return binary.LittleEndian.AppendUint32(nil, n) }
