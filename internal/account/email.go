package account

import (
	"errors"

	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/store"
)

// A factorChange describes a change to an account's factors, as far as the change affects the
// e-mail address in the account's profile.
type factorChange struct {
	// enrolledEmail is the address of an e-mail factor that was just enrolled. If the change
	// enrolled no e-mail factor, enrolledEmail is empty.
	enrolledEmail string
	// keepsEmailFactor is true if the change did not remove the account's e-mail factor.
	keepsEmailFactor bool
}

// apply returns the profile p with the e-mail address that the account should have after the change.
//
// An address that an operator or an import set is never changed. An address that came from an
// e-mail factor is removed together with that factor, so that an address which a thief enrolled
// does not survive a reset of the account.
func (change factorChange) apply(p profile.Profile) profile.Profile {
	if p.Email != "" && !p.FromFactor {
		return p
	}
	switch {
	case change.enrolledEmail != "":
		p.Email = change.enrolledEmail
		p.FromFactor = true
	case !change.keepsEmailFactor:
		p.Email = ""
		p.FromFactor = false
	}
	return p
}

// updateEmailAddress returns the transaction step that updates the e-mail address in an account's
// profile after the account's factors have changed. Two accounts may receive their codes in the
// same mailbox, but only the first of the two gets that address in its profile.
func (s *Service) updateEmailAddress(username string, change factorChange) txStep {
	return func(tx *store.Tx) error {
		account, err := tx.LockAccount(username)
		if err != nil {
			return err
		}
		// A damaged profile is replaced by an empty one, which has no groups and so gives no access.
		// If the step failed instead, not even a reset link could repair the account.
		before, err := tx.Profile(account)
		damaged := errors.Is(err, store.ErrAltered)
		if err != nil && !damaged {
			return err
		}
		after := change.apply(before)
		if !damaged && after.Email == before.Email {
			return nil
		}
		return s.profileEditor(profile.Enrollment).SaveWithEmailIfFree(tx, account, after)
	}
}

// saveInvitedProfile returns the transaction step that gives a new account the profile p, which
// came with the account's invitation. An earlier step must have filled in *usedInvite.
//
// An invitation normally reserves its e-mail address, and the account then gets the address as if an
// operator had assigned it. If an operator has since cancelled that reservation by assigning the address
// elsewhere, the stricter rules for ordinary users apply: the account gets the address only if no other
// account or invitation has a claim to it.
func (s *Service) saveInvitedProfile(account store.Account, p profile.Profile, usedInvite *store.Invite) txStep {
	return func(tx *store.Tx) error {
		if p.Email == "" && p.Name == "" && len(p.Groups) == 0 {
			return nil
		}
		role := profile.Operator
		if usedInvite.EmailKey == nil {
			role = profile.Enrollment
		}
		return s.profileEditor(role).SaveWithEmailIfFree(tx, account, p)
	}
}

func (s *Service) profileEditor(role profile.Role) profile.Editor {
	return profile.Editor{Role: role, Seed: s.throttle, Now: s.opts.Now}
}
