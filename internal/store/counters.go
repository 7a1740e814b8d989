package store

import (
	"context"
	"database/sql"
	"errors"
	"time"
)

// A Counter is the stored state of one rate limit or timer. Package throttle decides what the
// fields mean. A counter that does not exist, or has expired, is read as the zero Counter.
type Counter struct {
	Count int64
	// Next is the earliest time at which the limited action may happen again.
	Next    time.Time
	Expires time.Time
	// UnknownName is true if the row is for a username that has no account.
	// [DB.TrimUnknownNames] may delete such a row before it expires.
	UnknownName bool
}

func (c conn) counter(key []byte, now time.Time) (Counter, error) {
	scan := func(rows *sql.Rows, c *Counter) error {
		return rows.Scan(&c.Count, millis{to: &c.Next}, millis{to: &c.Expires}, &c.UnknownName)
	}
	counter, err := queryOne(c, scan,
		`SELECT count, next_at, expires_at, unknown_name FROM counters WHERE key = $1 AND expires_at > $2`,
		key, now.UnixMilli())
	if errors.Is(err, ErrNotFound) {
		return Counter{}, nil
	}
	return counter, err
}

// Counter returns the counter with the given key, or the zero Counter if it is missing or has expired.
func (db *DB) Counter(ctx context.Context, key []byte, now time.Time) (Counter, error) {
	return read(ctx, db, func(c conn) (Counter, error) { return c.counter(key, now) })
}

// UpdateCounter reads a counter, passes it to change, and stores the result if change modified it.
// The counter's row stays locked until the transaction ends.
func (tx *Tx) UpdateCounter(key []byte, now time.Time, change func(*Counter) error) error {
	if lock := tx.engine.ifRowLocks(` ON CONFLICT (key) DO UPDATE SET count = counters.count`); lock != "" {
		// SELECT FOR UPDATE cannot lock a row that does not exist yet, so lock the row with an upsert.
		if err := tx.exec(`INSERT INTO counters (key, count, next_at, expires_at)
			VALUES ($1, 0, 0, 0)`+lock, key); err != nil {
			return err
		}
	}
	before, err := tx.counter(key, now)
	if err != nil {
		return err
	}
	after := before
	if err := change(&after); err != nil {
		return err
	}
	if after == before {
		return nil
	}
	return tx.exec(`INSERT INTO counters (key, count, next_at, expires_at, unknown_name) VALUES ($1, $2, $3, $4, $5)
		ON CONFLICT (key)
		DO UPDATE SET count = excluded.count, next_at = excluded.next_at,
		expires_at = excluded.expires_at, unknown_name = excluded.unknown_name`,
		key, after.Count, after.Next.UnixMilli(), after.Expires.UnixMilli(), after.UnknownName)
}

// ClearCounters deletes the counters with the given keys, so that they are read as zero.
func (tx *Tx) ClearCounters(keys ...[]byte) error { return tx.deleteKeys("counters", keys) }

// deleteKeys deletes the rows of table that have the given keys. It deletes them one at a time, so
// that the rows are locked in the order of keys.
func (tx *Tx) deleteKeys(table string, keys [][]byte) error {
	for _, key := range keys {
		if err := tx.exec(`DELETE FROM `+table+` WHERE key = $1`, key); err != nil {
			return err
		}
	}
	return nil
}

// TakeCounter deletes a counter, or returns [ErrNotFound] if the counter does not exist. Of several
// concurrent calls with the same key, only one succeeds.
func (tx *Tx) TakeCounter(key []byte) error {
	return tx.execOrFail(ErrNotFound, `DELETE FROM counters WHERE key = $1`, key)
}
