package throttle

import (
	"context"
	"sync"
	"time"
)

// A queue bounds the requests that may hash. A seat is never waited for, so that
// excess load is refused at once. A turn is taken before a record is read, so that
// those who wait hold no records in memory.
type queue struct {
	seats int
	// reserved seats, a quarter of those that wait, are for known places alone.
	reserved int
	turns    chan struct{}
	door     chan struct{}

	mu               sync.Mutex
	taken, strangers int
}

func newQueue(workers, waiting int) *queue {
	// Twice the workers have turns, so that none idles while a request reads or commits.
	return &queue{seats: workers + waiting, reserved: (waiting + 3) / 4, turns: make(chan struct{}, 2*workers), door: make(chan struct{}, doorWidth)}
}

func (q *queue) fits(known bool) bool {
	return q.taken < q.seats && (known || q.strangers < q.seats-q.reserved)
}

func (q *queue) hasRoom(known bool) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.fits(known)
}

func (q *queue) join(known bool) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	fits := q.fits(known)
	if fits {
		q.add(known, 1)
	}
	return fits
}

func (q *queue) leave(known bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.add(known, -1)
}

func (q *queue) add(known bool, n int) {
	if q.taken += n; !known {
		q.strangers += n
	}
}

// The door is wide enough to keep the database busy, and doorTime leaves a request time to hash.
const (
	doorWidth = 32
	doorTime  = 20 * time.Second
)

// LimitAdmissions runs a request's screening and admission, for a few requests at a time. A flood
// then waits here, where it takes little memory, and not in line with sessions for the database.
func (g *Throttle) LimitAdmissions(ctx context.Context, admit func(context.Context) error) error {
	select {
	case g.queue.door <- struct{}{}:
		defer func() { <-g.queue.door }()
		return admit(ctx)
	case <-time.After(doorTime):
	case <-ctx.Done():
	}
	return ErrBusy
}

// WaitForWorker waits until the request may load a record and hash. Work under the context
// that it returns goes on even if the client leaves. Otherwise a guesser could hang
// up once the first hash had visibly failed, and have the guess taken back.
func (t *Ticket) WaitForWorker(ctx context.Context) (context.Context, error) {
	select {
	case t.g.queue.turns <- struct{}{}:
		t.inTurn = true
		return context.WithoutCancel(ctx), nil
	case <-ctx.Done():
		return nil, ErrBusy
	}
}

// Depth returns how many requests are hashing or waiting to.
func (g *Throttle) Depth() int {
	g.queue.mu.Lock()
	defer g.queue.mu.Unlock()
	return g.queue.taken
}

// Capacity returns the depth at which every request is refused.
func (g *Throttle) Capacity() int { return g.queue.seats }
