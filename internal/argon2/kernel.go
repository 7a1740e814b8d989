package argon2

// A kernel is one implementation of Argon2's inner loop, such as AVX-512, AVX2 or plain Go. Nearly all of
// a hash's time is spent in the kernel.
type kernel struct {
	name string
	// fill computes all the blocks of one segment, which is a quarter of one row of Argon2's memory.
	fill func(*matrix, segment)
	// wordIndex returns the index at which the kernel stores the given word of a block.
	// A kernel may reorder the words, but word 0 must stay at index 0.
	wordIndex func(word int) int
}

// inOrder maps each word of an Argon2 block to its own index. It is the wordIndex function of the Argon2
// implementations that do not reorder a block's words.
func inOrder(word int) int { return word }

// Kernel returns the name of the Argon2 implementation that this machine uses: "avx512", "avx2" or "go".
func Kernel() string { return kernels()[0].name }

// kernels returns the implementations of Argon2's inner loop that this processor supports, fastest first.
func kernels() []kernel {
	plainGo := kernel{name: "go", fill: compressor{head: headGo, tail: tailGo}.fill, wordIndex: inOrder}
	return append(assemblyKernels(), plainGo)
}

// A compressor is Argon2's compression function G (RFC 9106, section 3.5), split in two to hide memory
// latency. The first word of a new block selects which earlier block the next compression reads. That word
// is final once head returns, so tail can run while the selected block is fetched from memory.
type compressor struct {
	head func(out, work, x, y *block) // head begins out ^= G(x, y), and makes out[0] final.
	tail func(out, work, next *block) // tail finishes the compression, and prefetches next.
}

// fill computes the blocks of segment s (a quarter of one row of Argon2's memory), one at a time.
func (g compressor) fill(m *matrix, s segment) {
	blocks := m.segment(s)
	first := s.first()
	if first == m.segmentLength {
		return
	}
	reference := func(i uint32, previous *block) *block {
		if s.independent() {
			return m.independentReference(g, s, i)
		}
		return m.reference(s, i, previous[0])
	}
	previous := m.previous(s, first)
	ref := reference(first, previous)
	for i := first; i < m.segmentLength; i++ {
		out := &blocks[i]
		g.head(out, m.work, previous, ref)
		if i+1 < m.segmentLength {
			ref = reference(i+1, out)
		}
		g.tail(out, m.work, ref)
		previous = out
	}
}
