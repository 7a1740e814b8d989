package account

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"log/slog"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// InviteLifetime is how long a link from Invite or Reset works.
const InviteLifetime = 7 * day

// An Invitation lets one username register, once.
type Invitation struct {
	Username string
	Token    Secret
}

// Invite lets someone register a name that is free, or whose account was deleted.
func (s *Service) Invite(ctx context.Context, typed string) (Invitation, error) {
	username, err := Username(typed)
	if err != nil {
		return Invitation{}, err
	}
	invitation := Invitation{username, newToken()}
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		switch a, err := tx.LockAccount(username); {
		case err == nil && a.Status != store.Deleted:
			return fmt.Errorf("%q already has an account; to replace its password and factor, use reset", username)
		case err != nil && !errors.Is(err, store.ErrNotFound):
			return err
		}
		return tx.PutInvite(username, hashToken(invitation.Token), false, s.Now().Add(InviteLifetime))
	})
	if err == nil {
		s.event(ctx, "user_invited", Client{}, store.Account{}, slog.String("username", username))
	}
	return orZero(invitation, err)
}

// Reset lets an account's owner register again, with a new password and factor.
// The old ones work until then.
func (s *Service) Reset(ctx context.Context, username string) (invitation Invitation, err error) {
	err = s.administer(ctx, username, "user_reset", func(tx *store.Tx, a store.Account) error {
		if a.Status != store.Active {
			return fmt.Errorf("%q is disabled; enable it first", a.Username)
		}
		invitation = Invitation{a.Username, newToken()}
		return tx.PutInvite(a.Username, hashToken(invitation.Token), true, s.Now().Add(InviteLifetime))
	})
	return orZero(invitation, err)
}

// Unlock clears an account's failed attempts.
func (s *Service) Unlock(ctx context.Context, username string) error {
	return s.administer(ctx, username, "user_unlocked", func(tx *store.Tx, a store.Account) error {
		return tx.ClearCounters(s.codeFailures(a.Username), s.recoveryFailures(a.ID))
	})
}

// Disable stops an account's logins, and ends its sessions and devices.
func (s *Service) Disable(ctx context.Context, username string) error {
	return s.administer(ctx, username, "user_disabled", func(tx *store.Tx, a store.Account) error { return shutOut(a, store.Disabled)(tx) })
}

// Enable undoes Disable.
func (s *Service) Enable(ctx context.Context, username string) error {
	return s.administer(ctx, username, "user_enabled", func(tx *store.Tx, a store.Account) error {
		if err := tx.SetStatus(a.ID, store.Active); err != nil {
			return err
		}
		return tx.ClearCounters(s.codePeriod(a.Username)) // begun while nothing could be sent
	})
}

// Remove erases an account. Its name stays taken until it is invited again.
func (s *Service) Remove(ctx context.Context, username string) error {
	return s.administer(ctx, username, "user_deleted", func(tx *store.Tx, a store.Account) error { return shutOut(a, store.Deleted)(tx) })
}

func (s *Service) administer(ctx context.Context, typed, event string, change func(*store.Tx, store.Account) error) error {
	username, err := Username(typed)
	if err != nil {
		return err
	}
	var a store.Account
	err = s.db.Write(ctx, func(tx *store.Tx) (err error) {
		if a, err = tx.LockAccount(username); errors.Is(err, store.ErrNotFound) || a.Status == store.Deleted {
			return fmt.Errorf("there is no account %q", username)
		}
		if err != nil {
			return err
		}
		return change(tx, a)
	})
	if err == nil {
		s.event(ctx, event, Client{}, a)
	}
	return err
}

// A User is a line of the operator's list.
type User struct {
	ID, Username, Factor string
	// Status is active, locked, disabled or deleted.
	Status   string
	Failures int64
	Created  time.Time
}

// Users lists every account by name. An error ends the list.
func (s *Service) Users(ctx context.Context) iter.Seq2[User, error] {
	return func(yield func(User, error) bool) {
		for after := ""; ; {
			page, err := s.db.Accounts(ctx, after, 1000)
			if err != nil {
				yield(User{}, err)
			}
			if len(page) == 0 {
				return
			}
			for _, a := range page {
				failures, err := s.db.Counter(ctx, s.codeFailures(a.Username), s.Now())
				user := User{a.ID, a.Username, a.Factor, string(a.Status), failures.Count, a.Created}
				if a.Status == store.Active && failures.Count >= lockAfter {
					user.Status = "locked"
				}
				if after = a.Username; !yield(user, err) || err != nil {
					return
				}
			}
		}
	}
}
