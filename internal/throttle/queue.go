package throttle

import (
	"context"
	"sync"
	"time"
)

// A queue limits how many requests are hashing or waiting to hash.
//
// A request first needs a slot in the queue. If no slot is free, the request is refused at once, so that
// excess load does not pile up. A request with a slot then waits for a worker. It loads the account's
// stored credentials, which can be large, only when it has a worker, so that waiting requests use little
// memory.
type queue struct {
	slots int
	// reservedSlots is how many places in the queue are kept for callers who have logged in to their
	// account before, so that a flood from strangers cannot shut those callers out.
	reservedSlots int
	// workers is a semaphore that a request holds while it loads an account's credentials, hashes and
	// commits.
	workers chan struct{}
	// admissions is the semaphore with which [Throttle.LimitAdmissions] bounds how many requests are
	// checked against the rate limits at once.
	admissions chan struct{}

	mu sync.Mutex
	// taken is how many places in the queue are in use.
	taken int
	// takenByUnknown is how many places in the queue are in use by requests from IP addresses that have
	// not recently logged in to the requested account.
	takenByUnknown int
}

// newQueue returns a queue for the given numbers of hashing and of waiting requests. A quarter of the
// places for waiting requests are reserved for callers who have logged in to their account before.
func newQueue(workers, waiting int) *queue {
	return &queue{
		slots:         workers + waiting,
		reservedSlots: (waiting + 3) / 4,
		// The semaphore lets in twice as many requests as can hash at once, so that hashing does not pause
		// while a request reads from the database or commits.
		workers:    make(chan struct{}, 2*workers),
		admissions: make(chan struct{}, maxAdmissions),
	}
}

// hasRoomLocked reports whether the queue has a free place for a request. known is true if the caller has
// logged in to the account before, and only such a caller may use the reserved places. q.mu must be held.
func (q *queue) hasRoomLocked(known bool) bool {
	if q.taken >= q.slots {
		return false
	}
	return known || q.takenByUnknown < q.slots-q.reservedSlots
}

// hasRoom reports whether the queue has a free place for a request, without taking the place. known is
// true if the caller has logged in to the account before.
func (q *queue) hasRoom(known bool) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.hasRoomLocked(known)
}

// join takes a place in the queue for a request. It returns false, without waiting, if no place is free.
// known is true if the caller has logged in to the account before.
func (q *queue) join(known bool) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	if !q.hasRoomLocked(known) {
		return false
	}
	q.taken++
	if !known {
		q.takenByUnknown++
	}
	return true
}

// leave frees a request's place in the queue. known must have the value that was passed to join.
func (q *queue) leave(known bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.taken--
	if !known {
		q.takenByUnknown--
	}
}

const (
	// maxAdmissions is how many requests may be checked against the rate limits at once. The number is
	// large enough to keep the database busy.
	maxAdmissions = 32
	// maxAdmissionWait is how long a request may wait for its turn to be checked against the rate limits.
	// The wait is short enough that the request still has time to hash afterwards.
	maxAdmissionWait = 20 * time.Second
)

// LimitAdmissions calls admit, which should verify any tokens in a request and call [Throttle.Admit]. At
// most maxAdmissions such calls run at once. A flood of logins therefore waits here, where it uses little
// memory, and does not delay the database queries of users who are already logged in. LimitAdmissions
// returns [ErrBusy] if the wait is too long or ctx is cancelled.
func (th *Throttle) LimitAdmissions(ctx context.Context, admit func(context.Context) error) error {
	select {
	case th.queue.admissions <- struct{}{}:
		defer func() { <-th.queue.admissions }()
		return admit(ctx)
	case <-time.After(maxAdmissionWait):
		return ErrBusy
	case <-ctx.Done():
		return ErrBusy
	}
}

// WaitForWorker blocks until it is the request's turn to load the account's stored credentials and compute
// a password hash. It returns [ErrBusy] if ctx is cancelled first.
//
// Do the work under the returned context, which is not cancelled when the caller disconnects.
// Otherwise an attacker could disconnect as soon as the timing showed that the first hash had not
// matched, and the unfinished guess would not be counted as a failure.
func (t *Ticket) WaitForWorker(ctx context.Context) (context.Context, error) {
	select {
	case t.throttle.queue.workers <- struct{}{}:
		t.hasWorker = true
		return context.WithoutCancel(ctx), nil
	case <-ctx.Done():
		return nil, ErrBusy
	}
}

// Depth returns how many requests are hashing or waiting to hash.
func (th *Throttle) Depth() int {
	th.queue.mu.Lock()
	defer th.queue.mu.Unlock()
	return th.queue.taken
}

// Capacity returns the most requests that can be hashing or waiting to hash at one time.
func (th *Throttle) Capacity() int { return th.queue.slots }
