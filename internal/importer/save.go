package importer

import (
	"context"
	"errors"
	"fmt"
	"time"

	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// A batch is small enough that a live service beside it waits only milliseconds
// for SQLite's one writer.
const (
	batchRows  = 200
	batchBytes = 2 << 20
	batchTime  = 250 * time.Millisecond
)

var errOvertaken = errors.New("the account was registered, invited or used while the import ran, and is left as it is")

func (j *job) save(ctx context.Context, g *throttle.Throttle, finished <-chan entry) error {
	for first := range finished {
		batch := gather(first, finished)
		if err := j.writeLinks(batch); err != nil {
			return err
		}
		overtaken := make([]bool, len(batch))
		err := j.DB.Write(ctx, func(tx *store.Tx) error {
			for i, e := range batch {
				err := j.apply(tx, g, e)
				if overtaken[i] = errors.Is(err, store.ErrConflict); err != nil && !overtaken[i] {
					return err
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
		for i, e := range batch {
			if overtaken[i] {
				j.reject(e.line, errOvertaken)
			} else {
				j.count(e)
			}
		}
	}
	return nil
}

// writeLinks comes before the commit. A crash between them leaves a dead link, which
// the next run follows with a new one; the other order would leave a live one unknown.
func (j *job) writeLinks(batch []entry) error {
	var invitations []invite.Link
	for _, e := range batch {
		if e.action == makeLink {
			invitations = append(invitations, e.invitation)
		}
	}
	if len(invitations) == 0 {
		return nil
	}
	return j.Invites.add(invitations)
}

func (j *job) apply(tx *store.Tx, g *throttle.Throttle, e entry) (err error) {
	editor := profile.Editor{Role: profile.Import, Seed: g, Now: j.Now}
	switch e.action {
	case makeLink:
		return j.withFreeEmail(e, func(edit profile.Edit) error { return saveInvitation(tx, editor, e.invitation, edit) })
	case withhold:
		return tx.CancelInvite(e.account.Username)
	case replace:
		err = replaceUnused(tx, g, e.account, e.revision)
	default:
		err = tx.CreateAccount(e.account, e.revision)
	}
	if err == nil && e.wasInvited {
		err = tx.CancelInvite(e.account.Username)
	}
	if err == nil && e.profile != (profile.Edit{}) {
		err = j.withFreeEmail(e, func(edit profile.Edit) error {
			return saveProfile(tx, editor, e.account.Username, edit)
		})
	}
	if err != nil || e.account.Status != store.Disabled {
		return err
	}
	if err := tx.SetStatus(e.account.ID, store.Disabled); err != nil {
		return err
	}
	return tx.CancelInvite(e.account.Username) // a reset link would enable it
}

// withFreeEmail calls save with an entry's profile. If the profile's address is not free, it
// warns, and calls save again with an edit that leaves the address as it is.
func (j *job) withFreeEmail(e entry, save func(profile.Edit) error) error {
	err := save(e.profile)
	if !errors.Is(err, store.ErrEmailTaken) {
		return err
	}
	j.say(fmt.Sprintf("warning: the address of line %d belongs to another account or is reserved, so this one does not get it; to give it all the same, use: mfchf user set", e.line))
	e.profile.Email = nil
	return save(e.profile)
}

func gather(first entry, finished <-chan entry) []entry {
	batch, size, deadline := []entry{first}, len(first.revision.Record), time.After(batchTime)
	for len(batch) < batchRows && size < batchBytes {
		select {
		case e, more := <-finished:
			if !more {
				return batch
			}
			batch, size = append(batch, e), size+len(e.revision.Record)
		case <-deadline:
			return batch
		}
	}
	return batch
}
