// Package store keeps the service's state in SQLite or PostgreSQL. The same SQL
// runs on both; sqlite.go and postgres.go hold what differs.
//
// Any failure of the database matches [ErrUnavailable], and leaves the store
// ready to try again.
package store

import (
	"cmp"
	"context"
	"database/sql"
	"errors"
	"fmt"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
)

var (
	// ErrUnavailable means that the database failed or did not answer in time.
	ErrUnavailable error = unavailableError{}
	// ErrNotFound means that there is no such row, or that it has expired.
	ErrNotFound = errors.New("not found")
	// ErrConflict means that someone else changed or took the account first.
	ErrConflict = errors.New("conflict")
	// ErrLogHeld means that [DB.Scrub] had to give way.
	ErrLogHeld = errors.New("a reader, such as a backup or an open sqlite3 shell, keeps SQLite's log from being emptied")
)

// unavailableError has one text for the log, and wraps the refusal that a caller is shown.
type unavailableError struct{}

func (unavailableError) Error() string { return "database unavailable" }

func (unavailableError) Unwrap() error {
	return refusal.New(refusal.DatabaseDown, "the database is unavailable; try again shortly").After(5 * time.Second)
}

// timeout bounds each read and transaction, so that a database that is cut off
// gives errors rather than silence.
const timeout = 5 * time.Second

// An engine is a kind of database.
type engine interface {
	// reader runs statements outside a transaction.
	reader() runner
	transact(ctx context.Context, durable bool, work func(runner) error) error
	// locking returns the clause if rows can be locked one by one.
	locking(clause string) string
	// bytewise returns the clause that has text compared by its bytes.
	bytewise() string
	// scrub removes erased data from the database's own logs, where it can.
	scrub(ctx context.Context) error
	// compact rewrites what is live, so that nothing erased is left beside it, where it can.
	compact(ctx context.Context) error
	close() error
}

type runner interface {
	ExecContext(ctx context.Context, query string, args ...any) (sql.Result, error)
	QueryContext(ctx context.Context, query string, args ...any) (*sql.Rows, error)
}

// A DB is an open database. It is safe for concurrent use.
type DB struct {
	engine engine
	keys   keys
}

// Open opens a PostgreSQL database or a SQLite file, which it makes if need be, and
// migrates it. A database from a newer release, or that needs another key, is refused
// untouched.
func Open(ctx context.Context, database string, keys ...Key) (*DB, error) {
	var e engine
	var err error
	if IsPostgres(database) {
		e, err = openPostgres(ctx, database, keys)
	} else {
		e, err = openSQLite(ctx, database, keys)
	}
	if err != nil {
		return nil, fmt.Errorf("database: %w", err)
	}
	return &DB{e, keys}, nil
}

// Close closes the database.
func (db *DB) Close() error { return db.engine.close() }

// Scrub removes erased rows from SQLite's write-ahead log. Call it every few seconds.
func (db *DB) Scrub(ctx context.Context) error {
	err := db.engine.scrub(ctx)
	if errors.Is(err, ErrLogHeld) {
		return err
	}
	return unavailable(err)
}

// A Tx is a transaction. To avoid deadlocks, lock an account before its other rows.
type Tx struct {
	conn
	engine    engine
	after     []func()
	keyListed bool
}

// AfterCommit has work run once the transaction is committed, if it is.
func (tx *Tx) AfterCommit(work func()) { tx.after = append(tx.after, work) }

// lockNumber has transactions that lock the same number take turns.
func (tx *Tx) lockNumber(number int64) error {
	if lock := tx.engine.locking(`SELECT pg_advisory_xact_lock($1)`); lock != "" {
		return tx.exec(lock, number)
	}
	return nil
}

// Write runs work in a transaction that is on disk when it returns. Do no slow
// work in it: SQLite has one writer at a time.
func (db *DB) Write(ctx context.Context, work func(*Tx) error) error {
	return db.write(ctx, true, work)
}

// WriteNoSync is Write for bookkeeping. It survives a crash of the process, but
// a power cut may undo it.
func (db *DB) WriteNoSync(ctx context.Context, work func(*Tx) error) error {
	return db.write(ctx, false, work)
}

func (db *DB) write(ctx context.Context, durable bool, work func(*Tx) error) error {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	var workErr error
	tx := &Tx{engine: db.engine}
	err := db.engine.transact(ctx, durable, func(r runner) error {
		tx.conn = conn{ctx, r, db.keys}
		workErr = work(tx)
		return workErr
	})
	if err != nil {
		return cmp.Or(workErr, unavailable(err))
	}
	for _, work := range tx.after {
		work()
	}
	return nil
}

// read runs one statement, which sees one snapshot.
func read[T any](ctx context.Context, db *DB, query func(conn) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return query(conn{ctx, db.engine.reader(), db.keys})
}

// A conn runs statements under one deadline.
type conn struct {
	ctx    context.Context
	runner runner
	keys   keys
}

func (c conn) exec(query string, args ...any) error {
	_, err := c.count(query, args...)
	return err
}

// count returns how many rows a statement changed.
func (c conn) count(query string, args ...any) (int64, error) {
	result, err := c.runner.ExecContext(c.ctx, query, args...)
	if err != nil {
		return 0, unavailable(err)
	}
	n, err := result.RowsAffected()
	return n, unavailable(err)
}

// change runs a statement that must change a row, and otherwise returns ifNone.
func (c conn) change(ifNone error, query string, args ...any) error {
	n, err := c.count(query, args...)
	if err == nil && n == 0 {
		return ifNone
	}
	return err
}

// list scans every row of a query.
func list[T any](c conn, scan func(*sql.Rows, *T) error, query string, args ...any) ([]T, error) {
	rows, err := c.runner.QueryContext(c.ctx, query, args...)
	if err != nil {
		return nil, unavailable(err)
	}
	defer func() { _ = rows.Close() }() // Err reports the same failure
	var all []T
	for rows.Next() {
		var v T
		if err := scan(rows, &v); err != nil {
			return nil, unavailable(err)
		}
		all = append(all, v)
	}
	return all, unavailable(rows.Err())
}

// one scans the only row of a query, or returns ErrNotFound.
func one[T any](c conn, scan func(*sql.Rows, *T) error, query string, args ...any) (v T, err error) {
	all, err := list(c, scan, query, args...)
	switch {
	case err != nil:
		return v, err
	case len(all) == 0:
		return v, ErrNotFound
	}
	return all[0], nil
}

func column[T any](rows *sql.Rows, v *T) error { return rows.Scan(v) }

func unavailable(err error) error {
	if err == nil || errors.Is(err, ErrAltered) {
		return err
	}
	return fmt.Errorf("%w: %w", ErrUnavailable, err)
}

// millis reads a column of Unix milliseconds into a time. NULL is the zero time.
type millis struct{ to *time.Time }

func (m millis) Scan(value any) error {
	var n sql.NullInt64
	err := n.Scan(value)
	if *m.to = (time.Time{}); n.Valid {
		*m.to = time.UnixMilli(n.Int64).UTC()
	}
	return err
}

func nullTime(t time.Time) sql.NullInt64 {
	return sql.NullInt64{Int64: t.UnixMilli(), Valid: !t.IsZero()}
}
func nullText(s string) sql.NullString { return sql.NullString{String: s, Valid: s != ""} }
