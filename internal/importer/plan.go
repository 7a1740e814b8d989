package importer

import (
	"context"
	"errors"
	"fmt"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/store"
)

// An action is what becomes of a good row.
type action int

const (
	create action = iota
	replace
	makeLink
	// withhold is for a disabled row with no factor. It gets no link, and loses any that it has.
	withhold
	// These two are how a second run passes over the work of the first.
	keepAccount
	keepInvite
)

var (
	errTaken   = errors.New("the username belongs to an account that was registered here, which is left as it is")
	errDeleted = errors.New("the username was deleted here, and stays taken; to give it out again, use: mfchf user invite")
	errInvited = errors.New("an operator has invited this username, and only that link may register it")
	errActive  = errors.New("the row is disabled, but its account is here already and active; use: mfchf user disable")
)

// plan chooses an entry's action from what the database holds.
func (j *job) plan(ctx context.Context, e entry) (_ entry, err error) {
	var stored store.Account
	if j.DB != nil {
		if stored, err = j.DB.Account(ctx, e.account.Username); err != nil && !errors.Is(err, store.ErrNotFound) {
			return e, err
		}
	}
	disabled := e.account.Status == store.Disabled
	switch free := stored.ID == ""; {
	case free && e.factor != nil:
		return j.planAccount(ctx, e)
	case free && disabled:
		e.action = withhold
		j.say(fmt.Sprintf("note: line %d is disabled and has no second factor, so it gets neither an account nor a link", e.line))
	case free:
		return j.planInvite(ctx, e)
	case j.ReplaceUnused && stored.Unused() && e.factor != nil:
		e.action, e.account.ID = replace, stored.ID
		if stored.Status == store.Disabled && !disabled {
			j.say(fmt.Sprintf("note: the account of line %d stays disabled; to change that, use: mfchf user enable", e.line))
		}
	case !stored.Imported && !j.Invites.lists(stored.Username) && stored.Status == store.Deleted:
		return e, errDeleted
	case !stored.Imported && !j.Invites.lists(stored.Username):
		return e, errTaken
	case disabled && stored.Status == store.Active:
		return e, errActive
	case stored.Imported:
		e.action = keepAccount
	default: // they have used their link, or an operator has voided it
		e.action = keepInvite
	}
	return e, nil
}

// liveInvite returns the invitation that an entry's name has, if it has one that still works.
func (j *job) liveInvite(ctx context.Context, e entry) (_ store.Invite, found bool, _ error) {
	if j.DB == nil {
		return store.Invite{}, false, nil
	}
	live, err := j.DB.LiveInvite(ctx, e.account.Username, j.Now())
	if errors.Is(err, store.ErrNotFound) {
		return live, false, nil
	}
	return live, err == nil, err
}

// planAccount lets a row that has gained a second factor replace the link that an earlier run gave it.
func (j *job) planAccount(ctx context.Context, e entry) (entry, error) {
	live, invited, err := j.liveInvite(ctx, e)
	if live.ByOperator {
		return e, errInvited
	}
	e.action, e.account.ID, e.wasInvited = create, account.NewUserID(), invited
	return e, err
}

// planInvite leaves a link that works alone, since it may have been sent.
func (j *job) planInvite(ctx context.Context, e entry) (entry, error) {
	_, invited, err := j.liveInvite(ctx, e)
	e.action = makeLink
	if invited {
		e.action = keepInvite
	}
	if invited && !j.Invites.lists(e.account.Username) {
		j.say(fmt.Sprintf("note: line %d has a link already, which is not in this file; to replace it, use: mfchf user invite", e.line))
	}
	return e, err
}
