package model

import (
	"encoding/json"
	"fmt"
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// This file checks the rule that only an operator can move a username or an e-mail address to another account.

const (
	rule3 = "rule 3, nobody but an operator moves an identity"

	linkLifetime    = 7 * day
	takenByOperator = "an operator"
)

// A person is a username, with its account and any link that an operator has issued for registering or resetting it.
type person struct {
	name string
	// account is nil until the name is registered. The field stays set after the account is deleted.
	account *account
	// reserved is true if the name's account or invitation was deleted. Registering the name then needs a new
	// invitation link from an operator.
	reserved bool
	// link is the valid link that an operator issued for registering or resetting this username. formerLink is an
	// earlier link that has stopped working.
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
	// fromFactor is true if the account's e-mail address was copied from a second factor that receives codes by
	// e-mail. Removing that factor removes the address.
	fromFactor bool
	groups     []string
}

type link struct {
	token           string
	reset, imported bool
	expires         time.Time
	profile         profile
	// holdsEmail is true while no other account may take the e-mail address that this invitation link will give its
	// user. The reservation ends when an operator gives the address to somebody else.
	holdsEmail bool
}

// holderOf returns the account whose profile has the given e-mail address, or nil if there is none.
func (w *world) holderOf(email string) *account {
	for _, p := range w.people {
		if p.account != nil && p.account.email == email && email != "" {
			return p.account
		}
	}
	return nil
}

// freeFor reports whether acct may take email as its own e-mail address without an operator assigning the address.
func (w *world) freeFor(acct *account, email string) bool {
	if holder := w.holderOf(email); holder != nil {
		return holder == acct
	}
	invited := slices.ContainsFunc(w.people, func(p *person) bool {
		return p.link != nil && p.link.holdsEmail &&
			p.link.profile.email == email
	})
	formerOwner, wasHeld := w.formerEmails[email]
	return !invited && (!wasHeld || formerOwner == acct.id && acct.id != "")
}

// releaseInvitedEmail cancels every invitation's reservation of an e-mail address. Call releaseInvitedEmail
// when an operator assigns the address, because the operator's latest assignment wins.
func (w *world) releaseInvitedEmail(email string) {
	for _, p := range w.people {
		if p.link != nil && p.link.profile.email == email {
			p.link.holdsEmail = false
		}
	}
}

// setEmail changes an account's e-mail address, and blocks other accounts from taking the old address. keptFor is
// the id of the account that may take the old address again, or takenByOperator if no account may.
func (w *world) setEmail(acct *account, email string, fromFactor bool, keptFor string) {
	if acct.email != "" && acct.email != email {
		w.formerEmails[acct.email] = keptFor
	}
	acct.email, acct.fromFactor = email, fromFactor
}

// followFactors updates the e-mail address in the account's profile after the account's factors have
// changed. enrolled is the new factor, or nil if a factor was removed.
func (w *world) followFactors(acct *account, enrolled *factor) {
	switch {
	case acct.email != "" && !acct.fromFactor:
	case enrolled != nil && enrolled.Method == "email" && w.freeFor(acct, enrolled.Factor.Email):
		w.setEmail(acct, enrolled.Factor.Email, true, acct.id)
	case enrolled != nil && enrolled.Method == "email", acct.factor("email") == nil:
		w.setEmail(acct, "", false, acct.id)
	}
}

// closeAccount deletes p's account in the test's model of the service. The account's e-mail address and groups are
// kept while an operator's reset link could still restore the account.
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

// giveLink gives p a new link for registering or resetting the account, and cancels any earlier link.
func (w *world) giveLink(p *person, l *link) {
	w.cancelLink(p)
	l.expires = w.now().Add(linkLifetime)
	p.link = l
}

func (w *world) cancelLink(p *person) {
	if p.link != nil {
		p.formerLink, p.link = p.link, nil
	}
	w.eraseDeletedProfile(p)
}

// checkIdentities checks that the admin API reports the predicted id, status, e-mail address and groups for each
// username.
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
		// The status "locked" comes from failed logins, which guesses_test.go checks. Here it counts as "active".
		if got.Status == "locked" {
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
