package store

import (
	"context"
	"database/sql"
	"time"
)

// An Invite lets one username register.
type Invite struct {
	// Reset says that the invite is for an account that exists.
	Reset bool
	// ByOperator says that an operator made the invite, and not an import. It is false for
	// an invite from a release that did not record this.
	ByOperator bool
	// Sealed is the new account's profile, or nil.
	Sealed []byte
	// EmailKey stands for the address in that profile. It is nil if there is none, and if an
	// operator has since given the address to somebody else.
	EmailKey []byte
}

const (
	inviteQuery  = `SELECT reset, by_operator, sealed, email_key FROM invites WHERE username = $1 AND expires_at > $2`
	inviteUpsert = `INSERT INTO invites (username, token_hash, reset, by_operator, sealed, email_key, expires_at) VALUES ($1, $2, $3, $4, $5, $6, $7)
		ON CONFLICT (username) DO UPDATE SET token_hash = excluded.token_hash, reset = excluded.reset, by_operator = excluded.by_operator,
			sealed = excluded.sealed, email_key = excluded.email_key, expires_at = excluded.expires_at`
)

func scanInvite(rows *sql.Rows, i *Invite) error {
	return rows.Scan(&i.Reset, &i.ByOperator, &i.Sealed, &i.EmailKey)
}

// PutInvite stores a username's invite, in place of any earlier one.
func (tx *Tx) PutInvite(username string, tokenHash []byte, i Invite, expires time.Time) error {
	return tx.exec(inviteUpsert, username, tokenHash, i.Reset, i.ByOperator, i.Sealed, i.EmailKey, expires.UnixMilli())
}

// AddInvite is PutInvite, but returns ErrConflict rather than replace an invite that still works.
func (tx *Tx) AddInvite(username string, tokenHash []byte, i Invite, now, expires time.Time) error {
	return tx.change(ErrConflict, inviteUpsert+` WHERE invites.expires_at <= $8`,
		username, tokenHash, i.Reset, i.ByOperator, i.Sealed, i.EmailKey, expires.UnixMilli(), now.UnixMilli())
}

// Invite finds a live invite by its username and its token's hash.
func (db *DB) Invite(ctx context.Context, username string, tokenHash []byte, now time.Time) (Invite, error) {
	return read(ctx, db, func(c conn) (Invite, error) {
		return one(c, scanInvite, inviteQuery+` AND token_hash = $3`, username, now.UnixMilli(), tokenHash)
	})
}

// LiveInvite finds a username's invite, whatever its token. It returns ErrNotFound if there is none that works.
func (db *DB) LiveInvite(ctx context.Context, username string, now time.Time) (Invite, error) {
	return read(ctx, db, func(c conn) (Invite, error) { return c.LiveInvite(username, now) })
}

// LiveInvite is [DB.LiveInvite] in a transaction.
func (c conn) LiveInvite(username string, now time.Time) (Invite, error) {
	return one(c, scanInvite, inviteQuery, username, now.UnixMilli())
}

// TakeInvite uses an invite up and returns it, or returns ErrNotFound if it was used or replaced.
func (tx *Tx) TakeInvite(username string, tokenHash []byte) (Invite, error) {
	return one(tx.conn, scanInvite, `DELETE FROM invites WHERE username = $1 AND token_hash = $2 RETURNING reset, by_operator, sealed, email_key`,
		username, tokenHash)
}

// CancelInvite drops a username's invite, if it has one.
func (tx *Tx) CancelInvite(username string) error {
	return tx.exec(`DELETE FROM invites WHERE username = $1`, username)
}

// VoidInvite is CancelInvite, but returns ErrNotFound if there is none.
func (tx *Tx) VoidInvite(username string) error {
	return tx.change(ErrNotFound, `DELETE FROM invites WHERE username = $1`, username)
}
