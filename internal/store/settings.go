package store

import (
	"context"
	"crypto/rand"
	"database/sql"
	"slices"
)

// A Setting names something small that all replicas share.
type Setting string

// The settings.
const (
	RelayAnswer Setting = "relay"
	DecoyMix    Setting = "decoy mix"

	probe Setting = "probe"
	// oldestSchema is the oldest schema version that may still use the database, in decimal.
	oldestSchema Setting = "oldest schema"
	// seed is the one that is encrypted.
	seed Setting = "seed"
	// compacted says that SQLite's file holds no trace of what was once in the clear.
	compacted Setting = "compacted"
)

// Setting returns what [DB.SetSetting] stored, or nil.
func (db *DB) Setting(ctx context.Context, name Setting) ([]byte, error) {
	return read(ctx, db, func(c conn) ([]byte, error) { return c.setting(name) })
}

func (c conn) setting(name Setting) ([]byte, error) {
	values, err := list(c, func(rows *sql.Rows, value *[]byte) (err error) {
		var stored []byte
		var keyID sql.NullString
		if err = rows.Scan(&stored, &keyID); err == nil {
			*value, err = c.keys.decrypt(nil, stored, keyID, "the "+string(name))
		}
		return err
	}, `SELECT value, key_id FROM settings WHERE name = $1`, string(name))
	return slices.Concat(values...), err
}

// SetSetting replaces a setting.
func (db *DB) SetSetting(ctx context.Context, name Setting, value []byte) error {
	return db.Write(ctx, func(tx *Tx) error { return tx.set(name, value) })
}

func (tx *Tx) set(name Setting, value []byte) error {
	return tx.exec(`INSERT INTO settings (name, value) VALUES ($1, $2) ON CONFLICT (name) DO UPDATE SET value = excluded.value`, string(name), value)
}

// Probe writes a few bytes, since a database on a full disk still reads. It also fails
// if the database has come to need a key that this process lacks, or a newer release.
func (db *DB) Probe(ctx context.Context) error {
	return db.WriteNoSync(ctx, func(tx *Tx) error {
		if err := tx.checkKeys(); err != nil {
			return err
		}
		if err := tx.checkOldestSchema(); err != nil {
			return err
		}
		return tx.set(probe, []byte(rand.Text()))
	})
}

// Seed returns a random value that is made once and is the same for every replica.
func (db *DB) Seed(ctx context.Context) ([]byte, error) {
	if value, err := db.Setting(ctx, seed); value != nil || err != nil {
		return value, err
	}
	fresh := make([]byte, 32)
	rand.Read(fresh)
	if err := db.Write(ctx, func(tx *Tx) error { return tx.putSeed(fresh, `NOTHING`) }); err != nil {
		return nil, err
	}
	return db.Setting(ctx, seed)
}

func (tx *Tx) putSeed(value []byte, onConflict string) error {
	stored, err := tx.encrypt(value, "the "+string(seed))
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO settings (name, value, key_id) VALUES ($1, $2, $3) ON CONFLICT (name) DO `+onConflict, string(seed), stored, tx.keys.current())
}
