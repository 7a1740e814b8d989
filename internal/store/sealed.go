package store

import (
	"context"
	"database/sql"
	"encoding/hex"
	"errors"
)

// A sealedTable describes a table whose values reach this package already encrypted ("sealed") under a
// token that the user holds. The database's optional encryption key encrypts the values a second time, so
// that a thief with both the token and a copy of the database still cannot read them.
type sealedTable struct {
	name, keyColumn string
	// noun is the word for one row in the AEAD associated data. Stored ciphertexts depend on the
	// word, so it must never change.
	noun string
}

var (
	pageStatesTable  = sealedTable{name: "flows", keyColumn: "key", noun: "flow"}
	enrollmentsTable = sealedTable{name: "enrollments", keyColumn: "id_hash", noun: "enrollment"}
)

func (t sealedTable) associatedData(key []byte) string { return t.noun + " " + hex.EncodeToString(key) }

// A sealedRow is the stored form of an enrolment, or of the saved state of a series of web forms. data is
// encrypted under the database key that keyID names, unless keyID is NULL.
type sealedRow struct {
	key, data []byte
	keyID     sql.NullString
}

func scanSealedRow(rows *sql.Rows, r *sealedRow) error { return rows.Scan(&r.key, &r.data, &r.keyID) }

// encryptSealed encrypts an enrolment, or the saved state of a series of web forms, under the database's
// encryption key, and returns the row to store. After an upgrade it leaves the value as it is until the
// operator has rotated the key, because replicas of the older release, which could not decrypt the row,
// may still be running.
func (tx *Tx) encryptSealed(t sealedTable, key, sealed []byte) (sealedRow, error) {
	awaitsRotation, err := tx.sealedTablesAwaitRotation()
	if err != nil {
		return sealedRow{}, err
	}
	if awaitsRotation {
		return sealedRow{key: key, data: sealed}, nil
	}
	data, err := tx.encrypt(sealed, t.associatedData(key))
	if err != nil {
		return sealedRow{}, err
	}
	return sealedRow{key: key, data: data, keyID: tx.keys.current()}, nil
}

// decryptSealed decrypts an enrolment, or the saved state of a series of web forms, with the database's
// encryption key. The result is still encrypted under the user's token.
func (c conn) decryptSealed(t sealedTable, r sealedRow) ([]byte, error) {
	if r.data == nil {
		return nil, nil
	}
	sealed, err := c.keys.decrypt(nil, r.data, r.keyID, t.associatedData(r.key))
	return sealed, c.classifyKeyError(err)
}

func (c conn) sealedTablesAwaitRotation() (bool, error) {
	if len(c.keys) == 0 {
		return false, nil
	}
	oldest, err := c.oldestSchema()
	return oldest < sealedTablesVersion, err
}

// AwaitsRotation reports whether a database encryption key is configured, but is not yet used for
// enrolments and for the saved state of web forms. This is the case after an upgrade from schema version
// 6, until [DB.Rotate] has run.
func (db *DB) AwaitsRotation(ctx context.Context) (bool, error) {
	return read(ctx, db, conn.sealedTablesAwaitRotation)
}

// rotateSealedTables encrypts every enrolment and all saved state of web forms under the current (first
// configured) key. Older releases, with schema version 6, cannot read such rows, so rotateSealedTables
// first marks the database as needing a newer release.
func (db *DB) rotateSealedTables(ctx context.Context) error {
	if err := db.Write(ctx, func(tx *Tx) error { return tx.raiseOldestSchema(sealedTablesVersion) }); err != nil {
		return err
	}
	for _, table := range []sealedTable{pageStatesTable, enrollmentsTable} {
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

// rotateSealedRows re-encrypts up to rotateBatch rows of t that are not under the current key. It
// returns how many such rows it found.
func (tx *Tx) rotateSealedRows(t sealedTable) (int, error) {
	stale, err := queryAll(tx.conn, scanSealedRow, `SELECT `+t.keyColumn+`, sealed, key_id FROM `+t.name+`
		WHERE sealed IS NOT NULL AND key_id IS DISTINCT
		FROM $1 LIMIT $2`+tx.engine.ifRowLocks(" FOR UPDATE"), tx.keys.current(), rotateBatch)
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

// rotateSealedRow re-encrypts one row under the current key. If the row cannot be decrypted, it is
// of no use to anyone, and rotateSealedRow deletes it.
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
	return tx.exec(`UPDATE `+t.name+` SET sealed = $1, key_id = $2 WHERE `+t.keyColumn+` = $3`,
		row.data, row.keyID, row.key)
}
