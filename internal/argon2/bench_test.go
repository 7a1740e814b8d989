package argon2

import (
	"runtime"
	"slices"
	"testing"
	"time"

	"golang.org/x/crypto/argon2"
)

// BenchmarkKernels compares the speed of each kernel (implementation of Argon2's inner loop) with x/crypto and with
// two lower bounds ("floors") that make the same memory accesses but compute nothing. The kernels and floors run
// alternately in the same memory, and the wipe after each hash is timed separately. With -tags purego, x/crypto
// also runs without assembly.
//
//	go test ./internal/argon2 -run '^$' -bench . -benchtime 1x
func BenchmarkKernels(b *testing.B) {
	var a arena
	defer a.free()
	times := map[string][]float64{}
	measure := func(name string, work func()) {
		began := time.Now()
		work()
		times[name] = append(times[name], time.Since(began).Seconds()*1000)
	}
	hash := func(k kernel, cost Cost) {
		if _, err := a.hash(k, input{}, cost); err != nil {
			b.Fatal(err)
		}
	}
	cost := Cost{MemoryKiB: 64 << 10, Passes: 3, Lanes: 1}
	// inCache computes as many blocks as cost does, but in memory that fits the CPU cache.
	inCache := Cost{MemoryKiB: 256, Passes: 768, Lanes: 1}
	candidates := append(kernels(),
		kernel{name: "floor", fill: floor, wordIndex: inOrder},
		kernel{name: "interleaved-floor", fill: interleavedFloor, wordIndex: inOrder})
	for range 21 {
		for _, k := range candidates {
			measure(k.name, func() { hash(k, cost) })
			measure("wipe", a.wipe)
		}
		measure(Kernel()+"-in-cache", func() { hash(kernels()[0], inCache) })
		a.wipe()
		measure("x/crypto", func() { argon2.IDKey(nil, nil, cost.Passes, cost.MemoryKiB, cost.Lanes, Size) })
		runtime.GC()
	}

	median := func(name string) float64 { return slices.Sorted(slices.Values(times[name]))[len(times[name])/2] }
	b.ReportMetric(0, "ns/op")
	for name := range times {
		b.ReportMetric(median(name), name+"-ms")
	}
	b.ReportMetric(1000/median("interleaved-floor"), "thief-hashes/s/core")
	for _, pair := range [][2]string{{"avx2", "avx512"}, {"x/crypto", "go"}, {Kernel(), "floor"}} {
		if times[pair[0]] != nil && times[pair[1]] != nil {
			b.ReportMetric(median(pair[0])/median(pair[1]), pair[0]+"÷"+pair[1])
		}
	}
}

// floor gives a lower bound on the time of Argon2's inner loop: it reads and writes the same cache lines as that
// loop, but does not compute the blocks. Where Argon2id's reads depend on the data, each read must finish before
// the address of the next read is known, as in the real hash.
func floor(m *matrix, s segment) {
	if s.independent() {
		interleavedFloor(m, s)
		return
	}
	blocks := m.segment(s)
	j := uint64(s.pass*segments + s.slice)
	for i := range m.segmentLength {
		j = scramble(j)
		j += touch(&blocks[i], m.reference(s, i, j>>32), s)
	}
}

// interleavedFloor makes the memory accesses of Argon2's inner loop without computing the blocks, and no read waits
// for an earlier read. This models an attacker who hides memory latency by computing several hashes side by side.
func interleavedFloor(m *matrix, s segment) {
	blocks := m.segment(s)
	j := uint64(s.pass*segments + s.slice)
	for i := s.first(); i < m.segmentLength; i++ {
		j = scramble(j)
		touch(&blocks[i], m.reference(s, i, j>>32), s)
	}
}

// scramble returns the pseudorandom number that follows j, using a linear congruential generator.
func scramble(j uint64) uint64 { return j*6364136223846793005 + 1442695040888963407 }

// touch reads one word from each cache line of ref, and writes one word to each cache line of out.
func touch(out, ref *block, s segment) (sum uint64) {
	for at := 0; at < blockWords; at += 4 * lineWords {
		sum += ref[at] + ref[at+lineWords] + ref[at+2*lineWords] + ref[at+3*lineWords]
	}
	for at := 0; at < blockWords; at += lineWords {
		if s.pass == 0 {
			out[at] = sum
		} else {
			out[at] ^= sum
		}
	}
	return sum
}
