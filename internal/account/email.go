package account

import (
	"errors"

	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/store"
)

func (s *Service) editor(role profile.Role) profile.Editor {
	return profile.Editor{Role: role, Seed: s.throttle, Now: s.o.Now}
}

// A factorChange is what a change of factors means for the account's e-mail address.
type factorChange struct {
	// proven is the address of an e-mail factor that was just enrolled, or empty.
	proven string
	// keepsEmailFactor says that an e-mail factor which the account had is still there.
	keepsEmailFactor bool
}

// apply returns the profile after the change. An address that an operator or an import gave
// stays. An address that a factor gave goes when the factor does, so that a thief's address
// does not outlast a reset.
func (change factorChange) apply(p profile.Profile) profile.Profile {
	switch {
	case p.Email != "" && !p.FromFactor:
	case change.proven != "":
		p.Email, p.FromFactor = change.proven, true
	case !change.keepsEmailFactor:
		p.Email, p.FromFactor = "", false
	}
	return p
}

// followFactors returns the step that updates an account's address after a change of its factors.
// Two accounts may get their codes in one mailbox, but only the first account gets its address.
func (s *Service) followFactors(username string, change factorChange) write {
	return func(tx *store.Tx) error {
		a, err := tx.LockAccount(username)
		if err != nil {
			return err
		}
		// A damaged profile is replaced by an empty one, which grants nothing. Otherwise not even
		// a reset could repair the account.
		before, err := tx.Profile(a)
		damaged := errors.Is(err, store.ErrAltered)
		if err != nil && !damaged {
			return err
		}
		after := change.apply(before)
		if !damaged && after.Email == before.Email {
			return nil
		}
		return s.editor(profile.Enrollment).SaveWithEmailIfFree(tx, a, after)
	}
}

// giveInvitedProfile returns the step that gives a new account the profile in its invitation.
// If the invitation no longer holds its address, the account gets that address only if it is free for anyone.
func (s *Service) giveInvitedProfile(a store.Account, p profile.Profile, link *store.Invite) write {
	return func(tx *store.Tx) error {
		if p.Email == "" && p.Name == "" && len(p.Groups) == 0 {
			return nil
		}
		role := profile.Operator
		if link.EmailKey == nil {
			role = profile.Enrollment
		}
		return s.editor(role).SaveWithEmailIfFree(tx, a, p)
	}
}

// address returns the e-mail address that confirming the factor proves, or "".
func (f newFactor) address() string {
	if f.method() != Email {
		return ""
	}
	return f.Destination.Email
}
