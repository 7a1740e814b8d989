// Package calibrate measures Argon2id on this machine, to choose costs and to
// estimate work.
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

const (
	mib = 1 << 10 // in KiB
	// Suggestions begin at RFC 9106's 3 passes, and stay at or above OWASP's least
	// setting of 19 MiB and 2 passes.
	usualPasses = 3
	leastMemory = 19 * mib
	mostPasses  = 32

	rounds = 5
)

// HashTime returns the median time of a hash, while workers of them run at once.
func HashTime(ctx context.Context, cost mfchf.Cost, workers int) (time.Duration, error) {
	pool, times := argon2.NewPool(workers), make([]time.Duration, workers*rounds)
	var group errgroup.Group
	for own := range slices.Chunk(times, rounds) {
		group.Go(func() error {
			for i := range own {
				began := time.Now()
				if _, err := pool.Hash(ctx, []byte("calibrate"), make([]byte, 16), argon2.Cost{MemoryKiB: cost.MemoryKiB, Passes: cost.Passes, Lanes: 1}); err != nil {
					return err
				}
				own[i] = max(time.Since(began), 1)
			}
			return nil
		})
	}
	err := group.Wait()
	slices.Sort(times)
	return times[len(times)/2], err
}

// ProjectRate returns the hashes a second on all workers. It measures at no more
// than the default cost and scales the result, so it is quick for any cost.
func ProjectRate(ctx context.Context, cost mfchf.Cost, workers int) (float64, error) {
	sample := mfchf.Cost{MemoryKiB: min(cost.MemoryKiB, 64*mib), Passes: min(cost.Passes, usualPasses)}
	took, err := HashTime(ctx, sample, workers)
	return float64(workers) / took.Seconds() * work(sample) / work(cost), err
}

func work(c mfchf.Cost) float64 { return float64(c.MemoryKiB) * float64(c.Passes) }

// Suggest returns the cost whose hash takes about the target time. It spends the
// time on memory first, up to mostMemoryKiB, since that is what a cracker lacks.
func Suggest(ctx context.Context, target time.Duration, mostMemoryKiB uint32) (mfchf.Cost, error) {
	cost := mfchf.Cost{MemoryKiB: min(64*mib, mostMemoryKiB), Passes: usualPasses}
	// Twice, because time per block grows as memory outruns the caches.
	for range 2 {
		took, err := HashTime(ctx, cost, 1)
		if err != nil {
			return cost, err
		}
		cost = fit(work(cost)*float64(target)/float64(took), mostMemoryKiB)
	}
	return cost, nil
}

// fit divides an amount of work into whole MiB and passes.
func fit(amount float64, mostMemoryKiB uint32) mfchf.Cost {
	passes := min(max(math.Ceil(amount/float64(mostMemoryKiB)), usualPasses), mostPasses)
	if amount < usualPasses*leastMemory {
		passes = 2
	}
	memory := min(max(amount/passes, leastMemory), float64(mostMemoryKiB))
	return mfchf.Cost{MemoryKiB: uint32(memory) / mib * mib, Passes: uint32(passes)}
}
