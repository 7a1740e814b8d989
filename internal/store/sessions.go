package store

import (
	"context"
	"database/sql"
	"time"
)

// A Session is a login that is still valid.
type Session struct {
	ID string
	// FirstID is the id of the first session in a chain of logins by one user in one browser.
	// For a session that replaced none, FirstID equals ID.
	FirstID string
	// DeviceID names the trusted device that began the session. It is empty if none did,
	// or if a release that did not record this began the session.
	DeviceID string
	UserID   string
	Username string
	// Method is how the login was proven, and Client is the browser or app that logged in.
	// A session from a release that kept neither has no Created time either.
	Method, Client   string
	Created, Expires time.Time
	// Profile is the account's, as it is now.
	Profile Profile
}

const sessionQuery = `SELECT s.id, COALESCE(first_id, s.id), COALESCE(device_id, ''), a.id, username,
	s.method, client, s.created_at, expires_at, profile, profile_key_id
	FROM sessions s JOIN accounts a ON a.id = account_id WHERE expires_at > $2 AND status = 'active' AND `

func (k keys) scanSession(rows *sql.Rows, s *Session) error {
	var stored storedProfile
	err := rows.Scan(&s.ID, &s.FirstID, &s.DeviceID, &s.UserID, &s.Username,
		&s.Method, &s.Client, millis{&s.Created}, millis{&s.Expires}, &stored.data, &stored.keyID)
	if err != nil {
		return err
	}
	s.Profile, err = k.openProfile(s.UserID, stored)
	return err
}

// CreateSession stores a session under its token's hash. If the account then has more than
// most live sessions, those that expire first are ended, as by [Tx.DeleteSession].
func (tx *Tx) CreateSession(tokenHash []byte, s Session, most int) error {
	live, err := list(tx.conn, column[string], `SELECT id FROM sessions WHERE account_id = $1 AND expires_at > $2 ORDER BY expires_at DESC`,
		s.UserID, s.Created.UnixMilli())
	if err != nil {
		return err
	}
	for _, id := range live[min(most-1, len(live)):] {
		if err := tx.DeleteSession(s.UserID, id); err != nil {
			return err
		}
	}
	if err := tx.exec(`UPDATE accounts SET last_login_at = $1 WHERE id = $2`, s.Created.UnixMilli(), s.UserID); err != nil {
		return err
	}
	return tx.exec(`INSERT INTO sessions (token_hash, id, first_id, device_id, account_id, method, client, created_at, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7, $8, $9)`,
		tokenHash, s.ID, nullText(s.FirstID), nullText(s.DeviceID), s.UserID, s.Method, s.Client, s.Created.UnixMilli(), s.Expires.UnixMilli())
}

// Session finds a live session by its token's hash.
func (db *DB) Session(ctx context.Context, tokenHash []byte, now time.Time) (Session, error) {
	return read(ctx, db, func(c conn) (Session, error) {
		return one(c, c.keys.scanSession, sessionQuery+`token_hash = $1`, tokenHash, now.UnixMilli())
	})
}

// Sessions lists an account's live sessions, newest first.
func (db *DB) Sessions(ctx context.Context, accountID string, now time.Time) ([]Session, error) {
	return read(ctx, db, func(c conn) ([]Session, error) {
		return list(c, c.keys.scanSession, sessionQuery+`account_id = $1 ORDER BY expires_at DESC, s.id`, accountID, now.UnixMilli())
	})
}

// HoldSession keeps a session from ending until the transaction does. It returns
// ErrNotFound if the session has ended already.
func (tx *Tx) HoldSession(accountID, id string) error {
	_, err := one(tx.conn, column[string], `SELECT id FROM sessions WHERE account_id = $1 AND id = $2`+tx.engine.locking(" FOR SHARE"), accountID, id)
	return err
}

// SessionIDs returns the ID, FirstID and UserID of the session that has the given token, even if
// the session has expired.
func (tx *Tx) SessionIDs(tokenHash []byte) (Session, error) {
	return one(tx.conn, func(rows *sql.Rows, s *Session) error { return rows.Scan(&s.ID, &s.FirstID, &s.UserID) },
		`SELECT id, COALESCE(first_id, id), account_id FROM sessions WHERE token_hash = $1`, tokenHash)
}

// ReplaceSession ends one of an account's sessions, and passes its apps' tokens on to the session nextID.
func (tx *Tx) ReplaceSession(accountID, formerID, nextID string) error {
	err := tx.exec(`UPDATE grants SET first_session_id = COALESCE(first_session_id, session_id), session_id = $1
		WHERE account_id = $2 AND session_id = $3`, nextID, accountID, formerID)
	if err != nil {
		return err
	}
	return tx.DeleteSession(accountID, formerID)
}

// DeleteSession ends one of an account's sessions, if the account has it. The session's
// pending enrolment, its pages' state and the tokens that it gave to apps end with it.
func (tx *Tx) DeleteSession(accountID, id string) error { return tx.deleteSessions(accountID, "=", id) }

// DeleteOtherSessions is DeleteSession for all sessions but one. An empty id spares none.
func (tx *Tx) DeleteOtherSessions(accountID, id string) error {
	return tx.deleteSessions(accountID, "<>", id)
}

// DeleteSessionsOfDevice is DeleteSession for each session that a trusted device began, but for sparedID.
func (tx *Tx) DeleteSessionsOfDevice(accountID, deviceID, sparedID string) error {
	ids, err := list(tx.conn, column[string], `SELECT id FROM sessions WHERE account_id = $1 AND device_id = $2 AND id <> $3`, accountID, deviceID, sparedID)
	if err != nil {
		return err
	}
	for _, id := range ids {
		if err := tx.DeleteSession(accountID, id); err != nil {
			return err
		}
	}
	return nil
}

// deleteSessions leaves enrolments and pages' state to the schema's ON DELETE CASCADE. Grants
// have no such clause, because they outlive a session that only expires.
func (tx *Tx) deleteSessions(accountID, comparison, id string) error {
	if err := tx.lockAccountID(accountID); err != nil {
		return err
	}
	if err := tx.exec(`DELETE FROM sessions WHERE account_id = $1 AND id `+comparison+` $2`, accountID, id); err != nil {
		return err
	}
	return tx.exec(`DELETE FROM grants WHERE account_id = $1 AND session_id `+comparison+` $2`, accountID, id)
}
