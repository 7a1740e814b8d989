//go:build !purego

package argon2

import (
	"encoding/binary"
	"slices"
	"testing"

	"golang.org/x/sys/cpu"
)

func TestKernelLeavesNoSecretInAVectorRegister(t *testing.T) {
	if !cpu.X86.HasAVX512F {
		t.Skip("reading all the registers takes AVX-512")
	}
	registersUsed := map[string]int{"avx2": 16, "avx512": 32}
	for _, k := range assemblyKernels() {
		m := newMatrix(make([]block, 64+scratchBlocks), Cost{MemoryKiB: 64, Passes: 2, Lanes: 1})
		for i := range m.blocks {
			m.blocks[i][1] = uint64(i+1) << 56 // All-zero blocks would compress to zeros, and hide a leak.
		}
		// leaks computes the Argon2 blocks of s, and reports whether hash data is left in a vector register. Hash
		// words are random, so they almost always have some of their top 16 bits set. The addresses and counters
		// that Go itself may leave in a register do not.
		leaks := func(s segment) bool {
			var words [32 * 8]uint64
			k.fill(m, s)
			saveVectors(&words)
			used := words[:8*registersUsed[k.name]]
			return slices.ContainsFunc(used, func(word uint64) bool { return word>>48 != 0 })
		}
		for _, s := range []segment{{pass: 0, slice: 0}, {pass: 0, slice: 2}, {pass: 1, slice: 0}} {
			// The Go runtime may interrupt an attempt and leave its own data in the registers, so the test
			// fails only if all three attempts find data.
			if !slices.Contains([]bool{leaks(s), leaks(s), leaks(s)}, false) {
				t.Errorf("%s leaves words in the registers after %+v", k.name, s)
			}
		}
	}
}

func TestHashLeavesItsSumInNoVectorRegister(t *testing.T) {
	if !cpu.X86.HasAVX512F {
		t.Skip("reading all the registers takes AVX-512")
	}
	forEachKernel(t, func(t *testing.T, k kernel) {
		var words [32 * 8]uint64
		sum := argon2id(k, make([]block, 64+scratchBlocks), input{}, Cost{MemoryKiB: 64, Passes: 1, Lanes: 1})
		saveVectors(&words)
		for word := range slices.Chunk(sum, 8) {
			if slices.Contains(words[:], binary.LittleEndian.Uint64(word)) {
				t.Errorf("%x is in a register", word)
			}
		}
	})
}
