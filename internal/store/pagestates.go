package store

import (
	"context"
	"errors"
	"time"
)

// A PageState identifies the row that stores a browser's progress through a series of pages, such
// as a login or an enrolment. The rows are in the table named flows.
type PageState struct {
	// Key is the hash of the secret that identifies this series of pages.
	Key []byte
	// Browser is the hash of the cookie of the browser that is going through the pages.
	Browser []byte
	// UnknownName is true if the user began by entering a username that has no account.
	UnknownName bool
}

// LockPageState reserves the row that stores a browser's progress through a series of web forms. The row
// is reserved for one request until the given time. LockPageState creates the row if it is missing. It
// returns the stored state, which is nil for a new or expired row. It returns [ErrNotFound] if another
// request has reserved the row.
func (tx *Tx) LockPageState(p PageState, now, until time.Time) ([]byte, error) {
	// The query also takes over a reservation that ends long after ours would, because only a
	// clock that ran ahead can have made such a reservation.
	stored, err := queryOne(tx.conn, scanSealedRow,
		`INSERT INTO flows (key, browser, held_until, expires_at, unknown_name) VALUES ($1, $2, $4, $4, $6)
		ON CONFLICT (key) DO UPDATE SET held_until = $4, sealed = CASE WHEN flows.expires_at > $3 THEN flows.sealed END,
			expires_at = CASE WHEN flows.expires_at > $4 THEN flows.expires_at ELSE $4 END
		WHERE flows.held_until <= $3 OR flows.held_until > $5 RETURNING key, sealed, key_id`,
		p.Key, p.Browser, now.UnixMilli(), until.UnixMilli(), until.Add(clockJumpMargin).UnixMilli(), p.UnknownName)
	if err != nil {
		return nil, err
	}
	return tx.decryptPageState(stored)
}

// decryptPageState decrypts the saved state of a series of web forms with the database's encryption key.
// The result is still encrypted under the user's token. A damaged row is treated as an empty state, and
// gives nil.
func (c conn) decryptPageState(stored sealedRow) ([]byte, error) {
	sealed, err := c.decryptSealed(pageStatesTable, stored)
	if errors.Is(err, ErrAltered) {
		return nil, nil
	}
	return sealed, err
}

// SavePageState stores a browser's progress through a series of web forms, and releases the request's
// reservation of the row. It does nothing if the row has been deleted in the meantime.
func (tx *Tx) SavePageState(p PageState, sealed []byte, expires time.Time) error {
	row, err := tx.encryptSealed(pageStatesTable, p.Key, sealed)
	if err != nil {
		return err
	}
	return tx.exec(`UPDATE flows SET sealed = $2, key_id = $3, held_until = 0, expires_at = $4 WHERE key = $1`,
		p.Key, row.data, row.keyID, expires.UnixMilli())
}

// SavePageResult stores the state of a series of web forms once that state holds the result of a request,
// and releases the request's reservation of the row. Unless s is the zero Session, the row will be deleted
// when session s ends.
//
// SavePageResult creates the row again if it is gone. That happens when the row belonged to an
// older session that this same transaction has replaced.
func (tx *Tx) SavePageResult(p PageState, sealed []byte, expires time.Time, s Session) error {
	row, err := tx.encryptSealed(pageStatesTable, p.Key, sealed)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO flows (key, browser, sealed, key_id, held_until, expires_at, session_hash)
		VALUES ($1, $2, $3, $4, 0, $5, (SELECT token_hash FROM sessions WHERE account_id = $6 AND id = $7))
		ON CONFLICT (key) DO UPDATE SET sealed = excluded.sealed, key_id = excluded.key_id, held_until = 0,
			expires_at = excluded.expires_at, session_hash = excluded.session_hash, unknown_name = FALSE`,
		p.Key, p.Browser, row.data, row.keyID, expires.UnixMilli(), s.UserID, s.ID)
}

// UnlockPageState releases a request's reservation of the row that stores a browser's progress through a
// series of web forms. The stored progress is not changed.
func (tx *Tx) UnlockPageState(p PageState) error {
	return tx.exec(`UPDATE flows SET held_until = 0 WHERE key = $1`, p.Key)
}

// PageState returns a browser's stored progress through a series of web forms, without reserving its row.
// It returns [ErrNotFound] if the row does not exist or has expired.
func (db *DB) PageState(ctx context.Context, p PageState, now time.Time) ([]byte, error) {
	return read(ctx, db, func(c conn) ([]byte, error) {
		stored, err := queryOne(c, scanSealedRow,
			`SELECT key, sealed, key_id FROM flows WHERE key = $1 AND expires_at > $2`, p.Key, now.UnixMilli())
		if err != nil {
			return nil, err
		}
		return c.decryptPageState(stored)
	})
}

// DeletePageState deletes a browser's stored progress through one series of web forms.
func (tx *Tx) DeletePageState(p PageState) error {
	return tx.exec(`DELETE FROM flows WHERE key = $1`, p.Key)
}

// DeleteOtherPageStates deletes the stored progress of p's browser through every series of web forms
// except p.
func (tx *Tx) DeleteOtherPageStates(p PageState) error {
	return tx.exec(`DELETE FROM flows WHERE browser = $1 AND key <> $2`, p.Browser, p.Key)
}

// DeletePageStates deletes all stored progress through web forms for the browser whose cookie has the
// given hash.
func (tx *Tx) DeletePageStates(browser []byte) error {
	return tx.exec(`DELETE FROM flows WHERE browser = $1`, browser)
}
