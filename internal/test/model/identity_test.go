package model

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// Rule 3: nobody but an operator moves an identity.

const (
	rule3 = "rule 3, nobody but an operator moves an identity"

	linkLifetime    = 7 * day
	takenByOperator = "an operator"
)

// A person is a username, with whatever stands behind it.
type person struct {
	name string
	// account is nil until the name is registered. A deleted account stays here.
	account *account
	// reserved says that the name was deleted, as an account or as an invitation.
	reserved bool
	// link is a live invitation or reset link, and formerLink one that has stopped working.
	link, formerLink *link
}

func (w *world) newPerson() *person { return &person{name: fmt.Sprint("user", w.next())} }

// active reports whether the person has an account that can log in.
func (p *person) active() bool { return p.exists() && !p.account.disabled }

func (p *person) exists() bool { return p.account != nil && !p.reserved }

type account struct {
	guesses
	profile
	id, name               string
	disabled               bool
	password, recoveryCode string
	factors                []*factor
	devices                []*device
	lastLogin              time.Time
	// texts are the times at which login codes were sent by SMS.
	texts []time.Time
}

type profile struct {
	email string
	// fromFactor says that the address came from an enrolment, and goes when that factor does.
	fromFactor bool
	groups     []string
}

type link struct {
	token           string
	reset, imported bool
	expires         time.Time
	profile         profile
	// holdsEmail is true until an operator gives the profile's address to somebody else.
	holdsEmail bool
}

// holderOf returns the account that has an address, or nil.
func (w *world) holderOf(email string) *account {
	for _, p := range w.people {
		if p.account != nil && p.account.email == email && email != "" {
			return p.account
		}
	}
	return nil
}

// freeFor reports whether an account may get an address without an operator's word.
func (w *world) freeFor(acct *account, email string) bool {
	if holder := w.holderOf(email); holder != nil {
		return holder == acct
	}
	invited := slices.ContainsFunc(w.people, func(p *person) bool { return p.link != nil && p.link.holdsEmail && p.link.profile.email == email })
	formerOwner, wasHeld := w.formerEmails[email]
	return !invited && (!wasHeld || formerOwner == acct.id && acct.id != "")
}

// releaseInvitedEmail follows an operator's giving of an address, which beats any earlier invitation's.
func (w *world) releaseInvitedEmail(email string) {
	for _, p := range w.people {
		if p.link != nil && p.link.profile.email == email {
			p.link.holdsEmail = false
		}
	}
}

// setEmail changes an account's address, and reserves the former one for keptFor.
func (w *world) setEmail(acct *account, email string, fromFactor bool, keptFor string) {
	if acct.email != "" && acct.email != email {
		w.formerEmails[acct.email] = keptFor
	}
	acct.email, acct.fromFactor = email, fromFactor
}

// followFactors comes after a change of factors. enrolled is the new factor, or nil.
func (w *world) followFactors(acct *account, enrolled *factor) {
	switch {
	case acct.email != "" && !acct.fromFactor:
	case enrolled != nil && enrolled.Method == "email" && w.freeFor(acct, enrolled.Factor.Email):
		w.setEmail(acct, enrolled.Factor.Email, true, acct.id)
	case enrolled != nil && enrolled.Method == "email", acct.factor("email") == nil:
		w.setEmail(acct, "", false, acct.id)
	}
}

// closeAccount deletes an account. Its profile stays for as long as a reset link could restore it.
func (w *world) closeAccount(p *person) {
	w.endEverything(p.account)
	p.account.forgetSources()
	p.reserved = true
	w.eraseDeletedProfile(p)
}

func (w *world) eraseDeletedProfile(p *person) {
	if p.reserved && p.account != nil && (p.link == nil || !p.link.reset) {
		w.setEmail(p.account, "", false, p.account.id)
		p.account.groups = nil
	}
}

// giveLink replaces any link that the person has.
func (w *world) giveLink(p *person, l *link) {
	w.voidLink(p)
	l.expires = w.now().Add(linkLifetime)
	p.link = l
}

func (w *world) voidLink(p *person) {
	if p.link != nil {
		p.formerLink, p.link = p.link, nil
	}
	w.eraseDeletedProfile(p)
}

// checkIdentities compares what the operator and apps are told of each name with the model.
func (w *world) checkIdentities() {
	w.t.Helper()
	type identity struct {
		Username string
		UserID   string `json:"user_id"`
		Status   string
		Email    string
		Groups   []string
	}
	var list struct{ Users []identity }
	testenv.Check(w.t, json.Unmarshal(harness.OK(w.t)(w.operator.Get(w.t.Context(), "/admin/users?limit=1000")).Body, &list))
	for _, p := range w.people {
		var got, want identity
		if i := slices.IndexFunc(list.Users, func(u identity) bool { return u.Username == p.name }); i >= 0 {
			got = list.Users[i]
		}
		if got.Status == "locked" { // rule 1 has checked that
			got.Status = "active"
		}
		switch {
		case p.reserved:
			want = identity{Username: p.name, Status: "deleted"}
			got.UserID = ""
		case p.account != nil && p.account.disabled:
			want = identity{Username: p.name, Status: "disabled", UserID: p.account.id}
		case p.account != nil:
			want = identity{Username: p.name, Status: "active", UserID: p.account.id}
		}
		if p.account != nil {
			want.Email, want.Groups = p.account.email, p.account.groups
		}
		if fmt.Sprint(got) != fmt.Sprint(want) {
			w.t.Fatalf("%s: the service has %+v, and the model %+v", rule3, got, want)
		}
	}
}
