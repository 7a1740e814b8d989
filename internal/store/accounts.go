package store

import (
	"context"
	"database/sql"
	"hash/crc32"
	"strings"
	"time"
)

// A Status says whether an account can log in.
type Status string

// The statuses. A deleted account keeps only its name.
const (
	Active   Status = "active"
	Disabled Status = "disabled"
	Deleted  Status = "deleted"
)

// A RecoveryState says what is known of whether the owner has the recovery code.
type RecoveryState string

// The states. Each new code is issued, and shown if that was by our own pages.
const (
	RecoveryIssued RecoveryState = "issued"
	RecoveryShown  RecoveryState = "shown"
	RecoverySaved  RecoveryState = "saved"
)

// An Account is a user's row.
type Account struct {
	ID       string
	Username string
	Status   Status
	// Methods are those of its factors, in order, with commas between.
	Methods  string
	Imported bool
	// Version rises with every change, for compare-and-swap.
	Version int64
	// LastLogin is zero if none is known.
	Created, LastLogin time.Time
	// RecoveryKey and Challenge repeat the record's, so that they can be read without it.
	RecoveryKey, Challenge []byte
	Recovery               RecoveryState
	// EmailKey stands for the address in the account's profile. It is nil if there is none.
	EmailKey []byte
	// Record is nil unless it was asked for.
	Record  []byte
	pages   []page
	profile storedProfile
}

// Unused reports whether a was imported and has never logged in. The first login
// gives an account its recovery key.
func (a Account) Unused() bool { return a.Imported && len(a.RecoveryKey) == 0 && a.Status != Deleted }

const (
	newAccountColumns = `id, username, status, methods, imported, version, created_at, recovery_key, challenge, recovery_state`
	accountColumns    = newAccountColumns + `, last_login_at, profile, profile_key_id, email_key`
)

func scanAccount(rows *sql.Rows, a *Account) error { return rows.Scan(a.fields()...) }

func (a *Account) fields() []any {
	return []any{
		&a.ID, &a.Username, &a.Status, &a.Methods, &a.Imported, &a.Version, millis{&a.Created}, &a.RecoveryKey, &a.Challenge, &a.Recovery,
		millis{&a.LastLogin}, &a.profile.data, &a.profile.keyID, &a.EmailKey,
	}
}

func (c conn) account(username, lock string) (Account, error) {
	return one(c, scanAccount, `SELECT `+accountColumns+` FROM accounts WHERE username = $1`+lock, username)
}

// Account returns an account without its record.
func (db *DB) Account(ctx context.Context, username string) (Account, error) {
	return read(ctx, db, func(c conn) (Account, error) { return c.account(username, "") })
}

// LockAccount returns an account without its record, and keeps others from
// changing it until the transaction ends.
func (tx *Tx) LockAccount(username string) (Account, error) {
	return tx.account(username, tx.engine.locking(" FOR UPDATE"))
}

// lockAccountID is LockAccount for a caller that has only the id, and needs nothing read.
func (tx *Tx) lockAccountID(id string) error {
	if lock := tx.engine.locking(`SELECT 1 FROM accounts WHERE id = $1 FOR UPDATE`); lock != "" {
		return tx.exec(lock, id)
	}
	return nil
}

// LockName keeps others from inviting or registering a username until the transaction ends.
// LockAccount cannot do that, since a name that is free has no row to lock.
func (tx *Tx) LockName(username string) error {
	// Negative numbers cannot meet those of LockEmail.
	return tx.lockNumber(-1 - int64(crc32.ChecksumIEEE([]byte(username))))
}

// ReserveName makes a name that has no account count as that of a deleted one.
func (tx *Tx) ReserveName(a Account) error {
	return tx.exec(`INSERT INTO accounts (id, username, status, methods, imported, version, created_at)
		VALUES ($1, $2, 'deleted', $3, FALSE, 1, $4) ON CONFLICT DO NOTHING`, a.ID, a.Username, a.Methods, a.Created.UnixMilli())
}

// CountMethods returns how many accounts have each first method.
func (db *DB) CountMethods(ctx context.Context) (map[string]int, error) {
	counts := map[string]int{}
	_, err := read(ctx, db, func(c conn) ([]int, error) {
		return list(c, func(rows *sql.Rows, n *int) error {
			var methods string
			err := rows.Scan(&methods, n)
			first, _, _ := strings.Cut(methods, ",")
			counts[first] += *n
			return err
		}, `SELECT methods, COUNT(*) FROM accounts GROUP BY methods`)
	})
	return counts, err
}

// ExpiredCodes returns the usernames of up to limit accounts whose live code has
// expired, or claims to last beyond the horizon.
func (db *DB) ExpiredCodes(ctx context.Context, now, horizon time.Time, limit int) ([]string, error) {
	return read(ctx, db, func(c conn) ([]string, error) {
		return list(c, column[string], `SELECT username FROM accounts WHERE code_expires_at <= $1
			UNION ALL SELECT username FROM accounts WHERE code_expires_at > $2 LIMIT $3`, now.UnixMilli(), horizon.UnixMilli(), limit)
	})
}

// CreateAccount adds an active account, or returns ErrConflict if its name is taken.
func (tx *Tx) CreateAccount(a Account, r Revision) error {
	err := tx.change(ErrConflict, `INSERT INTO accounts (`+newAccountColumns+`) VALUES ($1, $2, 'active', $3, $4, 1, $5, $6, $7, 'issued') ON CONFLICT DO NOTHING`,
		a.ID, a.Username, r.Methods, a.Imported, a.Created.UnixMilli(), r.RecoveryKey, r.Challenge)
	if err == nil {
		err = tx.copyPasskeys(a, r)
	}
	if err != nil {
		return err
	}
	return tx.writePages(Account{ID: a.ID}, r.Record)
}

// SetStatus changes an account's status. Deleted also erases its record, and calls [Tx.EraseDeletedProfile].
func (tx *Tx) SetStatus(id string, status Status) error {
	err := tx.change(ErrNotFound, `UPDATE accounts SET status = $1, version = version + 1 WHERE id = $2`, string(status), id)
	if err != nil || status != Deleted {
		return err
	}
	if err := tx.exec(`UPDATE accounts SET code_expires_at = NULL, recovery_key = NULL WHERE id = $1`, id); err != nil {
		return err
	}
	if err := tx.EraseDeletedProfile(id); err != nil {
		return err
	}
	if err := tx.exec(`DELETE FROM passkeys WHERE account_id = $1`, id); err != nil {
		return err
	}
	return tx.dropPages(id, 0)
}

// CloseAccount disables or deletes an account, and ends every way into it: its sessions, apps'
// tokens, trusted devices, enrolments and queued codes. Its addresses and browsers become unknown.
func (tx *Tx) CloseAccount(id string, status Status) error {
	if err := tx.SetStatus(id, status); err != nil {
		return err
	}
	if err := tx.Revoke(id); err != nil {
		return err
	}
	return tx.ForgetSources(id)
}

// SetRecoveryState holds until the recovery code changes.
func (tx *Tx) SetRecoveryState(id string, state RecoveryState) error {
	return tx.exec(`UPDATE accounts SET recovery_state = $1 WHERE id = $2`, string(state), id)
}

// ReleaseName lets a deleted account's name be taken again.
func (tx *Tx) ReleaseName(username string) error {
	return tx.exec(`DELETE FROM accounts WHERE username = $1 AND status = 'deleted'`, username)
}

// Revoke ends an account's sessions, apps' tokens, devices and enrolments, and its queued codes.
func (tx *Tx) Revoke(id string) error {
	for _, table := range []string{"sessions", "grants", "devices", "enrollments", "outbox"} {
		if err := tx.exec(`DELETE FROM `+table+` WHERE account_id = $1`, id); err != nil {
			return err
		}
	}
	return nil
}
