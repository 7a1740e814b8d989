package account

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// Apps link their own accounts to ours by e-mail address, so whoever gets an address gets what
// its former owner had in those apps. An address therefore stays reserved for the account that
// had it, and only an operator moves it to another.

// An editor is who or what changes a profile.
type editor int

const (
	byOperator editor = iota
	byImport
	// byEnrollment follows the enrolment or the removal of an e-mail factor.
	byEnrollment
)

// mayGive reports whether an editor may give an account an address that is in the given use.
func (by editor) mayGive(a store.Account, use store.EmailUse) bool {
	switch {
	case use.Holder != "":
		return use.Holder == a.ID
	case by == byOperator:
		return true
	case use.Invitee != "" && use.Invitee != a.Username:
		return false
	case use.Reserved:
		return use.ReservedFor != "" && use.ReservedFor == a.ID
	}
	return true
}

// emailKey stands for an address in any case, as most apps compare them. It is nil for none.
func emailKey(g *throttle.Throttle, address string) []byte {
	if address == "" {
		return nil
	}
	return g.Derive("email", strings.ToLower(address))
}

// checkEmail returns store.ErrEmailTaken unless the editor may give the account the address
// that key stands for. The transaction can go on after that error.
func (by editor) checkEmail(tx *store.Tx, a store.Account, key []byte, now time.Time) error {
	if key == nil {
		return nil
	}
	use, err := tx.LockEmail(key, now)
	if err == nil && !by.mayGive(a, use) {
		return store.ErrEmailTaken
	}
	return err
}

// saveProfile stores a locked account's profile, and reserves the address that it gives up.
// It returns store.ErrEmailTaken, and stores nothing, if the editor may not give the new address.
func (by editor) saveProfile(tx *store.Tx, g *throttle.Throttle, a store.Account, p Profile, now time.Time) error {
	key := emailKey(g, p.Email)
	if !bytes.Equal(key, a.EmailKey) {
		if err := by.checkEmail(tx, a, key, now); err != nil {
			return err
		}
		if err := by.reserveFormerEmail(tx, a); err != nil {
			return err
		}
	}
	return tx.SetProfile(a.ID, p, key)
}

func (by editor) reserveFormerEmail(tx *store.Tx, a store.Account) error {
	switch {
	case a.EmailKey == nil:
		return nil
	case by == byImport: // An import edits only accounts that never logged in, so no app knows the address.
		return nil
	case by == byOperator: // No enrolment may bring back what an operator took away.
		return tx.ReserveEmail(a.EmailKey, "")
	}
	return tx.ReserveEmail(a.EmailKey, a.ID)
}

// A factorChange is what a change of factors means for the account's address.
type factorChange struct {
	// proven is the address of an e-mail factor that was just enrolled, or empty.
	proven string
	// keepsEmailFactor says that an e-mail factor which the account had is still there.
	keepsEmailFactor bool
}

// apply leaves alone an address that an operator or an import gave. An address that a factor gave
// goes when the factor does, so that a thief's does not outlast a reset.
func (change factorChange) apply(p Profile) Profile {
	switch {
	case p.Email != "" && !p.FromFactor:
	case change.proven != "":
		p.Email, p.FromFactor = change.proven, true
	case !change.keepsEmailFactor:
		p.Email, p.FromFactor = "", false
	}
	return p
}

// followFactors brings an account's address into line with a change of its factors.
func (s *Service) followFactors(username string, change factorChange) write {
	return func(tx *store.Tx) error {
		a, err := tx.LockAccount(username)
		if err != nil {
			return err
		}
		// A damaged profile is replaced by an empty one, which grants nothing. Otherwise not even
		// a reset could mend the account.
		before, err := tx.Profile(a)
		damaged := errors.Is(err, store.ErrAltered)
		if err != nil && !damaged {
			return err
		}
		after := change.apply(before)
		if !damaged && after.Email == before.Email {
			return nil
		}
		err = byEnrollment.saveProfile(tx, s.throttle, a, after, s.Now())
		if errors.Is(err, store.ErrEmailTaken) { // Two accounts may share a mailbox, but not its address.
			return byEnrollment.saveProfile(tx, s.throttle, a, withoutEmail(after), s.Now())
		}
		return err
	}
}

// giveInvitedProfile gives a new account the profile that its invitation carries. The address
// was checked when the invitation was made, but an operator may have given it away since.
func (s *Service) giveInvitedProfile(a store.Account, p Profile) write {
	return func(tx *store.Tx) error {
		if p.Email == "" && p.Name == "" && len(p.Groups) == 0 {
			return nil
		}
		err := byOperator.saveProfile(tx, s.throttle, a, p, s.Now())
		if errors.Is(err, store.ErrEmailTaken) {
			return byOperator.saveProfile(tx, s.throttle, a, withoutEmail(p), s.Now())
		}
		return err
	}
}

func withoutEmail(p Profile) Profile { return Profile{Name: p.Name, Groups: slices.Clone(p.Groups)} }

// address returns the e-mail address that confirming the factor proves, or "".
func (f newFactor) address() string {
	if f.method() != Email {
		return ""
	}
	return f.Destination.Email
}
