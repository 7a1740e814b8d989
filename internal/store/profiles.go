package store

import (
	"context"
	"database/sql"
	"encoding/json"
	"errors"
)

// A Profile holds the details of a user that are passed to apps, besides the username and the id.
type Profile struct {
	Email string `json:"email,omitempty"`
	// FromFactor is true if Email was copied from the account's e-mail factor. Email then changes
	// whenever the factor's address does.
	FromFactor bool `json:"from_factor,omitempty"`
	// ByOperator is true if an operator set or cleared Email. An import then leaves Email alone.
	ByOperator bool     `json:"by_operator,omitempty"`
	Name       string   `json:"name,omitempty"`
	Groups     []string `json:"groups,omitempty"`
}

// A storedProfile is a profile as it was read from the database, possibly encrypted. It is decrypted
// only on demand, so that a damaged profile does not break operations that have no use for it.
type storedProfile struct {
	data  []byte
	keyID sql.NullString
}

// profileAssociatedData returns the AEAD associated data for an account's profile. Stored
// ciphertexts depend on this text, so it must never change.
func profileAssociatedData(id string) string { return "the profile of account " + id }

func (k keys) decryptProfile(id string, stored storedProfile) (Profile, error) {
	if stored.data == nil {
		return Profile{}, nil
	}
	data, err := k.decrypt(nil, stored.data, stored.keyID, profileAssociatedData(id))
	if err != nil {
		return Profile{}, err
	}
	var p Profile
	if json.Unmarshal(data, &p) != nil {
		return Profile{}, alteredError(profileAssociatedData(id))
	}
	return p, nil
}

// Profile decrypts and returns the profile that was read together with the given account. It runs no
// query.
func (db *DB) Profile(a Account) (Profile, error) { return db.keys.decryptProfile(a.ID, a.profile) }

// Profile decrypts and returns the profile that was read together with the given account. It returns
// [ErrAltered] if the profile is damaged in any way, including a damaged key id.
func (tx *Tx) Profile(a Account) (Profile, error) {
	p, err := tx.keys.decryptProfile(a.ID, a.profile)
	return p, tx.classifyKeyError(err)
}

// SetProfile replaces an account's profile. emailKey is the keyed hash of p.Email, or nil if the
// profile has no e-mail address. Before giving an account a new address, call [Tx.LockEmail] to check
// that no other account has the address.
func (tx *Tx) SetProfile(id string, p Profile, emailKey []byte) error {
	data, _ := json.Marshal(p) // json.Marshal cannot fail for a struct of strings and booleans.
	stored, err := tx.encrypt(data, profileAssociatedData(id))
	if err != nil {
		return err
	}
	return tx.exec(`UPDATE accounts SET profile = $1, profile_key_id = $2, email_key = $3 WHERE id = $4`,
		stored, tx.keys.current(), emailKey, id)
}

// rotateProfile re-encrypts an account's profile under the current (first configured) key. The account
// must be locked.
func (tx *Tx) rotateProfile(a Account) error {
	p, err := tx.Profile(a)
	if err != nil || a.profile.data == nil {
		return err
	}
	return tx.SetProfile(a.ID, p, a.EmailKey)
}

// dueForErasure is an SQL condition that selects deleted accounts which still have a profile, but
// have no reset link that could restore the account.
const dueForErasure = `status = 'deleted' AND profile IS NOT NULL
	AND NOT EXISTS (SELECT 1 FROM invites WHERE invites.username = accounts.username AND reset)`

// EraseDeletedProfile erases a deleted account's profile, and reserves the profile's e-mail address
// for that account. It does nothing while the account has a reset link: a thief may have deleted the
// account, and the owner must then be able to restore it, profile included, with the link.
func (tx *Tx) EraseDeletedProfile(id string) error {
	emailKey, err := queryOne(tx.conn, scanColumn[[]byte],
		`SELECT email_key FROM accounts WHERE id = $1 AND `+dueForErasure+tx.engine.ifRowLocks(" FOR UPDATE"), id)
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

// eraseDeletedProfiles erases the profiles of deleted accounts whose reset links have expired. Such
// a profile was kept only so that the link could restore the account.
func (db *DB) eraseDeletedProfiles(ctx context.Context) error {
	ids, err := read(ctx, db, func(c conn) ([]string, error) {
		return queryAll(c, scanColumn[string], `SELECT id FROM accounts WHERE `+dueForErasure+` LIMIT $1`, sweepBatch)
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
