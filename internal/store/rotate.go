package store

import (
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"
)

// Rotate encrypts everything under the first key, beside the live service. Each step is
// a transaction of its own, so it can be stopped at any point and run again. progress is
// told how many accounts have been looked at, and of how many.
//
// It succeeds only if no other key is needed any more. Accounts that do not decrypt are
// skipped, and named at the end in an error that matches [ErrAltered].
func (db *DB) Rotate(ctx context.Context, progress func(done, total int)) error {
	if len(db.keys) == 0 {
		return errors.New("secret_key_files is empty; make a key with mfchf secret keygen, and name it there")
	}
	altered, err := db.rotateAccounts(ctx, progress)
	if err != nil {
		return err
	}
	for _, step := range []func(context.Context) error{db.rotateOutbox, db.rotateSealedTables, db.rotateSeed, db.compactOnce, db.unlistUnusedKeys} {
		if err := step(ctx); err != nil {
			return err
		}
	}
	if len(altered) > 0 {
		return fmt.Errorf("the records or profiles of %q were %w, and were skipped; reset or delete those accounts, and run this again", altered, ErrAltered)
	}
	return db.checkRotated(ctx)
}

// rotateBatch is how many accounts are looked through at a time.
const rotateBatch = 500

func (db *DB) rotateAccounts(ctx context.Context, progress func(done, total int)) (altered []string, err error) {
	total, err := read(ctx, db, func(c conn) (int, error) { return one(c, column[int], `SELECT COUNT(*) FROM accounts`) })
	for after, done := "", 0; err == nil; {
		var batch []staleness
		if batch, err = db.staleAccounts(ctx, after); len(batch) == 0 {
			break
		}
		for _, a := range batch {
			if err := db.rotateAccount(ctx, a); errors.Is(err, ErrAltered) {
				altered = append(altered, a.username)
			} else if err != nil {
				return nil, err
			}
			after, done = a.username, done+1
			progress(done, max(total, done))
		}
	}
	return altered, err
}

func (db *DB) rotateSeed(ctx context.Context) error {
	value, err := db.Seed(ctx)
	if err != nil {
		return err
	}
	return db.Write(ctx, func(tx *Tx) error {
		return tx.putSeed(value, `UPDATE SET value = excluded.value, key_id = excluded.key_id`)
	})
}

type staleness struct {
	username string
	stale    bool
}

func (db *DB) staleAccounts(ctx context.Context, after string) ([]staleness, error) {
	// Every write of a record rewrites the pages that are under another key, so one page tells for all.
	return read(ctx, db, func(c conn) ([]staleness, error) {
		return list(c, func(rows *sql.Rows, s *staleness) error { return rows.Scan(&s.username, &s.stale) },
			`SELECT username, EXISTS (SELECT 1 FROM record_pages WHERE account_id = id AND page = 0 AND key_id IS DISTINCT FROM $1)
			OR profile IS NOT NULL AND profile_key_id IS DISTINCT FROM $1
			FROM accounts WHERE username > $2 ORDER BY username LIMIT $3`, db.keys.current(), after, rotateBatch)
	})
}

func (db *DB) rotateAccount(ctx context.Context, s staleness) error {
	if !s.stale {
		return ctx.Err()
	}
	// SQLite's writers do not queue, so the service needs gaps in which to get its turn.
	defer func(began time.Time) { time.Sleep(min(time.Since(began), 100*time.Millisecond)) }(time.Now())
	err := db.WriteNoSync(ctx, func(tx *Tx) error {
		a, err := tx.LockAccount(s.username)
		if err != nil {
			return err
		}
		// A deleted account has no record, but it may still have a profile.
		if err := tx.rotateProfile(a); err != nil || a.Status == Deleted {
			return err
		}
		if a, err = tx.WithRecord(a); err != nil {
			return err
		}
		// A login that has read the old pages must start again.
		if err := tx.exec(`UPDATE accounts SET version = version + 1 WHERE id = $1`, a.ID); err != nil {
			return err
		}
		return tx.writePages(a, a.Record)
	})
	if errors.Is(err, ErrNotFound) { // deleted just now
		return nil
	}
	return err
}

func (db *DB) rotateOutbox(ctx context.Context) error {
	for more := true; more; {
		err := db.WriteNoSync(ctx, func(tx *Tx) error {
			jobs, err := list(tx.conn, scanJob, `SELECT `+jobColumns+` FROM outbox WHERE key_id IS DISTINCT FROM $1 LIMIT $2`, db.keys.current(), rotateBatch)
			more = len(jobs) > 0
			for _, job := range jobs {
				if err := tx.rotateJob(job); err != nil {
					return err
				}
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (tx *Tx) rotateJob(stored storedJob) error {
	job, sound, err := tx.openJob(stored)
	if !sound {
		return err
	}
	recipient, envelope, err := tx.encryptParcel(job.ID, job.Parcel)
	if err != nil {
		return err
	}
	return tx.exec(`UPDATE outbox SET recipient = $1, envelope = $2, key_id = $3 WHERE id = $4`, recipient, envelope, tx.keys.current(), job.ID)
}

// compactOnce rewrites the database after its first rotation, since moving rows between
// pages leaves copies of what was in the clear.
func (db *DB) compactOnce(ctx context.Context) error {
	done, err := db.Setting(ctx, compacted)
	if err == nil && done == nil {
		err = unavailable(db.engine.compact(ctx))
	}
	if err == nil {
		err = db.Scrub(ctx)
	}
	for try := 0; errors.Is(err, ErrLogHeld) && try < 100; try++ {
		err = db.Scrub(ctx) // each try waits a little
	}
	if errors.Is(err, ErrLogHeld) {
		return fmt.Errorf("%w, so plain text remains on disk; close it, and run this again", err)
	}
	if err != nil {
		return err
	}
	return db.SetSetting(ctx, compacted, []byte{1})
}
