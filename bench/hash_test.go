package bench

import (
	"encoding/hex"
	"fmt"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"

	xcrypto "golang.org/x/crypto/argon2"

	"example.com/mfchf-gateway/internal/argon2"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// BenchmarkArgon2id compares this project's Argon2id with libargon2, libsodium and x/crypto. Each
// implementation hashes in a reused block of huge pages, except x/crypto, which always allocates new
// memory. This project's time includes wiping the memory afterwards.
func BenchmarkArgon2id(b *testing.B) {
	peer := filepath.Join(b.TempDir(), "peer")
	testenv.Run(b, nil, "gcc", "-std=gnu2x", "-O2", "-o", peer, "testdata/peer.c", "-largon2", "-lsodium")
	others := map[string]samples{}
	var ours, xcryptoTimes samples
	// One block of memory can be slower than another. The C programs get a new block on each run, so each round here
	// gets one too, by creating a new pool of hash workers.
	for range 7 {
		worker := argon2.NewPool(1)
		for range 3 {
			var sum []byte
			ours.timeHash(func() { bareHash(worker, defaultCost) })
			// Let the background wipe of the last hash's memory finish.
			time.Sleep(10 * time.Millisecond)
			xcryptoTimes.time(func() {
				sum = xcrypto.IDKey([]byte("a password"), make([]byte, 16), defaultCost.Passes,
					defaultCost.MemoryKiB, 1, argon2.Size)
			})
			runtime.GC()

			for _, name := range []string{"libargon2", "libsodium"} {
				var theirs string
				var took time.Duration
				testenv.Must(fmt.Sscan(string(testenv.Output(b, nil, exec.Command(peer, name))), &theirs, &took))
				if theirs != hex.EncodeToString(sum) {
					b.Fatalf("%s computed another hash", name)
				}
				others[name] = append(others[name], took)
			}
		}
	}
	others["x/crypto"] = xcryptoTimes
	metrics := map[string]float64{"ours-" + argon2.Kernel() + "-ms": ours.median()}
	for name, times := range others {
		metrics[name+"-ms"] = times.median()
		metrics[name+"÷ours"] = times.median() / ours.median()
	}
	report(b, metrics)
}
