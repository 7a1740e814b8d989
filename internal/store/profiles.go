package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
	"fmt"
)

// A Profile is what apps are told of an account, beside its name and id.
type Profile struct {
	Email string `json:"email,omitempty"`
	// FromFactor says that Email is the address of the account's factor, and follows it.
	FromFactor bool     `json:"from_factor,omitempty"`
	Name       string   `json:"name,omitempty"`
	Groups     []string `json:"groups,omitempty"`
}

// A storedProfile is opened only when it is needed, so that a damaged one stops little.
type storedProfile struct {
	data  []byte
	keyID sql.NullString
}

func profilePlace(id string) string { return "the profile of account " + id }

func (k keys) openProfile(id string, stored storedProfile) (Profile, error) {
	if stored.data == nil {
		return Profile{}, nil
	}
	data, err := k.decrypt(nil, stored.data, stored.keyID, profilePlace(id))
	if err != nil {
		return Profile{}, err
	}
	var p Profile
	if json.Unmarshal(data, &p) != nil {
		return Profile{}, fmt.Errorf("%s was %w", profilePlace(id), ErrAltered)
	}
	return p, nil
}

// Profile returns the profile that an account was read with.
func (db *DB) Profile(a Account) (Profile, error) { return db.keys.openProfile(a.ID, a.profile) }

// Profile is [DB.Profile] in a transaction. Any damage to the profile gives [ErrAltered].
func (tx *Tx) Profile(a Account) (Profile, error) {
	p, err := tx.keys.openProfile(a.ID, a.profile)
	return p, tx.blame(err)
}

// SetProfile replaces an account's profile. emailKey stands for its address, or is nil.
// Before giving an account a new address, check with [Tx.LockEmail] that no other has it.
func (tx *Tx) SetProfile(id string, p Profile, emailKey []byte) error {
	data, _ := json.Marshal(p) // strings always marshal
	stored, err := tx.encrypt(data, profilePlace(id))
	if err != nil {
		return err
	}
	return tx.exec(`UPDATE accounts SET profile = $1, profile_key_id = $2, email_key = $3 WHERE id = $4`, stored, tx.keys.current(), emailKey, id)
}

// rotateProfile encrypts a locked account's profile under the first key.
func (tx *Tx) rotateProfile(a Account) error {
	p, err := tx.Profile(a)
	if err != nil || a.profile.data == nil {
		return err
	}
	return tx.SetProfile(a.ID, p, a.EmailKey)
}

// dueForErasure selects the deleted accounts whose profile no reset link could restore.
const dueForErasure = `status = 'deleted' AND profile IS NOT NULL
	AND NOT EXISTS (SELECT 1 FROM invites WHERE invites.username = accounts.username AND reset)`

// EraseDeletedProfile erases a deleted account's profile, and reserves its address. It does
// nothing while the account has a reset link: a thief may have deleted the account, and the
// link must then restore it whole.
func (tx *Tx) EraseDeletedProfile(id string) error {
	emailKey, err := one(tx.conn, column[[]byte], `SELECT email_key FROM accounts WHERE id = $1 AND `+dueForErasure+tx.engine.locking(" FOR UPDATE"), id)
	if errors.Is(err, ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	if emailKey != nil {
		if err := tx.ReserveEmail(emailKey, id); err != nil {
			return err
		}
	}
	return tx.exec(`UPDATE accounts SET profile = NULL, profile_key_id = NULL, email_key = NULL WHERE id = $1`, id)
}

// eraseDeletedProfiles erases the profiles that were kept for a reset link which has since expired.
func (db *DB) eraseDeletedProfiles(ctx context.Context) error {
	ids, err := read(ctx, db, func(c conn) ([]string, error) {
		return list(c, column[string], `SELECT id FROM accounts WHERE `+dueForErasure+` LIMIT $1`, sweepBatch)
	})
	if err != nil {
		return err
	}
	for _, id := range ids {
		if err := db.WriteNoSync(ctx, func(tx *Tx) error { return tx.EraseDeletedProfile(id) }); err != nil {
			return err
		}
	}
	return nil
}
