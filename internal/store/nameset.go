package store

import (
	"context"
)

// A NameSet records the line of an input file on which each username first appeared, so that an
// import can report duplicates. The set is a temporary SQLite database that spills to disk, so its
// memory use does not grow with the number of names.
type NameSet struct{ names *prepared }

// NewNameSet returns an empty set.
func NewNameSet() (*NameSet, error) {
	db := connectSQLite("", 1, "journal_mode(OFF)", "temp_store(FILE)")
	_, err := db.Exec(`CREATE TABLE names (name TEXT PRIMARY KEY, line INTEGER NOT NULL) WITHOUT ROWID`)
	return &NameSet{names: &prepared{db: db}}, err
}

// Add records that name appears on the given line, and returns the line on which name first
// appeared. A result other than line means that name is a duplicate.
func (s *NameSet) Add(ctx context.Context, name string, line int) (int, error) {
	return queryOne(conn{ctx: ctx, runner: s.names}, scanColumn[int],
		`INSERT INTO names VALUES ($1, $2) ON CONFLICT DO UPDATE SET line = line RETURNING line`, name, line)
}

// Close deletes the set's temporary database.
func (s *NameSet) Close() error { return s.names.db.Close() }
