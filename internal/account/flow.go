package account

import (
	"context"
	"errors"
	"time"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

const (
	// flowLifetime is how long the pages remember where someone is.
	flowLifetime = 15 * time.Minute
	// holdTime outlasts a request, and is how long a crash blocks a flow.
	holdTime = 35 * time.Second
	holdPoll = 25 * time.Millisecond
)

// A FlowKey names one person's way through the pages. Its state is sealed under both
// values, which the service does not store.
type FlowKey struct{ Cookie, Nonce Secret }

const flowLabel = "mfchf/v2/flow"

func (k FlowKey) secret() Secret { return k.Cookie + " " + k.Nonce }

func (k FlowKey) row() store.Flow {
	return store.Flow{Key: hashToken(k.secret()), Browser: hashToken(k.Cookie)}
}

// A Result is what a request achieved, and its sender has yet to be shown.
type Result struct {
	// Login has at least the session that the result belongs to, if there is one.
	Login
	EnrollmentID Secret
}

// A Flow is held by one request at a time. Give it to that request's [Caller], and
// [Flow.Close] it.
type Flow struct {
	// State is as the last request left it. Waited says that it was still at work.
	State  []byte
	Waited bool
	// StateAfter turns a result into the state that is committed with it. So no answer
	// that is cut off, and no crash, loses a recovery code.
	StateAfter func(Result) []byte

	s      *Service
	key    FlowKey
	closed bool
}

// HoldFlow charges a post to its address, once and for all, and waits for any earlier
// post of the same flow. typed is the username that the post names, if any.
func (s *Service) HoldFlow(ctx context.Context, c Caller, key FlowKey, typed string) (*Flow, error) {
	var who subject
	if username, err := Username(typed); err == nil {
		if who, err = s.find(ctx, username); err != nil {
			return nil, err
		}
	}
	if _, err := s.admitCheaply(ctx, c, who); err != nil {
		return nil, err
	}
	f, row := &Flow{s: s, key: key}, key.row()
	row.UnknownName = who.ID == ""
	for {
		var sealed []byte
		err := s.db.WriteNoSync(ctx, func(tx *store.Tx) (err error) {
			sealed, err = tx.HoldFlow(row, s.Now(), s.Now().Add(holdTime))
			return err
		})
		if !errors.Is(err, store.ErrNotFound) {
			f.State, _ = unseal(key.secret(), flowLabel, sealed) // one that is new or altered has no state
			return f, err
		}
		select {
		case <-time.After(holdPoll):
			f.Waited = true
		case <-ctx.Done():
			return nil, throttle.ErrBusy
		}
	}
}

func (f *Flow) seal(state []byte) []byte { return seal(f.key.secret(), flowLabel, state) }

// saveResult stores the state that follows a result. That state ends with the result's session.
func (f *Flow) saveResult(r Result) write {
	sealed := f.seal(f.StateAfter(r))
	return func(tx *store.Tx) error {
		tx.AfterCommit(func() { f.closed = true })
		return tx.SaveFlowResult(f.key.row(), sealed, f.s.Now().Add(flowLifetime), store.Session(r.Session))
	}
}

// Close stores a state, unless that is nil or a result has been committed, and lets go.
func (f *Flow) Close(ctx context.Context, state []byte) error {
	if f.closed {
		return nil
	}
	return f.s.db.WriteNoSync(context.WithoutCancel(ctx), func(tx *store.Tx) error {
		if state == nil {
			return tx.ReleaseFlow(f.key.row())
		}
		return tx.SaveFlow(f.key.row(), f.seal(state), f.s.Now().Add(flowLifetime))
	})
}

// keep is the step that commits a result to the client's flow, if it has one.
func (c Caller) keep(r Result) write {
	var steps []write
	if c.Flow != nil {
		steps = append(steps, c.Flow.saveResult(r))
	}
	if c.Flow != nil && r.RecoveryCode != "" {
		steps = append(steps, c.Flow.endOthers)
	}
	if c.OnPages && r.RecoveryCode != "" {
		steps = append(steps, func(tx *store.Tx) error { return tx.SetRecoveryState(r.UserID, store.RecoveryShown) })
	}
	return all(steps...)
}

// endOthers keeps Back from showing a recovery code that has been replaced.
func (f *Flow) endOthers(tx *store.Tx) error {
	return tx.DeleteOtherFlows(f.key.row())
}

// FlowState returns a flow's state, or nil if it has none.
func (s *Service) FlowState(ctx context.Context, key FlowKey) ([]byte, error) {
	sealed, err := s.db.FlowState(ctx, key.row(), s.Now())
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}
	state, _ := unseal(key.secret(), flowLabel, sealed)
	return state, nil
}

// EndFlow erases a flow, or with no nonce all of a browser's.
func (s *Service) EndFlow(ctx context.Context, key FlowKey) error {
	return s.db.Write(ctx, func(tx *store.Tx) error {
		if key.Nonce == "" {
			return tx.DeleteFlows(hashToken(key.Cookie))
		}
		return tx.DeleteFlow(key.row())
	})
}
