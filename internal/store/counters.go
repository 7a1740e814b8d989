package store

import (
	"context"
	"database/sql"
	"errors"
	"time"
)

// A Counter is the state of one limit. A counter that does not
// exist, or has expired, reads as zero.
type Counter struct {
	Count int64
	// Next is when the counted thing may happen again.
	Next    time.Time
	Expires time.Time
	// UnknownName marks a row that [DB.TrimUnknownNames] may delete.
	UnknownName bool
}

func (c conn) counter(key []byte, now time.Time) (Counter, error) {
	counter, err := one(c, func(rows *sql.Rows, c *Counter) error {
		return rows.Scan(&c.Count, millis{&c.Next}, millis{&c.Expires}, &c.UnknownName)
	},
		`SELECT count, next_at, expires_at, unknown_name FROM counters WHERE key = $1 AND expires_at > $2`, key, now.UnixMilli())
	if errors.Is(err, ErrNotFound) {
		err = nil
	}
	return counter, err
}

// Counter reads a counter.
func (db *DB) Counter(ctx context.Context, key []byte, now time.Time) (Counter, error) {
	return read(ctx, db, func(c conn) (Counter, error) { return c.counter(key, now) })
}

// UpdateCounter lets change alter a counter, and keeps others from doing so until
// the transaction ends.
func (tx *Tx) UpdateCounter(key []byte, now time.Time, change func(*Counter) error) error {
	if lock := tx.engine.locking(` ON CONFLICT (key) DO UPDATE SET count = counters.count`); lock != "" {
		// FOR UPDATE cannot lock a row that does not exist yet.
		if err := tx.exec(`INSERT INTO counters (key, count, next_at, expires_at) VALUES ($1, 0, 0, 0)`+lock, key); err != nil {
			return err
		}
	}
	before, err := tx.counter(key, now)
	if err != nil {
		return err
	}
	after := before
	if err := change(&after); err != nil || after == before {
		return err
	}
	return tx.exec(`INSERT INTO counters (key, count, next_at, expires_at, unknown_name) VALUES ($1, $2, $3, $4, $5) ON CONFLICT (key)
		DO UPDATE SET count = excluded.count, next_at = excluded.next_at, expires_at = excluded.expires_at, unknown_name = excluded.unknown_name`,
		key, after.Count, after.Next.UnixMilli(), after.Expires.UnixMilli(), after.UnknownName)
}

// ClearCounters sets counters back to zero.
func (tx *Tx) ClearCounters(keys ...[]byte) error { return tx.deleteKeys("counters", keys) }

func (tx *Tx) deleteKeys(table string, keys [][]byte) error {
	for _, key := range keys {
		if err := tx.exec(`DELETE FROM `+table+` WHERE key = $1`, key); err != nil {
			return err
		}
	}
	return nil
}

// TakeCounter deletes a counter, or returns ErrNotFound if there is none.
func (tx *Tx) TakeCounter(key []byte) error {
	return tx.change(ErrNotFound, `DELETE FROM counters WHERE key = $1`, key)
}
