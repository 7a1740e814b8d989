package throttle

import (
	"context"
	"sync"
	"time"
)

// A queue limits how many requests are hashing or waiting to hash.
//
// A request first needs a slot in the queue. If no slot is free, the request is refused at once,
// so that excess load does not pile up. A request with a slot then waits for a worker. It loads the
// account's record only when it has a worker, so that waiting requests hold no records in memory.
type queue struct {
	slots int
	// reservedSlots is how many of the slots unknown addresses may not use, so that a flood
	// cannot shut out users at an address or a browser that has logged in before.
	reservedSlots int
	// workers is a semaphore that a request holds while it loads a record, hashes and commits.
	workers chan struct{}
	// admissions is the semaphore of [Throttle.LimitAdmissions].
	admissions chan struct{}

	mu sync.Mutex
	// taken is how many slots are in use.
	taken int
	// takenByUnknown is how many slots are in use by requests from unknown addresses.
	takenByUnknown int
}

// newQueue returns a queue for the given numbers of hashing and of waiting requests. A quarter of
// the waiting slots are reserved for requests from known sources.
func newQueue(workers, waiting int) *queue {
	return &queue{
		slots:         workers + waiting,
		reservedSlots: (waiting + 3) / 4,
		// The semaphore lets in twice as many requests as can hash at once, so that hashing
		// does not pause while a request reads its record or commits.
		workers:    make(chan struct{}, 2*workers),
		admissions: make(chan struct{}, maxAdmissions),
	}
}

// hasRoomLocked reports whether a slot is free for a request. Only a request from a known source
// may use the reserved slots. q.mu must be held.
func (q *queue) hasRoomLocked(known bool) bool {
	if q.taken >= q.slots {
		return false
	}
	return known || q.takenByUnknown < q.slots-q.reservedSlots
}

// hasRoom reports whether a slot is free for a request, without taking the slot.
func (q *queue) hasRoom(known bool) bool {
	q.mu.Lock()
	defer q.mu.Unlock()
	return q.hasRoomLocked(known)
}

// join takes a slot for a request. It returns false, without waiting, if no slot is free.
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

// leave frees a request's slot. known must have the value that was passed to join.
func (q *queue) leave(known bool) {
	q.mu.Lock()
	defer q.mu.Unlock()
	q.taken--
	if !known {
		q.takenByUnknown--
	}
}

const (
	// maxAdmissions is how many requests may go through admission at once. The number is large
	// enough to keep the database busy.
	maxAdmissions = 32
	// maxAdmissionWait is how long a request may wait to begin admission. The wait is short
	// enough that the request still has time to hash afterwards.
	maxAdmissionWait = 20 * time.Second
)

// LimitAdmissions calls admit, which should pre-check a request and call [Throttle.Admit]. At most
// maxAdmissions such calls run at once. A flood of logins therefore waits here, where it uses little
// memory, and does not delay the database queries of users who are already logged in.
// LimitAdmissions returns [ErrBusy] if the wait is too long or ctx is cancelled.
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

// WaitForWorker blocks until the request may load the account's record and hash. It returns
// [ErrBusy] if ctx is cancelled first.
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
