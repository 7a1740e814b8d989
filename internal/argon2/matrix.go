package argon2

// scratchBlocks is the number of temporary blocks that a hash needs besides Argon2's own memory. The temporary
// blocks are allocated at the end of that memory, so that both can be zeroed together after the hash.
const scratchBlocks = 6

// A matrix is the memory of one hash. RFC 9106 arranges the blocks in rows, called lanes, and divides each
// lane into four segments. Each block is computed from the block before it and from one earlier block,
// called its reference block.
type matrix struct {
	cost          Cost
	blocks        []block
	laneLength    uint32
	segmentLength uint32

	work *block // work holds the intermediate state while one block is being computed.
	zero *block // zero is a block of zeros, and is never written.

	// These blocks generate the pseudorandom numbers that select reference blocks in the first half of the first
	// pass, where the selection must not depend on the password (RFC 9106, section 3.4.1.2). Compressing counter
	// gives intermediate, and compressing intermediate gives addresses, which holds the numbers. addressWork is
	// temporary space for both compressions.
	counter, intermediate, addresses, addressWork *block
}

func newMatrix(memory []block, cost Cost) *matrix {
	n := cost.blocks()
	laneLength := n / uint32(cost.Lanes)
	scratch := memory[n:]
	return &matrix{
		cost:          cost,
		blocks:        memory[:n],
		laneLength:    laneLength,
		segmentLength: laneLength / segments,
		work:          &scratch[0],
		zero:          &scratch[1],
		counter:       &scratch[2],
		intermediate:  &scratch[3],
		addresses:     &scratch[4],
		addressWork:   &scratch[5],
	}
}

// A segment identifies one quarter of a lane (a row of blocks) during one pass over the memory. slice is
// the number of the quarter, from 0 to 3.
type segment struct{ pass, slice, lane uint32 }

// first returns the index of the first block in s that Argon2's inner loop must compute. On the first pass the loop
// skips blocks 0 and 1 of each lane (row of blocks), because they come directly from the hash of the inputs.
func (s segment) first() uint32 {
	if s.pass == 0 && s.slice == 0 {
		return 2
	}
	return 0
}

// independent reports whether s is data-independent, which means that its pattern of memory reads does not
// depend on the password. In Argon2id this holds for the first half of the first pass.
func (s segment) independent() bool { return s.pass == 0 && s.slice < segments/2 }

// segment returns the blocks that belong to s.
func (m *matrix) segment(s segment) []block {
	return m.blocks[s.lane*m.laneLength+s.slice*m.segmentLength:][:m.segmentLength]
}

// previous returns the block that comes before block i of segment s. At the start of a lane (a row of Argon2's
// memory), previous wraps around to the lane's last block.
func (m *matrix) previous(s segment, i uint32) *block {
	return &m.blocks[s.lane*m.laneLength+(s.slice*m.segmentLength+i+m.laneLength-1)%m.laneLength]
}

// referenceWindow returns the range of already finished blocks that segment s may read in any lane (row of Argon2's
// memory): size blocks, starting at index oldest. The range does not include the blocks of s itself, and may wrap
// around the end of the lane.
func (m *matrix) referenceWindow(s segment) (oldest, size uint32) {
	if s.pass == 0 {
		return 0, s.slice * m.segmentLength
	}
	return (s.slice + 1) * m.segmentLength, m.laneLength - m.segmentLength
}

// reference returns the reference block for block i of segment s: the earlier block that Argon2 mixes into block i.
// The pseudorandom number j makes the choice. Its high 32 bits (J2 in RFC 9106, section 3.4.2) select the lane (row
// of blocks), and its low 32 bits (J1) select a block within the lane.
func (m *matrix) reference(s segment, i uint32, j uint64) *block {
	lane := s.lane
	if m.cost.Lanes > 1 && (s.pass > 0 || s.slice > 0) {
		lane = uint32(j>>32) % uint32(m.cost.Lanes)
	}
	oldest, size := m.referenceWindow(s)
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

// independentReference returns the earlier block that Argon2 mixes into block i of segment s, for a
// segment whose memory reads do not depend on the password (RFC 9106, section 3.4.1.2).
//
// Call independentReference for each block in order, because it generates the pseudorandom numbers for 128 blocks
// at a time. It does not touch m.work, so it is safe to call while another block is half computed, between g.head
// and g.tail.
func (m *matrix) independentReference(g compressor, s segment, i uint32) *block {
	if i == s.first() || i%blockWords == 0 {
		*m.counter = block{
			uint64(s.pass), uint64(s.lane), uint64(s.slice),
			uint64(len(m.blocks)), uint64(m.cost.Passes), typeID, uint64(i/blockWords + 1),
		}
		compress := func(out, in *block) {
			*out = block{}
			g.head(out, m.addressWork, m.zero, in)
			g.tail(out, m.addressWork, in)
		}
		compress(m.intermediate, m.counter)
		compress(m.addresses, m.intermediate)
	}
	return m.reference(s, i, m.addresses[i%blockWords])
}
