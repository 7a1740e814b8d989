package admin

import (
	"context"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

// SetProfile edits an account's profile. Sessions show the change at once, and apps' tokens at their next use.
func (op Operator) SetProfile(ctx context.Context, username string, edit profile.Edit) error {
	return op.changeAccount(ctx, username, audit.UserChanged, func(tx *store.Tx, a store.Account) error {
		return op.editor().Edit(tx, a, edit)
	})
}

// Unlock clears an account's counts of failed attempts, and its limits on requests and enrolments.
func (op Operator) Unlock(ctx context.Context, username string) error {
	return op.changeAccount(ctx, username, audit.UserUnlocked, func(tx *store.Tx, a store.Account) error {
		return op.o.Throttle.Unlock(tx, a.ID)
	})
}

// LogOut ends all of an account's sessions, the tokens that they gave to apps, and any enrolment that
// the account's own credentials began. Trusted devices stay trusted.
func (op Operator) LogOut(ctx context.Context, username string) error {
	return op.changeAccount(ctx, username, audit.UserLoggedOut, func(tx *store.Tx, a store.Account) error {
		if err := tx.DeleteOtherSessions(a.ID, ""); err != nil {
			return err
		}
		return tx.CancelEnrollments(a.ID)
	})
}

// Disable stops an account's logins, and ends its sessions, trusted devices and reset link.
// For a name that has no account, Disable voids the name's link.
func (op Operator) Disable(ctx context.Context, username string) error {
	return op.closeAccount(ctx, username, audit.UserDisabled, store.Disabled)
}

// Enable lets a disabled account log in again.
func (op Operator) Enable(ctx context.Context, username string) error {
	return op.changeAccount(ctx, username, audit.UserEnabled, func(tx *store.Tx, a store.Account) error {
		if err := tx.SetStatus(a.ID, store.Active); err != nil {
			return err
		}
		// A login that was started while the account was disabled set a resend timer, but sent no code.
		return account.ResetCodeTimers(tx, op.o.Throttle, a.ID)
	})
}

// Delete erases an account, and voids its link. The name stays taken until it is invited again.
// For a name that has no account, Delete voids the name's link.
func (op Operator) Delete(ctx context.Context, username string) error {
	return op.closeAccount(ctx, username, audit.UserDeleted, store.Deleted)
}

func (op Operator) closeAccount(ctx context.Context, username string, event audit.Name, status store.Status) error {
	err := op.changeAccount(ctx, username, event, func(tx *store.Tx, a store.Account) error {
		// The link goes first, because a deleted account keeps its profile for as long as it has a reset link.
		if err := tx.CancelInvite(a.Username); err != nil {
			return err
		}
		return tx.CloseAccount(a.ID, status)
	})
	if refusal.Is(err, refusal.NotFound) {
		return op.voidLink(ctx, username)
	}
	return err
}
