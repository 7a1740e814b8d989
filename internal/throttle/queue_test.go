package throttle

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestPartOfTheQueueIsReservedForKnownSources(t *testing.T) {
	q := newQueue(2, 64)
	joined := map[bool]int{}
	for _, known := range []bool{false, true} {
		for q.join(known) {
			joined[known]++
		}
	}
	if joined[false] != 50 || joined[true] != 16 {
		t.Errorf("%d requests joined from unknown addresses, and then %d from known sources",
			joined[false], joined[true])
	}
	q.leave(false)
	if !q.join(false) {
		t.Error("a slot that was freed cannot be taken again")
	}
}

func TestAdmissionsRunAFewAtOnceAndTheWaitIsLimited(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		th := &Throttle{queue: newQueue(1, 1)}
		release := make(chan struct{})
		block := func(ctx context.Context) error {
			<-release
			return ctx.Err()
		}
		for range maxAdmissions {
			go func() { _ = th.LimitAdmissions(t.Context(), block) }()
		}
		synctest.Wait()
		pass := func(context.Context) error { return nil }
		if err := th.LimitAdmissions(t.Context(), pass); !errors.Is(err, ErrBusy) {
			t.Errorf("while the semaphore stays full: %v", err)
		}
		time.AfterFunc(time.Second, func() { close(release) })
		if err := th.LimitAdmissions(t.Context(), pass); err != nil {
			t.Errorf("when the semaphore is released after a second: %v", err)
		}
	})
}
