package store

import (
	"context"
	"database/sql"
	"time"
)

// A Session is a login that is still valid.
type Session struct {
	AccountID string
	Username  string
	Expires   time.Time
}

// CreateSession stores a session under its token's hash.
func (tx *Tx) CreateSession(tokenHash []byte, accountID string, expires time.Time) error {
	return tx.exec(`INSERT INTO sessions (token_hash, account_id, expires_at) VALUES ($1, $2, $3)`, tokenHash, accountID, expires.UnixMilli())
}

// Session finds a session.
func (db *DB) Session(ctx context.Context, tokenHash []byte, now time.Time) (Session, error) {
	return read(ctx, db, func(c conn) (Session, error) {
		return one(c, func(rows *sql.Rows, s *Session) error {
			return rows.Scan(&s.AccountID, &s.Username, millis{&s.Expires})
		},
			`SELECT id, username, expires_at FROM sessions JOIN accounts ON id = account_id WHERE token_hash = $1 AND expires_at > $2 AND status = 'active'`,
			tokenHash, now.UnixMilli())
	})
}

// DeleteSession ends a session.
func (tx *Tx) DeleteSession(tokenHash []byte) error {
	return tx.exec(`DELETE FROM sessions WHERE token_hash = $1`, tokenHash)
}
