package store

import (
	"context"
	"database/sql"
	"encoding/hex"
	"errors"
)

// A sealedTable holds values that their callers have sealed under a user's token. The key at
// rest encrypts those values again, so that the token and a snapshot together do not open them.
type sealedTable struct {
	name, keyColumn string
	// noun is what one row is called in its associated data.
	noun string
}

var (
	flowsTable       = sealedTable{name: "flows", keyColumn: "key", noun: "flow"}
	enrollmentsTable = sealedTable{name: "enrollments", keyColumn: "id_hash", noun: "enrollment"}
)

func (t sealedTable) associatedData(key []byte) string { return t.noun + " " + hex.EncodeToString(key) }

// A sealedRow is a row of a sealedTable, as it is stored.
type sealedRow struct {
	key, data []byte
	keyID     sql.NullString
}

func scanSealedRow(rows *sql.Rows, r *sealedRow) error { return rows.Scan(&r.key, &r.data, &r.keyID) }

// encryptSealed returns a row to store. The row stays unencrypted for as long as a
// replica that could not decrypt it may be running.
func (tx *Tx) encryptSealed(t sealedTable, key, sealed []byte) (sealedRow, error) {
	row := sealedRow{key: key, data: sealed}
	if waiting, err := tx.sealedTablesAwaitRotation(); err != nil || waiting {
		return row, err
	}
	var err error
	row.data, err = tx.encrypt(sealed, t.associatedData(key))
	row.keyID = tx.keys.current()
	return row, err
}

func (c conn) decryptSealed(t sealedTable, r sealedRow) ([]byte, error) {
	if r.data == nil {
		return nil, nil
	}
	sealed, err := c.keys.decrypt(nil, r.data, r.keyID, t.associatedData(r.key))
	return sealed, c.blame(err)
}

func (c conn) sealedTablesAwaitRotation() (bool, error) {
	if len(c.keys) == 0 {
		return false, nil
	}
	oldest, err := c.oldestSchema()
	return oldest < sealedTablesVersion, err
}

// AwaitsRotation reports whether there is a key at rest that does not cover enrolments and
// pages' state yet. That is so after an upgrade, until [DB.Rotate] has run.
func (db *DB) AwaitsRotation(ctx context.Context) (bool, error) {
	return read(ctx, db, conn.sealedTablesAwaitRotation)
}

// rotateSealedTables encrypts every enrolment and every page's state under the first key.
// From then on, replicas of schema 6 may not use the database.
func (db *DB) rotateSealedTables(ctx context.Context) error {
	if err := db.Write(ctx, func(tx *Tx) error { return tx.raiseOldestSchema(sealedTablesVersion) }); err != nil {
		return err
	}
	for _, table := range []sealedTable{flowsTable, enrollmentsTable} {
		for rotated := rotateBatch; rotated > 0; {
			err := db.WriteNoSync(ctx, func(tx *Tx) (err error) {
				rotated, err = tx.rotateSealedRows(table)
				return err
			})
			if err != nil {
				return err
			}
		}
	}
	return nil
}

// rotateSealedRows rotates one batch, and returns its size.
func (tx *Tx) rotateSealedRows(t sealedTable) (int, error) {
	stale, err := list(tx.conn, scanSealedRow, `SELECT `+t.keyColumn+`, sealed, key_id FROM `+t.name+`
		WHERE sealed IS NOT NULL AND key_id IS DISTINCT FROM $1 LIMIT $2`+tx.engine.locking(" FOR UPDATE"), tx.keys.current(), rotateBatch)
	if err != nil {
		return 0, err
	}
	for _, row := range stale {
		if err := tx.rotateSealedRow(t, row); err != nil {
			return 0, err
		}
	}
	return len(stale), nil
}

// rotateSealedRow drops a row that was altered, since nobody can use it.
func (tx *Tx) rotateSealedRow(t sealedTable, row sealedRow) error {
	sealed, err := tx.decryptSealed(t, row)
	if errors.Is(err, ErrAltered) {
		return tx.exec(`DELETE FROM `+t.name+` WHERE `+t.keyColumn+` = $1`, row.key)
	}
	if err != nil {
		return err
	}
	row, err = tx.encryptSealed(t, row.key, sealed)
	if err != nil {
		return err
	}
	return tx.exec(`UPDATE `+t.name+` SET sealed = $1, key_id = $2 WHERE `+t.keyColumn+` = $3`, row.data, row.keyID, row.key)
}
