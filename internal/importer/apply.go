package importer

import (
	"errors"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/internal/token"
)

// saveInvitation stores a link, which makes it work. It returns store.ErrConflict if the name has
// an account or a live link, and store.ErrEmailTaken if the profile's address is not free.
func saveInvitation(tx *store.Tx, editor profile.Editor, link invite.Link, edit profile.Edit) error {
	p, err := edit.Apply(profile.Profile{})
	if err != nil {
		return err
	}
	_, err = tx.LockAccount(link.Username)
	if err == nil {
		return store.ErrConflict
	}
	if !errors.Is(err, store.ErrNotFound) {
		return err
	}
	if err := editor.TakeEmail(tx, store.Account{Username: link.Username}, p.Email); err != nil {
		return err
	}
	now := editor.Now()
	return tx.AddInvite(link.Username, token.Hash(link.Token), link.Row(editor, p), now, now.Add(invite.Lifetime))
}

// saveProfile edits the profile of an account that the transaction has made or replaced.
// It returns store.ErrEmailTaken if the profile's address is not free.
func saveProfile(tx *store.Tx, editor profile.Editor, username string, edit profile.Edit) error {
	a, err := tx.LockAccount(username)
	if err != nil {
		return err
	}
	return editor.Edit(tx, a, edit)
}

// replaceUnused gives an imported account a new record. It returns store.ErrConflict if the
// account has logged in. A disabled account stays disabled, because an operator may have
// disabled it after the export was made.
func replaceUnused(tx *store.Tx, limits *throttle.Throttle, a store.Account, r store.Revision) error {
	current, err := tx.LockAccount(a.Username)
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return err
	}
	if current.ID != a.ID || !current.Unused() {
		return store.ErrConflict
	}
	if err := tx.Replace(a.ID, r); err != nil {
		return err
	}
	if err := tx.SetStatus(a.ID, current.Status); err != nil {
		return err
	}
	if err := tx.Revoke(a.ID); err != nil {
		return err
	}
	if err := account.ResetCodeTimers(tx, limits, a.ID); err != nil {
		return err
	}
	// The owner has probably been failing to log in against the record that was wrong.
	return limits.Unlock(tx, a.ID)
}
