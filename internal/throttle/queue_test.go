package throttle

import (
	"context"
	"errors"
	"testing"
	"testing/synctest"
	"time"
)

func TestPartOfTheQueueIsKeptForKnownPlaces(t *testing.T) {
	q, joined := newQueue(2, 64), map[bool]int{}
	for _, known := range []bool{false, true} {
		for q.join(known) {
			joined[known]++
		}
	}
	if q.leave(false); joined[false] != 50 || joined[true] != 16 || !q.join(false) {
		t.Errorf("%d strangers joined, and then %d from known places", joined[false], joined[true])
	}
}

func TestDoorLetsAFewInAtOnceAndKeepsNobodyWaitingLong(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		g, release := &Throttle{queue: newQueue(1, 1)}, make(chan struct{})
		stay := func(ctx context.Context) error { <-release; return ctx.Err() }
		for range doorWidth {
			go func() { _ = g.LimitAdmissions(t.Context(), stay) }()
		}
		synctest.Wait()
		pass := func(context.Context) error { return nil }
		if err := g.LimitAdmissions(t.Context(), pass); !errors.Is(err, ErrBusy) {
			t.Errorf("at a full door: %v", err)
		}
		time.AfterFunc(time.Second, func() { close(release) })
		if err := g.LimitAdmissions(t.Context(), pass); err != nil {
			t.Errorf("after a wait: %v", err)
		}
	})
}
