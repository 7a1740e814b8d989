package web

import (
	"context"
	"errors"
	"time"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/internal/token"
)

const (
	// stateLifetime is how long the pages remember how far someone has got.
	stateLifetime = 15 * time.Minute
	// lockTime is longer than any request. If a process crashes, its lock on a page state lasts this long.
	lockTime = 35 * time.Second
	// lockPoll is how often a post that waits for the lock tries again.
	lockPoll = 25 * time.Millisecond

	stateLabel = "mfchf/v2/flow"
)

// A stateKey names one person's way through a series of pages. The page state is encrypted under
// both of its values, and the service stores neither.
type stateKey struct {
	// cookie is the browser's random cookie, and id the random value in the form's field "flow".
	cookie, id secret.Text
}

func (k stateKey) secret() secret.Text { return k.cookie + " " + k.id }

func (k stateKey) row() store.PageState {
	return store.PageState{Key: token.Hash(k.secret()), Browser: token.Hash(k.cookie)}
}

func (k stateKey) seal(state []byte) []byte { return token.Seal(k.secret(), stateLabel, state) }

// open decrypts a page state. It returns nil for a state that is new, or was altered.
func (k stateKey) open(sealed []byte) []byte {
	state, _ := token.Open(k.secret(), stateLabel, sealed)
	return state
}

// A stateStore keeps page states in the database, so that any replica can serve the next page.
type stateStore struct {
	db  *store.DB
	now func() time.Time
}

// load returns a page state, or nil if there is none.
func (s stateStore) load(ctx context.Context, key stateKey) ([]byte, error) {
	sealed, err := s.db.PageState(ctx, key.row(), s.now())
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return nil, err
	}
	return key.open(sealed), nil
}

func (s stateStore) erase(ctx context.Context, key stateKey) error {
	return s.db.Write(ctx, func(tx *store.Tx) error { return tx.DeletePageState(key.row()) })
}

// eraseAll erases every page state of the browser that has the given cookie.
func (s stateStore) eraseAll(ctx context.Context, cookie secret.Text) error {
	return s.db.Write(ctx, func(tx *store.Tx) error { return tx.DeletePageStates(token.Hash(cookie)) })
}

// A lockedState is a page state that one post has to itself. Call release when the post is done.
type lockedState struct {
	store stateStore
	key   stateKey
	// previous is the state as the last post left it, or nil.
	previous []byte
	// waited says that an earlier post still had the lock, as it has after a double click.
	waited bool
	// released is set once a result has been committed, since that commit also releases the lock.
	released bool
}

// lock takes the lock on a page state, and first waits for any earlier post that has it.
// unknownName says that the post names no account.
func (s stateStore) lock(ctx context.Context, key stateKey, unknownName bool) (*lockedState, error) {
	locked := &lockedState{store: s, key: key}
	row := key.row()
	row.UnknownName = unknownName
	for {
		var sealed []byte
		err := s.db.WriteNoSync(ctx, func(tx *store.Tx) (err error) {
			sealed, err = tx.LockPageState(row, s.now(), s.now().Add(lockTime))
			return err
		})
		if err == nil {
			locked.previous = key.open(sealed)
			return locked, nil
		}
		if !errors.Is(err, store.ErrNotFound) {
			return nil, err
		}
		select {
		case <-time.After(lockPoll):
			locked.waited = true
		case <-ctx.Done():
			return nil, throttle.ErrBusy
		}
	}
}

// saveResult stores the state that shows a result, in the transaction that commits the result.
// So neither a lost response nor a crash can lose a new recovery code. The state is deleted when
// the result's session ends.
func (l *lockedState) saveResult(tx *store.Tx, r account.Result, state []byte) error {
	tx.AfterCommit(func() { l.released = true })
	expires := l.store.now().Add(stateLifetime)
	if err := tx.SavePageResult(l.key.row(), l.key.seal(state), expires, store.Session(r.Session)); err != nil {
		return err
	}
	if r.RecoveryCode == "" {
		return nil
	}
	// The browser's other pages may show a recovery code that this result has replaced.
	return tx.DeleteOtherPageStates(l.key.row())
}

// release stores a new state and gives up the lock. With a nil state, the previous state stays.
// After a committed result, release does nothing.
func (l *lockedState) release(ctx context.Context, state []byte) error {
	if l.released {
		return nil
	}
	return l.store.db.WriteNoSync(context.WithoutCancel(ctx), func(tx *store.Tx) error {
		if state == nil {
			return tx.UnlockPageState(l.key.row())
		}
		return tx.SavePageState(l.key.row(), l.key.seal(state), l.store.now().Add(stateLifetime))
	})
}
