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

// saveInvitation stores an invitation link, with the profile that the invited account will get. The link works
// once the transaction commits. saveInvitation returns store.ErrConflict if the username has an account or an
// unexpired link, and store.ErrEmailTaken if the profile's e-mail address is in use, or is reserved for a former
// owner or another invited user.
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

// saveProfile applies edit to the profile of an account that this transaction has just created or replaced. It
// returns store.ErrEmailTaken if the profile's e-mail address is in use, or is reserved for a former owner or an
// invited user.
func saveProfile(tx *store.Tx, editor profile.Editor, username string, edit profile.Edit) error {
	a, err := tx.LockAccount(username)
	if err != nil {
		return err
	}
	return editor.Edit(tx, a, edit)
}

// replaceUnused replaces the stored credentials (password hash and second factor) of an imported account that has
// never logged in. It returns store.ErrConflict if the account has logged in by now. A disabled account stays
// disabled, because an operator may have disabled it after the export was made.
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
	// Clear the failed attempts: the owner has probably been failing to log in because the earlier import stored
	// the wrong credentials.
	return limits.Unlock(tx, a.ID)
}
