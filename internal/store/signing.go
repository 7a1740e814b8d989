package store

import (
	"context"
	"database/sql"
	"time"
)

// A SigningKey is the public half of a key that signs ID tokens.
type SigningKey struct {
	ID string
	// PublicKey is DER-encoded, in PKIX (SubjectPublicKeyInfo) form.
	PublicKey []byte
}

// PublishKey adds a public signing key to the list that all replicas share, and keeps it there until
// the given time. The list holds at most limit keys, so the keys that expire first are deleted to make room.
func (db *DB) PublishKey(ctx context.Context, k SigningKey, until time.Time, limit int) error {
	return db.Write(ctx, func(tx *Tx) error {
		err := tx.exec(`DELETE FROM signing_keys WHERE id IN (SELECT id FROM signing_keys WHERE id <> $1 AND id NOT IN
			(SELECT id FROM signing_keys WHERE id <> $1
			ORDER BY expires_at DESC LIMIT $2)`+tx.engine.ifRowLocks(" FOR UPDATE SKIP LOCKED")+`)`, k.ID, limit-1)
		if err != nil {
			return err
		}
		return tx.exec(`INSERT INTO signing_keys (id, public_key, expires_at) VALUES ($1, $2, $3)
			ON CONFLICT (id) DO UPDATE SET expires_at = excluded.expires_at`, k.ID, k.PublicKey, until.UnixMilli())
	})
}

// SigningKeys returns the unexpired public signing keys of all replicas, newest first.
func (db *DB) SigningKeys(ctx context.Context, now time.Time) ([]SigningKey, error) {
	return read(ctx, db, func(c conn) ([]SigningKey, error) {
		return queryAll(c, func(rows *sql.Rows, k *SigningKey) error { return rows.Scan(&k.ID, &k.PublicKey) },
			`SELECT id, public_key FROM signing_keys WHERE expires_at > $1 ORDER BY expires_at DESC, id`,
			now.UnixMilli())
	})
}
