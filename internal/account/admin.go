package account

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"net/url"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// InviteLifetime is how long a link from Invite or Reset works.
const InviteLifetime = 7 * day

// An Invitation lets one username register, once.
type Invitation struct {
	Username string
	Token    Secret
}

// Link returns the address of the page that takes the invitation.
func (i Invitation) Link(baseURL string) Secret {
	return Secret(baseURL + "/ui/register?username=" + url.QueryEscape(i.Username) + "&invite=" + string(i.Token))
}

const inviteLabel = "mfchf/v2/invite"

// carrying returns what is stored for an invitation whose account is to have a profile.
func (i Invitation) carrying(g *throttle.Throttle, p Profile) store.Invite {
	profile, _ := json.Marshal(p) // strings always marshal
	return store.Invite{Sealed: seal(i.Token, inviteLabel, profile), EmailKey: emailKey(g, p.Email)}
}

// Invite lets someone register a name that is free, or whose account was deleted.
func (s *Service) Invite(ctx context.Context, typed string) (Invitation, error) {
	return s.InviteAs(ctx, typed, Edit{})
}

// InviteAs is Invite for an account that is to have a profile.
func (s *Service) InviteAs(ctx context.Context, typed string, e Edit) (Invitation, error) {
	username, nameErr := Username(typed)
	p, err := e.Apply(Profile{})
	if err := cmp.Or(nameErr, err); err != nil {
		return Invitation{}, err
	}
	invitation := NewInvitation(username)
	stored := invitation.carrying(s.throttle, p)
	stored.ByOperator = true
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		if err := tx.LockName(username); err != nil {
			return err
		}
		a, err := tx.LockAccount(username)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		if a.ID != "" && a.Status != store.Deleted {
			return refusal.New(refusal.UsernameInUse, "%q already has an account; to replace its password and factor, use reset", username).In(refusal.UsernameField)
		}
		if err := tx.PutInvite(username, hashToken(invitation.Token), stored, s.Now().Add(InviteLifetime)); err != nil {
			return err
		}
		// The invitation may have replaced a reset link, for which a deleted account kept its profile.
		if err := tx.EraseDeletedProfile(a.ID); err != nil {
			return err
		}
		return byOperator.checkEmail(tx, store.Account{Username: username}, stored.EmailKey, s.Now())
	})
	if err == nil {
		s.log(ctx, "user_invited", Caller{}, store.Account{}, slog.String("username", username))
	}
	return orZero(invitation, err)
}

// Reset lets an account's owner register again, with a new password and factor. The
// old ones work until then, unless the account is disabled; confirming enables it.
// Only an operator can void the link.
func (s *Service) Reset(ctx context.Context, username string) (Invitation, error) {
	token := newToken()
	a, err := s.administer(ctx, username, "user_reset", func(tx *store.Tx, a store.Account) error {
		return tx.PutInvite(a.Username, hashToken(token), store.Invite{Reset: true, ByOperator: true}, s.Now().Add(InviteLifetime))
	})
	return orZero(Invitation{a.Username, token}, err)
}

// Unlock clears all that is counted against an account.
func (s *Service) Unlock(ctx context.Context, username string) error {
	_, err := s.administer(ctx, username, "user_unlocked", func(tx *store.Tx, a store.Account) error { return s.throttle.Unlock(tx, a.ID) })
	return err
}

// LogOutUser ends an account's sessions, and its apps' tokens.
func (s *Service) LogOutUser(ctx context.Context, username string) error {
	_, err := s.administer(ctx, username, "user_logged_out", func(tx *store.Tx, a store.Account) error { return tx.DeleteOtherSessions(a.ID, "") })
	return err
}

// Disable stops an account's logins, and ends its sessions, devices and reset link.
func (s *Service) Disable(ctx context.Context, username string) error {
	return s.bar(ctx, username, "user_disabled", store.Disabled)
}

// Enable undoes Disable.
func (s *Service) Enable(ctx context.Context, username string) error {
	_, err := s.administer(ctx, username, "user_enabled", func(tx *store.Tx, a store.Account) error {
		if err := tx.SetStatus(a.ID, store.Active); err != nil {
			return err
		}
		return s.endPeriods(tx, a.ID) // begun while nothing could be sent
	})
	return err
}

// DeleteUser erases an account, and voids its link. Its name stays taken until it is invited again.
func (s *Service) DeleteUser(ctx context.Context, username string) error {
	return s.bar(ctx, username, "user_deleted", store.Deleted)
}

func (s *Service) bar(ctx context.Context, username, event string, status store.Status) error {
	_, err := s.administer(ctx, username, event, func(tx *store.Tx, a store.Account) error {
		// The link goes first, since a deleted account keeps its profile for as long as it has one.
		if err := tx.CancelInvite(a.Username); err != nil {
			return err
		}
		return shutOut(a, status)(tx)
	})
	if refusal.Is(err, refusal.NotFound) {
		return s.voidLink(ctx, username)
	}
	return err
}

// voidLink handles disable and delete for a name that has no account. There is only its link to
// cancel: an invitation, or a reset link that would bring back an account which has deleted itself.
// The name then stays taken, as a deleted account's does, so that no import invites it again.
func (s *Service) voidLink(ctx context.Context, typed string) error {
	username, err := Username(typed)
	if err != nil {
		return err
	}
	u, err := s.find(ctx, username)
	if err != nil {
		return err
	}
	// An unknown name keeps its decoy's id and method, so that strangers see no change.
	reserved := store.Account{ID: u.owner, Username: username, Methods: u.Methods, Created: s.Now()}
	err = s.db.Write(ctx, all(
		func(tx *store.Tx) error { return tx.VoidInvite(username) },
		func(tx *store.Tx) error { return tx.ReserveName(reserved) },
		func(tx *store.Tx) error { return tx.EraseDeletedProfile(reserved.ID) }))
	if errors.Is(err, store.ErrNotFound) {
		return errNoAccount(username)
	}
	if err == nil {
		s.log(ctx, "link_voided", Caller{}, store.Account{}, slog.String("username", username))
	}
	return err
}

func (s *Service) administer(ctx context.Context, typed, event string, change func(*store.Tx, store.Account) error) (a store.Account, err error) {
	username, err := Username(typed)
	if err != nil {
		return a, err
	}
	err = s.db.Write(ctx, func(tx *store.Tx) (err error) {
		if a, err = tx.LockAccount(username); errors.Is(err, store.ErrNotFound) || a.Status == store.Deleted {
			return errNoAccount(username)
		}
		if err != nil {
			return err
		}
		return change(tx, a)
	})
	if err == nil {
		s.log(ctx, event, Caller{}, a)
	}
	return a, err
}
