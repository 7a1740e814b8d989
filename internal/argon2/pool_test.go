package argon2

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestFullPoolMakesCallersWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(1)
		cost := Cost{MemoryKiB: 8, Passes: 1, Lanes: 1}
		go func() { _ = p.Do(t.Context(), func() { time.Sleep(time.Minute) }) }()
		synctest.Wait()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := p.Hash(ctx, nil, nil, cost); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("while the worker is busy: %v", err)
		}
		if _, err := p.Hash(t.Context(), nil, nil, cost); err != nil || p.Hashes() != 1 {
			t.Errorf("after waiting: %v, %d hashes", err, p.Hashes())
		}
	})
}

func TestIdleWorkerIsReleased(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(4)
		idleAfter := func(d time.Duration) int {
			time.Sleep(d)
			synctest.Wait()
			p.mu.Lock()
			defer p.mu.Unlock()
			return len(p.idle)
		}
		for range 3 {
			checkAgainstXCrypto(t, p, nil, nil, Cost{MemoryKiB: 64, Passes: 1, Lanes: 1})
			if n := idleAfter(idleTime - time.Second); n != 1 {
				t.Fatalf("%d workers are kept for one caller", n)
			}
		}
		if n := idleAfter(time.Second); n != 0 {
			t.Errorf("%d idle workers are still kept", n)
		}
	})
}
