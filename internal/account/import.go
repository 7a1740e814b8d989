package account

import (
	"errors"
	"time"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// NewInvitation returns a link for an import to write down. It works once it is saved.
func NewInvitation(username string) Invitation { return Invitation{username, newToken()} }

// Save makes the invitation work. It returns store.ErrConflict if the name has an account, or
// a link that still works, and store.ErrEmailTaken if the profile's address is not free.
func (i Invitation) Save(tx *store.Tx, g *throttle.Throttle, e Edit, now time.Time) error {
	p, err := e.Apply(Profile{})
	if err != nil {
		return err
	}
	switch _, err := tx.LockAccount(i.Username); {
	case err == nil:
		return store.ErrConflict
	case !errors.Is(err, store.ErrNotFound):
		return err
	}
	stored := i.carrying(g, p)
	if err := byImport.checkEmail(tx, store.Account{Username: i.Username}, stored.EmailKey, now); err != nil {
		return err
	}
	return tx.AddInvite(i.Username, hashToken(i.Token), stored, now, now.Add(InviteLifetime))
}

// ImportProfile edits the profile of an account that the transaction has made or replaced.
// It returns store.ErrEmailTaken if the profile's address is not free.
func ImportProfile(tx *store.Tx, g *throttle.Throttle, username string, e Edit, now time.Time) error {
	a, err := tx.LockAccount(username)
	if err != nil {
		return err
	}
	return byImport.editProfile(tx, g, a, e, now)
}

// ReplaceUnused gives an imported account a new record, or returns store.ErrConflict
// if it has logged in. It never enables one: an operator may have disabled it since
// the export was made.
func ReplaceUnused(tx *store.Tx, g *throttle.Throttle, a store.Account, r store.Revision) error {
	current, err := tx.LockAccount(a.Username)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	if current.ID != a.ID || !current.Unused() {
		return store.ErrConflict
	}
	return all(
		func(tx *store.Tx) error { return tx.Replace(a.ID, r) },
		func(tx *store.Tx) error { return tx.SetStatus(a.ID, current.Status) },
		func(tx *store.Tx) error { return tx.Revoke(a.ID) },
		func(tx *store.Tx) error { return g.EndPeriods(tx, channel(a.ID, Email), channel(a.ID, SMS)) },
		// Its owner has probably been failing against the record that was wrong.
		func(tx *store.Tx) error { return g.Unlock(tx, a.ID) },
	)(tx)
}
