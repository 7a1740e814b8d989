package store

import (
	"context"
	"database/sql"
	"reflect"
	"slices"
	"strings"
)

// A Passkey is the credential id and the public key of a WebAuthn passkey.
type Passkey struct{ ID, PublicKey []byte }

// PasskeyKey returns the public key of the account's passkey that has the given credential id, or
// [ErrNotFound].
func (db *DB) PasskeyKey(ctx context.Context, accountID string, id []byte) ([]byte, error) {
	return read(ctx, db, func(c conn) ([]byte, error) {
		return queryOne(c, scanColumn[[]byte], `SELECT public_key FROM passkeys WHERE account_id = $1 AND id = $2`,
			accountID, id)
	})
}

// copyPasskeys updates the table passkeys to match the passkeys in an account's new credentials, r. The
// table holds copies of the public keys, so that a signature can be checked without loading all of the
// account's credentials.
func (tx *Tx) copyPasskeys(a Account, r Revision) error {
	if len(r.Passkeys) == 0 && !strings.Contains(a.Methods, "passkey") {
		return nil
	}
	scan := func(rows *sql.Rows, p *Passkey) error { return rows.Scan(&p.ID, &p.PublicKey) }
	stored, err := queryAll(tx.conn, scan, `SELECT id, public_key FROM passkeys WHERE account_id = $1 ORDER BY id`,
		a.ID)
	if err != nil {
		return err
	}
	wanted := slices.SortedFunc(slices.Values(r.Passkeys), func(x, y Passkey) int { return slices.Compare(x.ID, y.ID) })
	if reflect.DeepEqual(stored, wanted) {
		return nil
	}
	if err := tx.exec(`DELETE FROM passkeys WHERE account_id = $1`, a.ID); err != nil {
		return err
	}
	for _, p := range wanted {
		err := tx.exec(`INSERT INTO passkeys (account_id, id, public_key) VALUES ($1, $2, $3) ON CONFLICT DO NOTHING`,
			a.ID, p.ID, p.PublicKey)
		if err != nil {
			return err
		}
	}
	return nil
}
