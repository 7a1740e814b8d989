package store

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
)

// Check reports why [Open] would fail, without making or migrating anything.
func Check(ctx context.Context, database string) error {
	if IsPostgres(database) {
		db, err := connectPostgres(database)
		if err != nil {
			return err
		}
		return errors.Join(refuseNewer(ctx, db, postgresHasVersions), db.Close())
	}
	if _, err := os.Stat(database); !errors.Is(err, fs.ErrNotExist) {
		return checkSQLite(ctx, database)
	}
	trial, err := os.CreateTemp(filepath.Dir(database), ".check-*")
	if err != nil {
		return fmt.Errorf("%s cannot be made: %w", database, errors.Unwrap(err))
	}
	return errors.Join(trial.Close(), os.Remove(trial.Name()))
}
