package argon2

import (
	"bytes"
	"context"
	"errors"
	"math/rand/v2"
	"testing"
	"testing/synctest"
	"time"

	"golang.org/x/crypto/argon2"
)

func checkAgainstXCrypto(t *testing.T, p *Pool, message, salt []byte, cost Cost) {
	t.Helper()
	got, err := p.Hash(t.Context(), message, salt, cost)
	want := argon2.IDKey(message, salt, cost.Passes, cost.MemoryKiB, cost.Lanes, Size)
	if err != nil || !bytes.Equal(got, want) {
		t.Fatalf("%+v: got %x, %v; want %x", cost, got, err, want)
	}
}

// One pool serves every case, so its arena is reused, outgrown and underused.
func TestHashMatchesXCrypto(t *testing.T) {
	source := rand.NewChaCha8([32]byte{1})
	r, p := rand.New(source), NewPool(1)
	for range 200 {
		message, salt := make([]byte, r.IntN(300)), make([]byte, 8+r.IntN(40))
		_, _ = source.Read(message)
		_, _ = source.Read(salt)
		lanes := 1 + r.Uint32N(4)
		checkAgainstXCrypto(t, p, message, salt, Cost{8*lanes + r.Uint32N(1<<r.IntN(13)), 1 + r.Uint32N(4), uint8(lanes)})
	}
	checkAgainstXCrypto(t, p, []byte("password"), []byte("somesalt"), Cost{64 << 10, 3, 1})
}

func FuzzHashMatchesXCrypto(f *testing.F) {
	f.Add([]byte("password"), []byte("somesalt"), uint16(600), uint8(2), uint8(0))
	p := NewPool(1)
	f.Fuzz(func(t *testing.T, message, salt []byte, memory uint16, passes, lanes uint8) {
		lanes = 1 + lanes%8
		checkAgainstXCrypto(t, p, message, salt, Cost{8*uint32(lanes) + uint32(memory%2048), 1 + uint32(passes%4), lanes})
	})
}

func TestFullPoolMakesCallersWait(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		p := NewPool(1)
		go func() { _ = p.Do(t.Context(), func() { time.Sleep(time.Minute) }) }()
		synctest.Wait()
		ctx, cancel := context.WithTimeout(t.Context(), time.Second)
		defer cancel()
		if _, err := p.Hash(ctx, nil, nil, Cost{8, 1, 1}); !errors.Is(err, context.DeadlineExceeded) {
			t.Errorf("while the worker is busy: %v", err)
		}
		if _, err := p.Hash(t.Context(), nil, nil, Cost{8, 1, 1}); err != nil || p.Hashes() != 1 {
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
			checkAgainstXCrypto(t, p, nil, nil, Cost{64, 1, 1})
			if n := idleAfter(idleTime - time.Second); n != 1 {
				t.Fatalf("%d workers are kept for one caller", n)
			}
		}
		if n := idleAfter(time.Second); n != 0 {
			t.Errorf("%d idle workers are still kept", n)
		}
	})
}
