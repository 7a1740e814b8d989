package store

import (
	"context"
	"database/sql"
	"time"
)

// An OperatorToken describes a bearer token for the operator's HTTP routes. Only the token's hash is stored.
type OperatorToken struct {
	Name    string
	Created time.Time
}

// CreateOperatorToken stores a new operator token. It returns [ErrConflict] if another token has
// the same name.
func (tx *Tx) CreateOperatorToken(t OperatorToken, tokenHash []byte) error {
	return tx.execOrFail(ErrConflict,
		`INSERT INTO operator_tokens (name, token_hash, created_at) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
		t.Name, tokenHash, t.Created.UnixMilli())
}

// DeleteOperatorToken deletes the operator token with the given name, or returns [ErrNotFound].
func (tx *Tx) DeleteOperatorToken(name string) error {
	return tx.execOrFail(ErrNotFound, `DELETE FROM operator_tokens WHERE name = $1`, name)
}

// OperatorTokenName returns the name of the operator token that has the given hash, or [ErrNotFound].
func (db *DB) OperatorTokenName(ctx context.Context, tokenHash []byte) (string, error) {
	return read(ctx, db, func(c conn) (string, error) {
		return queryOne(c, scanColumn[string], `SELECT name FROM operator_tokens WHERE token_hash = $1`, tokenHash)
	})
}

// OperatorTokens returns all operator tokens, sorted by name.
func (db *DB) OperatorTokens(ctx context.Context) ([]OperatorToken, error) {
	return read(ctx, db, func(c conn) ([]OperatorToken, error) {
		return queryAll(c, func(rows *sql.Rows, t *OperatorToken) error {
			return rows.Scan(&t.Name, millis{to: &t.Created})
		},
			`SELECT name, created_at FROM operator_tokens ORDER BY name`)
	})
}
