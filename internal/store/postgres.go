package store

import (
	"context"
	"database/sql"
	"errors"
	"time"

	"github.com/jackc/pgx/v5"
	"github.com/jackc/pgx/v5/stdlib"
	"github.com/pressly/goose/v3"
)

const (
	postgresConnections = 16
	// migrationLock is an advisory lock's key: "mfchf" in ASCII.
	migrationLock = 0x6d66636866

	postgresHasVersions = `SELECT COUNT(to_regclass('goose_db_version'))`
)

type postgres struct{ db *sql.DB }

func openPostgres(ctx context.Context, url string) (engine, error) {
	db, err := connectPostgres(url)
	if err != nil {
		return nil, err
	}
	if err := migratePostgres(ctx, db); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return postgres{db}, nil
}

func connectPostgres(url string) (*sql.DB, error) {
	config, err := pgx.ParseConfig(url)
	if err != nil {
		return nil, errors.New("the PostgreSQL URL cannot be read; escape special characters in its password") // err may quote it
	}
	if config.ConnectTimeout == 0 {
		config.ConnectTimeout = timeout
	}
	db := stdlib.OpenDB(*config, stdlib.OptionAfterConnect(func(ctx context.Context, c *pgx.Conn) error {
		// A replica that is cut off in a transaction must not hold its locks for long.
		_, err := c.Exec(ctx, `SET idle_in_transaction_session_timeout = '10s'`)
		return err
	}))
	db.SetMaxOpenConns(postgresConnections)
	db.SetMaxIdleConns(postgresConnections)
	db.SetConnMaxIdleTime(5 * time.Minute)
	return db, nil
}

// migratePostgres holds a lock, since replicas start at the same time. goose's
// own would not cover the check for a newer schema.
func migratePostgres(ctx context.Context, db *sql.DB) error {
	holder, err := db.Conn(ctx)
	if err != nil {
		return err
	}
	defer func() { _ = holder.Close() }()
	if _, err := holder.ExecContext(ctx, `SELECT pg_advisory_lock($1)`, migrationLock); err != nil {
		return err
	}
	// On failure the caller closes the connection, which releases the lock.
	if err := refuseNewer(ctx, db, postgresHasVersions); err != nil {
		return err
	}
	if err := migrate(ctx, db, goose.DialectPostgres, "postgres"); err != nil {
		return err
	}
	_, err = holder.ExecContext(ctx, `SELECT pg_advisory_unlock($1)`, migrationLock)
	return err
}

func (p postgres) reader() runner             { return p.db }
func (postgres) locking(clause string) string { return clause }
func (postgres) scrub(context.Context) error  { return nil } // autovacuum's job
func (p postgres) close() error               { return p.db.Close() }

func (p postgres) transact(ctx context.Context, _ bool, work func(runner) error) error {
	// Row locks and compare-and-swap are written for this level, whatever the server's default.
	tx, err := p.db.BeginTx(ctx, &sql.TxOptions{Isolation: sql.LevelReadCommitted})
	if err != nil {
		return err
	}
	defer func() { _ = tx.Rollback() }() // nothing, after a commit
	if err := work(tx); err != nil {
		return err
	}
	return tx.Commit()
}
