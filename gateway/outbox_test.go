package gateway

import (
	"context"
	"log/slog"
	"sync"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

// singleJobQueue is an in-memory Queue that holds one job. Its now field is a fake clock that the test
// advances.
type singleJobQueue struct {
	mu       sync.Mutex
	job      Job
	now, due time.Time
	finished bool
}

func (q *singleJobQueue) locked(work func()) {
	q.mu.Lock()
	defer q.mu.Unlock()
	work()
}

func (q *singleJobQueue) Claim(_ context.Context, _ Route, now, leaseEnd time.Time) (job Job, found bool, _ error) {
	q.locked(func() {
		found = !q.finished && !now.Before(q.due)
		if found {
			q.job.Attempt++
			job = q.job
			q.due = leaseEnd
		}
	})
	return job, found, nil
}

func (q *singleJobQueue) Retry(_ context.Context, job Job, at time.Time) error {
	q.locked(func() {
		q.job = job
		q.due = at
	})
	return nil
}

func (q *singleJobQueue) Finish(context.Context, Job) error {
	q.locked(func() { q.finished = true })
	return nil
}

func TestLeaseIsRenewedWhileTheServerIsSlowAndExpiresWithin35Seconds(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for the real timer that renews leases")
	}
	sink := startSink(t, testutil.SinkOptions{})
	sink.Script(testutil.Fault{At: testutil.AtData, Hang: true, Keep: true})
	q := &singleJobQueue{job: Job{Parcel: adasParcel(t), ID: "one"}, now: time.Now()}
	o := NewOutbox(OutboxOptions{
		Queue:   q,
		Courier: &Courier{Direct: mailerTo(t, sink.Port(), MailerOptions{Timeout: 10 * time.Second})},
		Log:     slog.New(slog.DiscardHandler),
		Now: func() (now time.Time) {
			q.locked(func() { now = q.now })
			return now
		},
	})
	o.renewal = time.Millisecond
	testenv.Background(t, func(ctx context.Context) error {
		o.Run(ctx)
		return nil
	})
	defer sink.Close()
	receive(t, sink, adaAddress)
	for range 20 {
		q.locked(func() { q.now = q.now.Add(20 * time.Second) })
		testenv.Eventually(t, "the lease is renewed", func() (renewed bool) {
			q.locked(func() { renewed = q.due.Sub(q.now) > 20*time.Second })
			return renewed
		})
	}
	q.locked(func() {
		left := q.due.Sub(q.now) + pollInterval
		if q.job.Attempt != 1 || left > 35*time.Second {
			t.Errorf("after %d attempts, a crash would cost %v", q.job.Attempt, left)
		}
	})
}
