package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"slices"
	"strings"
)

// The table secret_keys lists every key that a row may need, so that no process starts,
// or goes on writing, without one of them.

func (c conn) listedKeys() ([]Key, error) {
	return list(c, func(rows *sql.Rows, key *Key) error { return rows.Scan(&key.id, &key.file) }, `SELECT id, file FROM secret_keys`)
}

// check only reads. It names a key that the database needs, and that was not given.
func (k keys) check(ctx context.Context, db *sql.DB) error {
	needed, err := conn{ctx: ctx, runner: db}.listedKeys()
	return cmp.Or(err, k.cover(needed))
}

func (k keys) cover(needed []Key) error {
	needed = slices.DeleteFunc(needed, func(n Key) bool { return slices.ContainsFunc(k, func(key Key) bool { return key.id == n.id }) })
	if len(needed) == 0 {
		return nil
	}
	var given []string
	for _, key := range k {
		given = append(given, fmt.Sprintf("%s (%s)", key.file, key.id))
	}
	return fmt.Errorf("it is encrypted under the key %s, once in %s, and secret_key_files has %s; nothing was changed",
		needed[0].id, needed[0].file, cmp.Or(strings.Join(given, ", "), "none"))
}

// checkKeys is check for a process that is running.
func (c conn) checkKeys() error {
	needed, err := c.listedKeys()
	return cmp.Or(err, unavailable(c.keys.cover(needed)))
}

// listKey goes before a transaction's first write of what a key protects. It refuses a
// process that a rotation has left behind, which would write in the clear or under the old key.
func (tx *Tx) listKey() error {
	if tx.keyListed {
		return nil
	}
	err := tx.checkKeys()
	if err == nil && len(tx.keys) > 0 {
		err = tx.exec(`INSERT INTO secret_keys (id, file) VALUES ($1, $2) ON CONFLICT DO NOTHING`, tx.keys[0].id, tx.keys[0].file)
	}
	tx.keyListed = err == nil
	return err
}

// unlistUnusedKeys keeps writers out while it looks, or it would miss a row that is not
// committed yet. It looks at every account, so it has no timeout.
func (db *DB) unlistUnusedKeys(ctx context.Context) error {
	return unavailable(db.engine.transact(ctx, true, func(r runner) error {
		if lock := db.engine.locking(`LOCK TABLE secret_keys IN EXCLUSIVE MODE`); lock != "" {
			if _, err := r.ExecContext(ctx, lock); err != nil {
				return err
			}
		}
		_, err := r.ExecContext(ctx, `DELETE FROM secret_keys WHERE id <> $1
			AND NOT EXISTS (SELECT 1 FROM outbox WHERE key_id = secret_keys.id)
			AND NOT EXISTS (SELECT 1 FROM enrollments WHERE key_id = secret_keys.id)
			AND NOT EXISTS (SELECT 1 FROM flows WHERE key_id = secret_keys.id AND sealed IS NOT NULL)
			AND NOT EXISTS (SELECT 1 FROM accounts WHERE profile_key_id = secret_keys.id)
			AND NOT EXISTS (SELECT 1 FROM settings WHERE key_id = secret_keys.id)
			AND NOT EXISTS (SELECT 1 FROM record_pages WHERE page = 0 AND key_id = secret_keys.id)`, db.keys.current())
		return err
	}))
}

// checkRotated finds what another process wrote behind a rotation.
func (db *DB) checkRotated(ctx context.Context) error {
	const advice = "; restart every replica with the new key first in secret_key_files, and run this again"
	listed, err := read(ctx, db, conn.listedKeys)
	for _, key := range listed {
		if key.id != db.keys[0].id {
			return fmt.Errorf("something still writes under the key %s, once in %s"+advice, key.id, key.file)
		}
	}
	if err != nil {
		return err
	}
	n, err := db.CountUnrotated(ctx)
	if n > 0 {
		return errors.New("something still writes in the clear" + advice)
	}
	return err
}

// CountUnrotated returns how many accounts have a record that is not under the first key,
// or 0 if there is no key. It looks at every account, so only ctx bounds it.
func (db *DB) CountUnrotated(ctx context.Context) (int, error) {
	if len(db.keys) == 0 {
		return 0, nil
	}
	return one(conn{ctx, db.engine.reader(), db.keys}, column[int],
		`SELECT COUNT(*) FROM record_pages WHERE page = 0 AND key_id IS DISTINCT FROM $1`, db.keys.current())
}
