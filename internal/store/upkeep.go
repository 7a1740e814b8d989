package store

import (
	"context"
	"time"
)

// sweepBatch keeps each of a sweep's transactions short.
const sweepBatch = 500

// Sweep deletes the expired rows of every table, and the profiles that deleted accounts no longer need.
func (db *DB) Sweep(ctx context.Context, now time.Time) error {
	for table, key := range map[string]string{
		"sessions": "token_hash", "devices": "token_hash", "enrollments": "id_hash", "invites": "username", "counters": "key", "outbox": "id",
		"failures": "key", "places": "key", "flows": "key", "grants": "code_hash", "app_tokens": "token_hash", "signing_keys": "id",
	} {
		query := `DELETE FROM ` + table + ` WHERE ` + key + ` IN
			(SELECT ` + key + ` FROM ` + table + ` WHERE expires_at <= $1 LIMIT $2` + db.engine.locking(" FOR UPDATE SKIP LOCKED") + `)`
		for deleted := int64(sweepBatch); deleted == sweepBatch; {
			err := db.WriteNoSync(ctx, func(tx *Tx) (err error) {
				deleted, err = tx.count(query, now.UnixMilli(), sweepBatch)
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	return db.eraseDeletedProfiles(ctx)
}

// TrimUnknownNames deletes the oldest rows for names that have no account, until no more than
// ceiling are left. Each table has an equal share of the ceiling: otherwise failures, which
// last a month, would crowd out the rows that last minutes.
func (db *DB) TrimUnknownNames(ctx context.Context, ceiling int) error {
	tables := []string{"failures", "counters", "flows"}
	for _, table := range tables {
		if err := db.trimUnknownNames(ctx, table, ceiling/len(tables)); err != nil {
			return err
		}
	}
	return nil
}

func (db *DB) trimUnknownNames(ctx context.Context, table string, share int) error {
	unknown := ` FROM ` + table + ` WHERE unknown_name = TRUE`
	deleteOldest := `DELETE FROM ` + table + ` WHERE key IN
		(SELECT key` + unknown + ` ORDER BY expires_at LIMIT $1` + db.engine.locking(" FOR UPDATE SKIP LOCKED") + `)`
	// The rows are counted again after each batch, because other replicas trim too.
	for {
		rows, err := read(ctx, db, func(c conn) (int, error) { return one(c, column[int], `SELECT COUNT(*)`+unknown) })
		if err != nil {
			return err
		}
		excess := rows - share
		if excess <= 0 {
			return nil
		}
		err = db.WriteNoSync(ctx, func(tx *Tx) error { return tx.exec(deleteOldest, min(excess, sweepBatch)) })
		if err != nil || excess <= sweepBatch {
			return err
		}
	}
}
