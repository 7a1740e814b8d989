//go:build !purego

package argon2

const (
	// longestRun is the most blocks that one call of an AVX-512 assembly function computes. The Go scheduler cannot
	// preempt assembly, so this limit keeps each call to some tens of microseconds.
	longestRun = 128
	// lookahead is the prefetch distance: while independentAVX512 computes one block, it prefetches the
	// input of the block that comes this many blocks later.
	lookahead = 4
)

// wordIndexAVX512 returns the index at which the AVX-512 assembly stores the given 64-bit word of an Argon2 block.
// The assembly keeps blocks in memory in the same layout as in its registers: a block is 8 rows of 16 words, and
// each pair of rows is interleaved, four words at a time.
func wordIndexAVX512(word int) int {
	row, i := word/rowWords, word%rowWords
	return row/2*2*rowWords + i/4*8 + row%2*4 + i%4
}

// fillAVX512 computes the blocks of segment s (a quarter of one row of Argon2's memory) with the AVX-512 assembly.
// Each call of the assembly computes a run of consecutive blocks, so that a finished block can stay in the
// registers as the input to the next block.
func fillAVX512(m *matrix, s segment) {
	blocks := m.segment(s)
	for i := s.first(); i < m.segmentLength; i += longestRun {
		run := blocks[i:min(i+longestRun, m.segmentLength)]
		if s.independent() {
			m.independentRun(s, i, run)
		} else {
			m.dependentRun(s, i, run)
		}
	}
}

// independentRun computes run, a series of consecutive blocks that starts at index i of segment s. The
// segment must be data-independent: its reference blocks (the earlier blocks that are mixed into each new
// block) do not depend on the password, so they are listed in advance for the assembly to prefetch.
func (m *matrix) independentRun(s segment, i uint32, run []block) {
	var refs [longestRun + lookahead]*block
	avx2 := compressor{head: headAVX2, tail: tailAVX2}
	for n := range uint32(len(run)) {
		refs[n] = m.independentReference(avx2, s, i+n)
	}
	for n := range lookahead {
		refs[len(run)+n] = m.zero
	}
	independentAVX512(run, m.previous(s, i), m.work, &refs)
}

// dependentRun computes run, a series of consecutive blocks that starts at index i of segment s. The
// segment must be data-dependent: the content of each block selects the reference block (an earlier block)
// that is mixed into the next one. Go code finds the first reference block, and the assembly finds all the
// later ones.
func (m *matrix) dependentRun(s segment, i uint32, run []block) {
	previous := m.previous(s, i)
	oldest, size := m.referenceWindow(s)
	old := &run[0]
	oldStep := uint64(blockSize)
	if s.pass == 0 {
		// On the first pass, the old content of every block is zero. Reading the same zero
		// block each time avoids fetching all those zeros from main memory.
		old = m.zero
		oldStep = 0
	}
	firstRef := m.reference(s, i, previous[0])
	dependentAVX512(run, previous, m.work, firstRef, old, oldStep,
		&m.blocks[0], uint32(m.cost.Lanes), m.laneLength, s.lane, oldest, size, size+i)
}
