package store

import (
	"context"
	"time"
)

// PutInvite stores a username's invite, in place of any earlier one. A reset is
// for an account that exists.
func (tx *Tx) PutInvite(username string, tokenHash []byte, reset bool, expires time.Time) error {
	return tx.exec(`INSERT INTO invites (username, token_hash, reset, expires_at) VALUES ($1, $2, $3, $4)
		ON CONFLICT (username) DO UPDATE SET token_hash = excluded.token_hash, reset = excluded.reset, expires_at = excluded.expires_at`,
		username, tokenHash, reset, expires.UnixMilli())
}

// Invite finds an invite, and reports whether it is a reset.
func (db *DB) Invite(ctx context.Context, username string, tokenHash []byte, now time.Time) (reset bool, err error) {
	return read(ctx, db, func(c conn) (bool, error) {
		return one(c, column[bool], `SELECT reset FROM invites WHERE username = $1 AND token_hash = $2 AND expires_at > $3`,
			username, tokenHash, now.UnixMilli())
	})
}

// TakeInvite uses an invite up, or returns ErrNotFound if it was used or replaced.
func (tx *Tx) TakeInvite(username string, tokenHash []byte) error {
	return tx.change(ErrNotFound, `DELETE FROM invites WHERE username = $1 AND token_hash = $2`, username, tokenHash)
}

// CancelInvite drops a username's invite, if it has one.
func (tx *Tx) CancelInvite(username string) error {
	return tx.exec(`DELETE FROM invites WHERE username = $1`, username)
}
