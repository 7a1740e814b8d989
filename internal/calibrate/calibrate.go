// Package calibrate measures how fast this machine computes Argon2id. The measurements are used to suggest cost
// settings, and to estimate how long importing accounts from another system will take.
//
// A measurement fails only if its context ends or the hash's memory cannot be allocated.
package calibrate

import (
	"context"
	"math"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"example.com/mfchf-gateway/internal/argon2"
	"example.com/mfchf-gateway/mfchf"
)

// mib is one MiB expressed in KiB, the unit of Argon2's memory cost.
const mib = 1 << 10

// These constants bound the Argon2id cost that Suggest returns. A suggestion normally has the 3 passes that RFC
// 9106 recommends, and does not go below OWASP's minimum of 19 MiB with 2 passes.
const (
	usualPasses  = 3
	minPasses    = 2
	maxPasses    = 32
	minMemoryKiB = 19 * mib
)

// hashesPerWorker is how many hashes each goroutine computes during one measurement of Argon2id's speed.
const hashesPerWorker = 5

// HashTime returns the median time of one hash at the given cost, measured while the given number
// of workers are all hashing at once.
func HashTime(ctx context.Context, cost mfchf.Cost, workers int) (time.Duration, error) {
	pool := argon2.NewPool(workers)
	argon2Cost := argon2.Cost{MemoryKiB: cost.MemoryKiB, Passes: cost.Passes, Lanes: 1}
	times := make([]time.Duration, workers*hashesPerWorker)
	var group errgroup.Group
	for workerTimes := range slices.Chunk(times, hashesPerWorker) {
		group.Go(func() error {
			for i := range workerTimes {
				began := time.Now()
				if _, err := pool.Hash(ctx, []byte("calibrate"), make([]byte, 16), argon2Cost); err != nil {
					return err
				}
				// Callers divide by the measured time, so the time must not be zero.
				workerTimes[i] = max(time.Since(began), 1)
			}
			return nil
		})
	}
	err := group.Wait()
	slices.Sort(times)
	return times[len(times)/2], err
}

// ProjectRate estimates how many Argon2id hashes per second the given number of parallel workers can compute in
// total at the given cost. To stay quick for any cost, ProjectRate measures a hash no more expensive than the
// default (64 MiB and 3 passes), and scales the result.
func ProjectRate(ctx context.Context, cost mfchf.Cost, workers int) (float64, error) {
	sample := mfchf.Cost{MemoryKiB: min(cost.MemoryKiB, 64*mib), Passes: min(cost.Passes, usualPasses)}
	took, err := HashTime(ctx, sample, workers)
	sampleRate := float64(workers) / took.Seconds()
	return sampleRate * work(sample) / work(cost), err
}

// work returns memory in KiB multiplied by passes. A hash's time is roughly proportional to this number.
func work(c mfchf.Cost) float64 { return float64(c.MemoryKiB) * float64(c.Passes) }

// Suggest returns a cost at which one hash takes about the target time on this machine. Suggest
// raises the memory first, up to maxMemoryKiB, and only then adds passes, because memory is the
// scarce resource for a password cracker.
func Suggest(ctx context.Context, target time.Duration, maxMemoryKiB uint32) (mfchf.Cost, error) {
	cost := mfchf.Cost{MemoryKiB: min(64*mib, maxMemoryKiB), Passes: usualPasses}
	// Measure and adjust twice. The first estimate is inexact, because each KiB takes longer to
	// hash once the memory outgrows the CPU caches.
	for range 2 {
		took, err := HashTime(ctx, cost, 1)
		if err != nil {
			return cost, err
		}
		targetWork := work(cost) * float64(target) / float64(took)
		cost = costForWork(targetWork, maxMemoryKiB)
	}
	return cost, nil
}

// costForWork returns a cost whose memory in KiB multiplied by its passes is close to targetWork.
// The memory is a whole number of MiB, and at most maxMemoryKiB.
func costForWork(targetWork float64, maxMemoryKiB uint32) mfchf.Cost {
	passes := math.Ceil(targetWork / float64(maxMemoryKiB))
	passes = min(max(passes, usualPasses), maxPasses)
	if targetWork < usualPasses*minMemoryKiB {
		passes = minPasses
	}
	memory := min(max(targetWork/passes, minMemoryKiB), float64(maxMemoryKiB))
	return mfchf.Cost{MemoryKiB: uint32(memory) / mib * mib, Passes: uint32(passes)}
}
