package profile

import (
	"bytes"
	"errors"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A Role is who or what changes a profile. The role decides which e-mail addresses may be assigned to an
// account.
//
// Apps that log users in through this service often identify a user by e-mail address. So an account that
// is assigned an address gains whatever the address's former owner had in those apps. An address therefore
// stays reserved for the account that had it, and only an operator can move it to another account. The
// exception is an address that an import replaces: that account has never logged in, so no app knows the address.
type Role int

// A profile is changed by an operator, by an import of users from another system, or by the user's own
// enrolment.
const (
	Operator Role = iota
	Import
	// Enrollment is a user who enrols or removes an e-mail factor.
	Enrollment
)

// mayGive reports whether the role may assign an e-mail address to the account a. use says which account
// has the address now, which account had it before, and which invitation includes it.
func (role Role) mayGive(a store.Account, use store.EmailUse) bool {
	switch {
	case use.Holder != "":
		return use.Holder == a.ID
	case role == Operator:
		return true
	case use.Invitee != "" && use.Invitee != a.Username:
		return false
	case use.Reserved:
		return use.ReservedFor != "" && use.ReservedFor == a.ID
	}
	return true
}

// A Deriver computes HMACs under a secret random key that is stored in the database.
type Deriver interface {
	Derive(purpose, subject string) []byte
}

// An Editor stores accounts' profiles, and enforces the rules on who may have which e-mail address. Role
// says who is making the changes. Every field is required.
type Editor struct {
	Role Role
	Seed Deriver
	Now  func() time.Time
}

// EmailKey returns the HMAC by which the database indexes an e-mail address, or nil for an empty address.
// The address is lower-cased first, because most apps ignore case when they compare addresses.
func (e Editor) EmailKey(address string) []byte {
	if address == "" {
		return nil
	}
	return e.Seed.Derive("email", strings.ToLower(address))
}

// LockEmail stops other transactions from assigning an e-mail address to anyone until tx ends. Call
// LockEmail before changing the row of an invitation that includes the address, or two transactions could
// deadlock.
func (e Editor) LockEmail(tx *store.Tx, address string) error {
	if address == "" {
		return nil
	}
	_, err := tx.LockEmail(e.EmailKey(address), e.Now())
	return err
}

// TakeEmail locks an e-mail address, and checks that the editor's role may assign the address to a, which
// is an account or an invited username. If the role may not, the error is store.ErrEmailTaken, and the
// transaction remains usable. An operator's decision overrides earlier invitations, so for an operator
// TakeEmail also cancels any other invitation's claim to the address.
func (e Editor) TakeEmail(tx *store.Tx, a store.Account, address string) error {
	if address == "" {
		return nil
	}
	use, err := tx.LockEmail(e.EmailKey(address), e.Now())
	if err != nil {
		return err
	}
	if !e.Role.mayGive(a, use) {
		return store.ErrEmailTaken
	}
	if e.Role == Operator {
		return tx.ReleaseInvitedEmail(e.EmailKey(address), a.Username)
	}
	return nil
}

// Save stores the profile of an account that the transaction has locked. If the e-mail address changes,
// the old address is reserved, so that other users cannot take it. If the editor's role may not assign the
// new address to the account, Save stores nothing, and returns store.ErrEmailTaken.
func (e Editor) Save(tx *store.Tx, a store.Account, p Profile) error {
	key := e.EmailKey(p.Email)
	if !bytes.Equal(key, a.EmailKey) {
		if err := e.TakeEmail(tx, a, p.Email); err != nil {
			return err
		}
		if err := e.reserveFormerEmail(tx, a); err != nil {
			return err
		}
	}
	return tx.SetProfile(a.ID, p, key)
}

// SaveWithEmailIfFree stores a profile as [Editor.Save] does. If the editor's role may not assign the
// profile's e-mail address to the account, the profile is stored without an address.
func (e Editor) SaveWithEmailIfFree(tx *store.Tx, a store.Account, p Profile) error {
	err := e.Save(tx, a, p)
	if errors.Is(err, store.ErrEmailTaken) {
		return e.Save(tx, a, Profile{Name: p.Name, Groups: p.Groups})
	}
	return err
}

func (e Editor) reserveFormerEmail(tx *store.Tx, a store.Account) error {
	switch {
	case a.EmailKey == nil:
		return nil
	case e.Role == Import: // An import edits only accounts that never logged in, so no app has seen the old address.
		return nil
	case e.Role == Operator: // Reserve the address for nobody, so that the user cannot regain it by enrolling it.
		return tx.ReserveEmail(a.EmailKey, "")
	}
	return tx.ReserveEmail(a.EmailKey, a.ID)
}

// Edit applies an edit to the profile of an account that the transaction has locked. If the stored profile
// is damaged and cannot be read, Edit fails unless the edit sets every field.
func (e Editor) Edit(tx *store.Tx, a store.Account, edit Edit) error {
	current, err := tx.Profile(a)
	replacesAll := edit.Email != nil && edit.Name != nil && edit.Groups != nil
	if err != nil && !replacesAll {
		return err
	}
	if e.Role == Import && current.ByOperator {
		edit.Email = nil
	}
	edited, err := edit.Apply(current)
	if err != nil {
		return err
	}
	if edit.Email != nil {
		edited.ByOperator = e.Role == Operator
	}
	return e.Save(tx, a, edited)
}
