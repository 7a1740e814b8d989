package store

import (
	"context"
	"database/sql"
	"time"
	"unicode"
)

// A Listed account comes with the largest of its counts of failures.
type Listed struct {
	Account
	Failures int64
	// Waiting says that the Next of one of those counts is still to come.
	Waiting bool
}

// A Range is some accounts, in the order of their names' bytes.
type Range struct {
	// Prefix begins each name, and After is before them all.
	Prefix, After string
	Limit         int
}

const listedQuery = `SELECT ` + accountColumns + `, (SELECT COALESCE(MAX(count), 0) FROM failures WHERE owner = id AND expires_at > $1),
	EXISTS (SELECT 1 FROM failures WHERE owner = id AND next_at > $1) FROM accounts WHERE `

func scanListed(rows *sql.Rows, l *Listed) error {
	return rows.Scan(append(l.fields(), &l.Failures, &l.Waiting)...)
}

// Accounts returns the accounts of a range.
func (db *DB) Accounts(ctx context.Context, r Range, now time.Time) ([]Listed, error) {
	name := `username` + db.engine.bytewise()
	return read(ctx, db, func(c conn) ([]Listed, error) {
		return list(c, scanListed, listedQuery+name+` >= $2 AND `+name+` < $3 AND username <> $4 ORDER BY `+name+` LIMIT $5`,
			now.UnixMilli(), max(r.Prefix, r.After), r.Prefix+string(unicode.MaxRune), r.After, r.Limit)
	})
}

// Listing finds the account whose address has emailKey, or with none the one of that name.
func (db *DB) Listing(ctx context.Context, username string, emailKey []byte, now time.Time) (Listed, error) {
	return read(ctx, db, func(c conn) (Listed, error) {
		if emailKey != nil {
			return one(c, scanListed, listedQuery+`email_key = $2`, now.UnixMilli(), emailKey)
		}
		return one(c, scanListed, listedQuery+`username = $2`, now.UnixMilli(), username)
	})
}
