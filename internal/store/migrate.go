package store

import (
	"context"
	"database/sql"
	"embed"
	"fmt"
	"io/fs"
	"math/rand/v2"
	"strconv"
	"time"

	"github.com/pressly/goose/v3"
)

//go:embed migrations
var migrations embed.FS

const (
	// schemaVersion is the number of the last migration.
	schemaVersion = 7
	// keysVersion brought the table secret_keys.
	keysVersion = 4
	// sealedTablesVersion can decrypt enrolments and pages' state with the key at rest.
	sealedTablesVersion = 7
)

// oldestSchema returns the oldest schema version that a process may know and still use the
// database. It is 0 if none is recorded.
func (c conn) oldestSchema() (int, error) {
	value, err := c.setting(oldestSchema)
	if err != nil || value == nil {
		return 0, err
	}
	version, err := strconv.Atoi(string(value))
	if err != nil {
		return 0, fmt.Errorf("the setting %q was %w", oldestSchema, ErrAltered)
	}
	return version, nil
}

// raiseOldestSchema goes before the first write of rows that an older process could not read.
func (tx *Tx) raiseOldestSchema(version int) error {
	oldest, err := tx.oldestSchema()
	if err != nil || oldest >= version {
		return err
	}
	return tx.set(oldestSchema, []byte(strconv.Itoa(version)))
}

// checkOldestSchema fails if the database has come to hold rows that this process cannot read.
func (c conn) checkOldestSchema() error {
	oldest, err := c.oldestSchema()
	if err == nil && oldest > schemaVersion {
		return unavailable(fmt.Errorf("it needs a release that knows schema %d, and this one knows up to %d", oldest, schemaVersion))
	}
	return err
}

// vet only reads. It returns the schema's version, and why this process may not use the
// database. hasVersions is a query that counts goose's table.
func vet(ctx context.Context, db *sql.DB, hasVersions string, k keys) (version int, err error) {
	var tables int
	if err := db.QueryRowContext(ctx, hasVersions).Scan(&tables); err != nil || tables == 0 {
		return 0, err
	}
	switch err := db.QueryRowContext(ctx, `SELECT COALESCE(MAX(version_id), 0) FROM goose_db_version`).Scan(&version); {
	case err != nil || version < keysVersion:
		return version, err
	case version > schemaVersion:
		return version, fmt.Errorf("its schema is version %d, from a newer release; this one knows up to %d, and has changed nothing", version, schemaVersion)
	}
	return version, k.check(ctx, db)
}

// migrate takes no lock, which PgBouncer could not keep. Several processes may start at
// once: a loser's transaction fails whole, and it finds the work done when it looks again.
func migrate(ctx context.Context, db *sql.DB, dialect goose.Dialect, folder string) error {
	err := migrateOnce(ctx, db, dialect, folder)
	for try := 0; err != nil && ctx.Err() == nil && try < 20; try++ {
		time.Sleep(50*time.Millisecond + rand.N(100*time.Millisecond))
		err = migrateOnce(ctx, db, dialect, folder)
	}
	return err
}

func migrateOnce(ctx context.Context, db *sql.DB, dialect goose.Dialect, folder string) error {
	files, err := fs.Sub(migrations, "migrations/"+folder)
	if err != nil {
		return err
	}
	provider, err := goose.NewProvider(dialect, db, files, goose.WithDisableGlobalRegistry(true))
	if err == nil {
		_, err = provider.Up(ctx)
	}
	if err != nil {
		return fmt.Errorf("migrate: %w", err)
	}
	return nil
}
