package testenv

import (
	"database/sql"
	"strings"
	"testing"

	_ "github.com/jackc/pgx/v5/stdlib" // Registers the PostgreSQL driver.
	_ "modernc.org/sqlite"             // Registers the SQLite driver.
)

// SQL opens the service's database directly, bypassing the service. The handle is closed when the test ends.
func SQL(t testing.TB, database string) *sql.DB {
	driver, name := "sqlite", "file:"+database+"?_pragma=busy_timeout(10000)"
	if strings.HasPrefix(database, "postgres://") {
		driver, name = "pgx", database
	}
	db := Must(sql.Open(driver, name))
	db.SetMaxIdleConns(0)
	t.Cleanup(func() { _ = db.Close() })
	return db
}

// Rows returns the number of rows in a table. A WHERE clause may follow the table's name.
func Rows(t testing.TB, database, table string) (n int) {
	t.Helper()
	Check(t, SQL(t, database).QueryRow(`SELECT COUNT(*) FROM `+table).Scan(&n))
	return n
}
