package store

import (
	"context"
	"database/sql"
	"encoding/binary"
	"errors"
	"reflect"
	"slices"
	"time"
)

// Failures is the count of one place, or of all strangers, for one name. A count
// that does not exist, or has expired, reads as zero.
type Failures struct {
	Count         int64
	Next, Expires time.Time
	// Times are those of single failures.
	Times []time.Time
	// UnknownName marks a row that [DB.TrimUnknownNames] may delete.
	UnknownName bool
}

func scanFailures(rows *sql.Rows, f *Failures) error {
	var packed []byte
	err := rows.Scan(&f.Count, millis{&f.Next}, millis{&f.Expires}, &packed, &f.UnknownName)
	for ; len(packed) >= 8; packed = packed[8:] {
		f.Times = append(f.Times, time.UnixMilli(int64(binary.BigEndian.Uint64(packed))).UTC())
	}
	return err
}

func (c conn) failures(key []byte, now time.Time) (Failures, error) {
	f, err := one(c, scanFailures, `SELECT count, next_at, expires_at, times, unknown_name FROM failures WHERE key = $1 AND expires_at > $2`, key, now.UnixMilli())
	if errors.Is(err, ErrNotFound) {
		err = nil
	}
	return f, err
}

// Failures reads a count.
func (db *DB) Failures(ctx context.Context, key []byte, now time.Time) (Failures, error) {
	return read(ctx, db, func(c conn) (Failures, error) { return c.failures(key, now) })
}

// MostFailures returns the largest of an owner's counts, leaving out the two whose keys are in except.
func (db *DB) MostFailures(ctx context.Context, owner string, except [2][]byte, now time.Time) (int64, error) {
	return read(ctx, db, func(c conn) (int64, error) {
		return one(c, column[int64], `SELECT COALESCE(MAX(count), 0) FROM failures WHERE owner = $1 AND key NOT IN ($2, $3) AND expires_at > $4`,
			owner, except[0], except[1], now.UnixMilli())
	})
}

// UpdateFailures lets change alter a count, and keeps others from doing so until the
// transaction ends. owner is an account's id, or stands in for one.
func (tx *Tx) UpdateFailures(key []byte, owner string, now time.Time, change func(*Failures)) error {
	const insert = `INSERT INTO failures (key, owner, count, next_at, expires_at, times, unknown_name)
		VALUES ($1, $2, $3, $4, $5, $6, $7) ON CONFLICT (key) DO UPDATE SET `
	// FOR UPDATE cannot lock a row that does not exist yet.
	if lock := tx.engine.locking(`count = failures.count`); lock != "" {
		if err := tx.exec(insert+lock, key, owner, 0, 0, 0, []byte{}, false); err != nil {
			return err
		}
	}
	before, err := tx.failures(key, now)
	if err != nil {
		return err
	}
	after := before
	after.Times = slices.Clone(before.Times)
	if change(&after); reflect.DeepEqual(before, after) {
		return nil
	}
	packed := []byte{}
	for _, t := range after.Times {
		packed = binary.BigEndian.AppendUint64(packed, uint64(t.UnixMilli()))
	}
	return tx.exec(insert+`count = excluded.count, next_at = excluded.next_at, expires_at = excluded.expires_at,
		times = excluded.times, unknown_name = excluded.unknown_name`,
		key, owner, after.Count, after.Next.UnixMilli(), after.Expires.UnixMilli(), packed, after.UnknownName)
}

// ClearFailures sets counts back to zero.
func (tx *Tx) ClearFailures(keys ...[]byte) error { return tx.deleteKeys("failures", keys) }

// ClearOtherFailures sets all of an owner's counts but one back to zero, in no set order.
func (tx *Tx) ClearOtherFailures(owner string, kept []byte) error {
	return tx.exec(`DELETE FROM failures WHERE owner = $1 AND key <> $2`, owner, kept)
}

// A Source is an address or a browser, under a key that only its account has for it.
type Source struct {
	Key     []byte
	Browser bool
}

// KnownSource returns ErrNotFound unless the source has logged in to its account lately. byFactor
// is false for a source that schema 6 recorded, whose login may have been by trusted device.
func (db *DB) KnownSource(ctx context.Context, key []byte, now time.Time) (byFactor bool, err error) {
	return read(ctx, db, func(c conn) (bool, error) {
		return one(c, column[bool], `SELECT by_factor FROM places WHERE key = $1 AND expires_at > $2`, key, now.UnixMilli())
	})
}

// RememberSource notes a login that proved a factor. Beyond the given number of its kind, the places that
// logged in longest ago are forgotten.
func (tx *Tx) RememberSource(accountID string, p Source, expires time.Time, most int) error {
	renewed, err := tx.count(`UPDATE places SET expires_at = $1, by_factor = TRUE WHERE key = $2`, expires.UnixMilli(), p.Key)
	if err != nil || renewed > 0 {
		return err
	}
	err = tx.exec(`DELETE FROM places WHERE account_id = $1 AND browser = $2 AND key NOT IN
		(SELECT key FROM places WHERE account_id = $1 AND browser = $2 ORDER BY expires_at DESC LIMIT $3)`, accountID, p.Browser, most-1)
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO places (key, account_id, browser, expires_at, by_factor) VALUES ($1, $2, $3, $4, TRUE)`, p.Key, accountID, p.Browser, expires.UnixMilli())
}

// ForgetSource makes one place unknown again, and drops its count.
func (tx *Tx) ForgetSource(key []byte) error {
	if err := tx.exec(`DELETE FROM places WHERE key = $1`, key); err != nil {
		return err
	}
	return tx.ClearFailures(key)
}

// ForgetSources makes every place strange to an account.
func (tx *Tx) ForgetSources(accountID string) error {
	return tx.exec(`DELETE FROM places WHERE account_id = $1`, accountID)
}
