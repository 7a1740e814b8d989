package store

import (
	"context"
	"database/sql"
	"time"
)

// A Grant is one login to an app: first a code, and then the tokens that follow from it.
type Grant struct {
	// FamilyHash is nil until the code has been redeemed.
	CodeHash, FamilyHash []byte
	UserID, Username     string
	SessionID, ClientID  string
	// FirstSessionID is the FirstID of the session that made the grant. It never changes,
	// whereas SessionID follows the browser's later logins.
	FirstSessionID string
	Terms          []byte
	Expires        time.Time
	// Profile is the account's, as it is now.
	Profile Profile
}

// An AppToken belongs to a grant.
type AppToken struct {
	Hash    []byte
	Kind    TokenKind
	Scope   string
	Expires time.Time
}

// A TokenKind says what an app's token is good for.
type TokenKind string

// The kinds. A refresh token is spent once it, or another of its grant, has been used.
const (
	AccessToken  TokenKind = "access"
	RefreshToken TokenKind = "refresh"
	SpentToken   TokenKind = "spent"
)

func (c conn) grant(where, lock string, key []byte, now time.Time) (Grant, error) {
	return one(c, func(rows *sql.Rows, g *Grant) (err error) {
		var stored storedProfile
		err = rows.Scan(&g.CodeHash, &g.FamilyHash, &g.UserID, &g.Username, &g.SessionID, &g.FirstSessionID,
			&g.ClientID, &g.Terms, millis{&g.Expires}, &stored.data, &stored.keyID)
		if err == nil {
			g.Profile, err = c.keys.openProfile(g.UserID, stored)
		}
		return err
	}, `SELECT code_hash, family_hash, id, username, session_id, COALESCE(first_session_id, session_id),
		client_id, terms, expires_at, profile, profile_key_id
		FROM grants JOIN accounts ON id = account_id WHERE expires_at > $2 AND status = 'active' AND `+where+lock, key, now.UnixMilli())
}

// A GrantKey finds a grant.
type GrantKey struct {
	where string
	hash  []byte
}

// ByCode finds a grant by its code.
func ByCode(hash []byte) GrantKey { return GrantKey{`code_hash = $1`, hash} }

// ByFamily finds a grant by the part that its refresh tokens share.
func ByFamily(hash []byte) GrantKey { return GrantKey{`family_hash = $1`, hash} }

// Grant finds a grant.
func (db *DB) Grant(ctx context.Context, k GrantKey, now time.Time) (Grant, error) {
	return read(ctx, db, func(c conn) (Grant, error) { return c.grant(k.where, "", k.hash, now) })
}

// LockGrant finds a grant, and keeps others from using it until the transaction ends.
func (tx *Tx) LockGrant(k GrantKey, now time.Time) (Grant, error) {
	return tx.grant(k.where, tx.engine.locking(" FOR UPDATE OF grants"), k.hash, now)
}

// GrantOfToken finds a token that has not expired, and its grant.
func (db *DB) GrantOfToken(ctx context.Context, tokenHash []byte, now time.Time) (g Grant, t AppToken, err error) {
	if t, err = read(ctx, db, func(c conn) (AppToken, error) { return c.AppToken(tokenHash, now) }); err != nil {
		return g, t, err
	}
	g, err = read(ctx, db, func(c conn) (Grant, error) {
		return c.grant(`code_hash = (SELECT code_hash FROM app_tokens WHERE token_hash = $1)`, "", tokenHash, now)
	})
	return g, t, err
}

// AppToken finds a token that has not expired.
func (c conn) AppToken(tokenHash []byte, now time.Time) (AppToken, error) {
	return one(c, func(rows *sql.Rows, t *AppToken) error {
		return rows.Scan(&t.Hash, &t.Kind, &t.Scope, millis{&t.Expires})
	},
		`SELECT token_hash, kind, scope, expires_at FROM app_tokens WHERE token_hash = $1 AND expires_at > $2`, tokenHash, now.UnixMilli())
}

// CreateGrant stores a code, or returns ErrNotFound if its session has ended. Beyond the
// given number of codes that wait, and again of grants in use, the app's oldest are ended.
func (tx *Tx) CreateGrant(g Grant, most int) error {
	// The session is held, so that whatever ends it will also see the grant.
	_, err := tx.LockAccount(g.Username)
	if err == nil {
		err = tx.HoldSession(g.UserID, g.SessionID)
	}
	if err == nil {
		err = tx.exec(`DELETE FROM grants WHERE code_hash IN (SELECT code_hash FROM (
			SELECT code_hash, ROW_NUMBER() OVER (PARTITION BY family_hash IS NULL ORDER BY expires_at DESC) AS n
			FROM grants WHERE account_id = $1 AND client_id = $2) AS ranked WHERE n >= $3)`, g.UserID, g.ClientID, most)
	}
	if err != nil {
		return err
	}
	return tx.exec(`INSERT INTO grants (code_hash, account_id, session_id, first_session_id, client_id, terms, expires_at)
		VALUES ($1, $2, $3, $4, $5, $6, $7)`,
		g.CodeHash, g.UserID, g.SessionID, g.FirstSessionID, g.ClientID, g.Terms, g.Expires.UnixMilli())
}

// ExtendGrant stores a locked grant's family and expiry, and gives it more tokens. Beyond
// the given number of each kind, the oldest are ended.
func (tx *Tx) ExtendGrant(g Grant, tokens []AppToken, most int) error {
	err := tx.exec(`UPDATE grants SET family_hash = $1, expires_at = $2 WHERE code_hash = $3`, g.FamilyHash, g.Expires.UnixMilli(), g.CodeHash)
	if err == nil {
		err = tx.exec(`DELETE FROM app_tokens WHERE token_hash IN (SELECT token_hash FROM (
			SELECT token_hash, ROW_NUMBER() OVER (PARTITION BY kind ORDER BY expires_at DESC) AS n
			FROM app_tokens WHERE code_hash = $1) AS ranked WHERE n >= $2)`, g.CodeHash, most)
	}
	for _, t := range tokens {
		if err == nil {
			err = tx.exec(`INSERT INTO app_tokens (token_hash, code_hash, kind, scope, expires_at) VALUES ($1, $2, $3, $4, $5)`,
				t.Hash, g.CodeHash, string(t.Kind), t.Scope, t.Expires.UnixMilli())
		}
	}
	return err
}

// SpendRefreshTokens leaves each of a grant's refresh tokens only until the given time.
func (tx *Tx) SpendRefreshTokens(g Grant, until time.Time) error {
	return tx.exec(`UPDATE app_tokens SET kind = 'spent', expires_at = $1 WHERE code_hash = $2 AND kind = 'refresh'`, until.UnixMilli(), g.CodeHash)
}

// DeleteGrant ends a grant and its tokens.
func (tx *Tx) DeleteGrant(g Grant) error {
	return tx.exec(`DELETE FROM grants WHERE code_hash = $1`, g.CodeHash)
}

// DeleteAppToken ends one token.
func (tx *Tx) DeleteAppToken(t AppToken) error {
	return tx.exec(`DELETE FROM app_tokens WHERE token_hash = $1`, t.Hash)
}

// DeleteGrantsOfSession ends the grants that one app got from a session, or from the chain of
// logins that began with that session. If there are none, it waits for no writer.
func (db *DB) DeleteGrantsOfSession(ctx context.Context, accountID, sessionID, clientID string) error {
	const rows = ` FROM grants WHERE account_id = $1 AND (session_id = $2 OR first_session_id = $2) AND client_id = $3`
	n, err := read(ctx, db, func(c conn) (int, error) {
		return one(c, column[int], `SELECT COUNT(*)`+rows, accountID, sessionID, clientID)
	})
	if n == 0 {
		return err
	}
	return db.Write(ctx, func(tx *Tx) error { return tx.exec(`DELETE`+rows, accountID, sessionID, clientID) })
}
