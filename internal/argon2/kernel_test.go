package argon2

import (
	"bytes"
	"encoding/hex"
	"math/rand/v2"
	"runtime"
	"slices"
	"testing"

	"golang.org/x/crypto/argon2"
)

func poolWithKernel(k kernel) *Pool {
	p := NewPool(1)
	p.kernel = k
	return p
}

func forEachKernel(t *testing.T, test func(*testing.T, kernel)) {
	for _, k := range kernels() {
		t.Run(k.name, func(t *testing.T) { test(t, k) })
	}
}

func checkAgainstXCrypto(t *testing.T, p *Pool, message, salt []byte, cost Cost) {
	t.Helper()
	got, err := p.Hash(t.Context(), message, salt, cost)
	want := argon2.IDKey(message, salt, cost.Passes, cost.MemoryKiB, cost.Lanes, Size)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%s at %+v: got %x, %v; want %x", p.kernel.name, cost, got, err, want)
	}
}

// The inputs and the expected hash are the Argon2id test vector from RFC 9106, section 5.3.
func TestKernelGivesTheRFCVector(t *testing.T) {
	forEachKernel(t, func(t *testing.T, k kernel) {
		var a arena
		defer a.free()
		repeat := func(b byte, n int) []byte { return bytes.Repeat([]byte{b}, n) }
		in := input{message: repeat(1, 32), salt: repeat(2, 16), secret: repeat(3, 8), data: repeat(4, 12)}
		sum, err := a.hash(k, in, Cost{MemoryKiB: 32, Passes: 3, Lanes: 4})
		const want = "0d640df58d78766c08c037a34a8b53c9d01ef0452d75b65eb52520e96b01e659"
		if got := hex.EncodeToString(sum); err != nil || got != want {
			t.Errorf("got %s, %v; want %s", got, err, want)
		}
	})
}

// All the random cases share one pool, so the test also covers reusing a worker's memory for a larger hash
// and for a smaller one.
func TestHashMatchesXCrypto(t *testing.T) {
	forEachKernel(t, func(t *testing.T, k kernel) {
		source := rand.NewChaCha8([32]byte{1})
		r := rand.New(source)
		p := poolWithKernel(k)
		for range 200 {
			message := make([]byte, r.IntN(300))
			salt := make([]byte, 8+r.IntN(40))
			_, _ = source.Read(message)
			_, _ = source.Read(salt)
			lanes := 1 + r.Uint32N(4)
			cost := Cost{MemoryKiB: 8*lanes + r.Uint32N(1<<r.IntN(13)), Passes: 1 + r.Uint32N(4), Lanes: uint8(lanes)}
			checkAgainstXCrypto(t, p, message, salt, cost)
		}
		checkAgainstXCrypto(t, p, []byte("password"), []byte("somesalt"), Cost{MemoryKiB: 64 << 10, Passes: 3, Lanes: 1})
	})
}

// Argon2id generates the addresses of the blocks to read in batches of 128. The batches restart in each segment (a
// quarter of one row of Argon2's memory). This test uses the shortest segments, and segments whose lengths are
// close to a multiple of 128.
func TestHashMatchesXCryptoAtTheEdgesOfASegment(t *testing.T) {
	forEachKernel(t, func(t *testing.T, k kernel) {
		p := poolWithKernel(k)
		for _, length := range []uint32{2, 3, 127, 128, 129, 130, 256, 257} {
			for _, lanes := range []uint8{1, 3} {
				cost := Cost{MemoryKiB: length * segments * uint32(lanes), Passes: 2, Lanes: lanes}
				checkAgainstXCrypto(t, p, nil, nil, cost)
			}
		}
		checkAgainstXCrypto(t, p, nil, nil, Cost{MemoryKiB: 3 * segments * 255, Passes: 2, Lanes: 255})
	})
}

func FuzzHashMatchesXCrypto(f *testing.F) {
	f.Add([]byte("password"), []byte("somesalt"), uint16(600), uint8(2), uint8(0))
	f.Add([]byte{}, []byte{}, uint16(2047), uint8(1), uint8(2))
	var pools []*Pool
	for _, k := range kernels() {
		pools = append(pools, poolWithKernel(k))
	}
	f.Fuzz(func(t *testing.T, message, salt []byte, memory uint16, passes, lanes uint8) {
		lanes = 1 + lanes%8
		for _, p := range pools {
			cost := Cost{MemoryKiB: 8*uint32(lanes) + uint32(memory%2048), Passes: 1 + uint32(passes%4), Lanes: lanes}
			checkAgainstXCrypto(t, p, message, salt, cost)
		}
	})
}

func TestArenaIsWipedBeforeItsWorkerIsFree(t *testing.T) {
	forEachKernel(t, func(t *testing.T, k kernel) {
		p := poolWithKernel(k)
		checkAgainstXCrypto(t, p, nil, nil, Cost{MemoryKiB: 1024, Passes: 2, Lanes: 1})
		checkAgainstXCrypto(t, p, nil, nil, Cost{MemoryKiB: 64, Passes: 1, Lanes: 1})
		err := p.Do(t.Context(), func() {
			blocks := p.take().arena.blocks
			dirty := slices.IndexFunc(blocks, func(b block) bool { return b != block{} })
			if len(blocks) == 0 || dirty >= 0 {
				t.Errorf("of %d blocks, number %d was not wiped", len(blocks), dirty)
			}
		})
		if err != nil {
			t.Fatal(err)
		}
	})
}

// A worker must reuse its memory from one hash to the next, because this reuse bounds the service's memory
// during a flood of logins.
func TestLaterHashesTakeNoNewMemory(t *testing.T) {
	forEachKernel(t, func(t *testing.T, k kernel) {
		var a arena
		defer a.free()
		hash := func() *block {
			if _, err := a.hash(k, input{}, Cost{MemoryKiB: 8 << 10, Passes: 1, Lanes: 1}); err != nil {
				t.Fatal(err)
			}
			a.wipe()
			return &a.blocks[0]
		}
		var before, after runtime.MemStats
		first := hash()
		runtime.ReadMemStats(&before)
		second := hash()
		runtime.ReadMemStats(&after)
		grown := after.TotalAlloc - before.TotalAlloc
		if first != second || grown > 64<<10 {
			t.Errorf("the arena went from %p to %p, and the hash allocated %d bytes", first, second, grown)
		}
	})
}
