// Package argon2 computes Argon2id (RFC 9106) on a pool with a fixed number of workers, which bounds the
// CPU and memory that hashing can use. The package holds only the hash function and the pool. Its callers
// decide what to hash and at what cost.
//
// Each worker reuses one area of memory, its arena, and wipes the arena after every hash. The inner loop,
// called the kernel, is assembly on amd64, and plain Go on other processors or with the purego build tag.
// The pool uses the fastest kernel that the processor supports. All kernels give the same output.
//
// A hash fails only if its context ends before a worker is free, or if its memory cannot be allocated.
package argon2

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"
)

// Size is the length of a hash in bytes.
const Size = 32

// idleTime is how long a Pool keeps an unused area of hashing memory before freeing it.
const idleTime = 30 * time.Second

// Cost holds the Argon2id parameters that set the time and memory of one hash. This package does not
// validate them: the caller must ensure that Passes and Lanes are at least 1, and that MemoryKiB is at
// least 8 times Lanes.
type Cost struct {
	MemoryKiB uint32
	Passes    uint32
	Lanes     uint8
}

// A Pool limits how many hashes run at once. There is no need to close a Pool: when idle it runs no
// goroutines, and its memory is freed after a timeout.
type Pool struct {
	kernel    kernel
	semaphore chan struct{} // semaphore holds one element for each busy worker.
	hashes    atomic.Uint64

	mu sync.Mutex
	// idle is a stack of the workers that are not in use. Under a light load the top worker is reused
	// every time, so the other workers time out and free their memory.
	idle []*worker
}

type worker struct {
	arena     arena
	idleTimer *time.Timer // idleTimer frees the worker's memory after idleTime without a hash.
}

// NewPool returns a pool that runs at most workers hashes at once.
func NewPool(workers int) *Pool {
	return &Pool{kernel: kernels()[0], semaphore: make(chan struct{}, workers)}
}

// Do waits for a free worker and then runs work, so that expensive work other than Argon2id counts against
// the same concurrency limit. Do returns an error only if ctx ends before a worker is free.
func (p *Pool) Do(ctx context.Context, work func()) error {
	if err := p.acquire(ctx); err != nil {
		return err
	}
	defer func() { <-p.semaphore }()
	work()
	return nil
}

// Hash waits for a free worker and returns the Argon2id hash of message. Cancelling ctx ends the wait, but
// does not interrupt a hash that has started.
func (p *Pool) Hash(ctx context.Context, message, salt []byte, cost Cost) ([]byte, error) {
	if err := p.acquire(ctx); err != nil {
		return nil, err
	}
	w := p.take()
	p.hashes.Add(1)
	trace(ctx, cost)
	// Wipe the worker's memory in the background. The wipe takes milliseconds, during which the caller can go on
	// with other work, such as saving a login to the database.
	defer func() { go p.put(w) }()
	return w.arena.hash(p.kernel, input{message: message, salt: salt}, cost)
}

// acquire blocks until a worker is free or ctx ends. On success, the caller must later release
// the worker by receiving from p.semaphore.
func (p *Pool) acquire(ctx context.Context) error {
	if err := ctx.Err(); err != nil {
		return err
	}
	select {
	case p.semaphore <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// Hashes returns how many hashes the pool has started.
func (p *Pool) Hashes() uint64 { return p.hashes.Load() }

// take returns the most recently used idle worker, or a new worker if none is idle.
func (p *Pool) take() *worker {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.idle) == 0 {
		return new(worker)
	}
	w := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	w.idleTimer.Stop()
	return w
}

// put returns a worker to the pool after a hash. It wipes the worker's memory before it releases the
// semaphore, so the next hash always starts with zeroed memory.
func (p *Pool) put(w *worker) {
	w.arena.wipe()
	defer func() { <-p.semaphore }()
	p.mu.Lock()
	defer p.mu.Unlock()
	p.idle = append(p.idle, w)
	w.idleTimer = time.AfterFunc(idleTime, func() { p.retire(w) })
}

// retire frees the memory of a worker whose idle timer has fired. If a hash took the worker at the same moment, the
// worker is no longer in p.idle, and retire does nothing.
func (p *Pool) retire(w *worker) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if i := slices.Index(p.idle, w); i >= 0 {
		p.idle = slices.Delete(p.idle, i, i+1)
		w.arena.free()
	}
}
