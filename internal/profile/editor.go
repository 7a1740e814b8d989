package profile

import (
	"bytes"
	"errors"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A Role is who or what changes a profile. The role decides which addresses may be given.
//
// Apps link their own accounts to ours by e-mail address, so whoever gets an address gets what
// its former owner had in those apps. An address therefore stays reserved for the account that
// had it, and only an operator can move it to another account.
type Role int

// The roles.
const (
	Operator Role = iota
	Import
	// Enrollment is a user who enrols or removes an e-mail factor.
	Enrollment
)

// mayGive reports whether the role may give an account an address, given who has or had that address.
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

// A Deriver computes HMACs under the database's seed.
type Deriver interface {
	Derive(purpose, subject string) []byte
}

// An Editor stores profiles on behalf of one role. All its fields are required.
type Editor struct {
	Role Role
	Seed Deriver
	Now  func() time.Time
}

// EmailKey returns the HMAC under which an address is indexed, or nil for an empty address.
// The key ignores case, because most apps do when they compare addresses.
func (e Editor) EmailKey(address string) []byte {
	if address == "" {
		return nil
	}
	return e.Seed.Derive("email", strings.ToLower(address))
}

// LockEmail keeps other transactions from giving away an address until this one ends. Call it
// before changing the row of an invitation that has the address, or two transactions could deadlock.
func (e Editor) LockEmail(tx *store.Tx, address string) error {
	if address == "" {
		return nil
	}
	_, err := tx.LockEmail(e.EmailKey(address), e.Now())
	return err
}

// TakeEmail readies an address for an account or an invitation. It returns store.ErrEmailTaken if
// the editor may not give the address, and the transaction can go on after that error. An
// operator's latest word counts, so an operator also takes the address from any other invitation.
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

// Save stores the profile of an account that the transaction has locked, and reserves any address
// that the account gives up. If the editor may not give the new address, Save stores nothing,
// and returns store.ErrEmailTaken.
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

// SaveWithEmailIfFree stores a profile as [Editor.Save] does. If the editor may not give the
// profile's address, the profile is stored without an address.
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
	case e.Role == Import: // An import corrects only accounts that never logged in, so no app has seen the address.
		return nil
	case e.Role == Operator: // No enrolment may bring back an address that an operator took away.
		return tx.ReserveEmail(a.EmailKey, "")
	}
	return tx.ReserveEmail(a.EmailKey, a.ID)
}

// Edit applies an edit to the profile of an account that the transaction has locked. A damaged
// profile cannot be read, so only an edit that sets every field can replace it.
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
