package store

import (
	"path/filepath"
	"testing"

	"example.com/mfchf-gateway/internal/test/testenv"
)

// SQLite silently ignores a page size that is set after the journal mode, so this test checks that
// both settings took effect.
func TestNewFileHasSmallPagesAndALog(t *testing.T) {
	f := newFixture(t, filepath.Join(t.TempDir(), "mfchf.db"))
	var size int
	var mode string
	const query = `SELECT page_size, journal_mode FROM pragma_page_size, pragma_journal_mode`
	testenv.Check(t, testenv.SQL(t, f.database).QueryRow(query).Scan(&size, &mode))
	if size != 2048 || mode != "wal" {
		t.Errorf("the file has pages of %d bytes and journal mode %q", size, mode)
	}
}
