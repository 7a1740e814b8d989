package argon2

import (
	"encoding/binary"

	"golang.org/x/crypto/blake2b"
)

const (
	version    = 0x13
	typeID     = 2 // RFC 9106 gives Argon2id the type number 2.
	blockSize  = 1024
	blockWords = blockSize / 8
	segments   = 4 // Each lane (row of blocks) is divided into this many segments.
)

// A block is Argon2's unit of memory: 1 KiB, held as 64-bit words.
type block = [blockWords]uint64

// input holds the byte strings that Argon2id hashes. RFC 9106, section 3.1, calls them P (message), S
// (salt), K (secret) and X (associated data). The service leaves secret and data empty; only the RFC's
// test vector sets them.
type input struct{ message, salt, secret, data []byte }

// blocks returns how many 1 KiB blocks a hash uses: MemoryKiB, rounded down so that each lane (row of blocks)
// divides into four equal segments. RFC 9106, section 3.2, calls this number m'.
func (c Cost) blocks() uint32 {
	unit := segments * uint32(c.Lanes)
	return c.MemoryKiB / unit * unit
}

// argon2id computes one hash in the given memory, following the steps of RFC 9106, section 3.2.
//
// The memory must be all zeros. Argon2 overwrites each block on the first pass and XORs into it on later passes.
// With zeroed memory, the inner loop k can use the same XOR code for every pass.
func argon2id(k kernel, memory []block, in input, cost Cost) []byte {
	m := newMatrix(memory, cost)
	lanes := uint32(cost.Lanes)

	var buf [blockSize]byte
	defer clear(buf[:])
	h0 := initialHash(in, cost)
	defer clear(h0[:])
	for lane := range lanes {
		for i := range uint32(2) {
			longHash(buf[:], h0[:], le32(i), le32(lane))
			for w := range blockWords {
				m.blocks[lane*m.laneLength+i][k.wordIndex(w)] = binary.LittleEndian.Uint64(buf[8*w:])
			}
		}
	}

	for pass := range cost.Passes {
		for slice := range uint32(segments) {
			for lane := range lanes {
				k.fill(m, segment{pass: pass, slice: slice, lane: lane})
			}
		}
	}

	for w := range blockWords {
		var word uint64
		for lane := range lanes {
			word ^= m.blocks[(lane+1)*m.laneLength-1][k.wordIndex(w)]
		}
		binary.LittleEndian.PutUint64(buf[8*w:], word)
	}
	sum := make([]byte, Size)
	longHash(sum, buf[:])
	clearVectors()
	return sum
}

// initialHash hashes the cost parameters and all the inputs into the 64-byte value from which Argon2's first blocks
// are derived. RFC 9106, section 3.2, calls this value H0.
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

// longHash fills out, which may have any length, with a hash of the concatenated parts. It chains BLAKE2b
// calls when out is longer than 64 bytes. RFC 9106, section 3.3, calls this function H'.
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
		copied := copy(out, v[:blake2b.Size/2])
		out = out[copied:]
		if len(out) <= blake2b.Size {
			blake(out, v[:])
			return
		}
		v = blake2b.Sum512(v[:])
	}
}

// blake fills out with the BLAKE2b hash of the concatenated parts. out must be 1 to 64 bytes long.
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
