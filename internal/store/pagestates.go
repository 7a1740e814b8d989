package store

import (
	"context"
	"errors"
	"time"
)

// A PageState names the row that holds where one browser is in the pages.
type PageState struct {
	// Key is the hash of the flow's secret, and Browser that of the browser's cookie.
	Key, Browser []byte
	// UnknownName says that the flow began with a name that has no account.
	UnknownName bool
}

// LockPageState makes or takes a flow's row, and returns its sealed state, which is nil at first.
// It returns ErrNotFound while another request holds the row.
func (tx *Tx) LockPageState(f PageState, now, until time.Time) ([]byte, error) {
	// A hold that ends long after ours would was taken under a clock that ran ahead.
	stored, err := one(tx.conn, scanSealedRow, `INSERT INTO flows (key, browser, held_until, expires_at, unknown_name) VALUES ($1, $2, $4, $4, $6)
		ON CONFLICT (key) DO UPDATE SET held_until = $4, sealed = CASE WHEN flows.expires_at > $3 THEN flows.sealed END,
			expires_at = CASE WHEN flows.expires_at > $4 THEN flows.expires_at ELSE $4 END
		WHERE flows.held_until <= $3 OR flows.held_until > $5 RETURNING key, sealed, key_id`,
		f.Key, f.Browser, now.UnixMilli(), until.UnixMilli(), until.Add(farAhead).UnixMilli(), f.UnknownName)
	if err != nil {
		return nil, err
	}
	return tx.openPageState(stored)
}

// openPageState decrypts a flow's sealed state. A flow that was altered has no state.
func (c conn) openPageState(stored sealedRow) ([]byte, error) {
	sealed, err := c.decryptSealed(flowsTable, stored)
	if errors.Is(err, ErrAltered) {
		return nil, nil
	}
	return sealed, err
}

// SavePageState stores a flow's state and lets go of its row, unless the row has been erased.
func (tx *Tx) SavePageState(f PageState, sealed []byte, expires time.Time) error {
	row, err := tx.encryptSealed(flowsTable, f.Key, sealed)
	if err != nil {
		return err
	}
	return tx.exec(`UPDATE flows SET sealed = $2, key_id = $3, held_until = 0, expires_at = $4 WHERE key = $1`,
		f.Key, row.data, row.keyID, expires.UnixMilli())
}

// SavePageResult is SavePageState for a state that holds a request's result. The row then ends with
// the given session, which may be zero. If the row has ended with a session that this
// transaction replaced, it is made again.
func (tx *Tx) SavePageResult(f PageState, sealed []byte, expires time.Time, s Session) error {
	row, err := tx.encryptSealed(flowsTable, f.Key, sealed)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO flows (key, browser, sealed, key_id, held_until, expires_at, session_hash)
		VALUES ($1, $2, $3, $4, 0, $5, (SELECT token_hash FROM sessions WHERE account_id = $6 AND id = $7))
		ON CONFLICT (key) DO UPDATE SET sealed = excluded.sealed, key_id = excluded.key_id, held_until = 0,
			expires_at = excluded.expires_at, session_hash = excluded.session_hash, unknown_name = FALSE`,
		f.Key, f.Browser, row.data, row.keyID, expires.UnixMilli(), s.UserID, s.ID)
}

// UnlockPageState lets go of a flow's row, and leaves its state as it is.
func (tx *Tx) UnlockPageState(f PageState) error {
	return tx.exec(`UPDATE flows SET held_until = 0 WHERE key = $1`, f.Key)
}

// PageState returns a flow's sealed state.
func (db *DB) PageState(ctx context.Context, f PageState, now time.Time) ([]byte, error) {
	return read(ctx, db, func(c conn) ([]byte, error) {
		stored, err := one(c, scanSealedRow, `SELECT key, sealed, key_id FROM flows WHERE key = $1 AND expires_at > $2`, f.Key, now.UnixMilli())
		if err != nil {
			return nil, err
		}
		return c.openPageState(stored)
	})
}

// DeletePageState erases one flow.
func (tx *Tx) DeletePageState(f PageState) error {
	return tx.exec(`DELETE FROM flows WHERE key = $1`, f.Key)
}

// DeleteOtherPageStates erases all the other flows of f's browser.
func (tx *Tx) DeleteOtherPageStates(f PageState) error {
	return tx.exec(`DELETE FROM flows WHERE browser = $1 AND key <> $2`, f.Browser, f.Key)
}

// DeletePageStates erases all of a browser's flows.
func (tx *Tx) DeletePageStates(browser []byte) error {
	return tx.exec(`DELETE FROM flows WHERE browser = $1`, browser)
}
