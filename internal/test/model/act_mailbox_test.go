package model

import (
	"fmt"
	"net/http"

	"example.com/mfchf-gateway/internal/demo/sandbox"
)

// These actions are someone who reads a mailbox, and wants its address.

// enrolMailbox adds an e-mail factor in the agent's session, and reports whether that was done.
func (w *world) enrolMailbox(a *agent, mailbox string) bool {
	f := &factor{Device: w.service.Device(sandbox.Email)}
	f.Method, f.Factor.Email = "email", mailbox
	e := w.changeFactors(a, f, true)
	if e != nil && w.open(e) {
		w.finish(e)
	}
	return e != nil
}

// enrolClearedAddress tries to get back an address that the operator has just cleared.
func (w *world) enrolClearedAddress() bool {
	a, found := w.ownerToRob()
	if !found || a.session.account.email == "" {
		return false
	}
	acct := a.session.account
	mailbox := acct.email
	w.administer(accepted, http.MethodPatch, w.personOf(acct), "", `{"email": ""}`)
	w.setEmail(acct, "", false, takenByOperator)
	if w.enrolMailbox(a, mailbox) {
		w.logIn(a, acct, acct.factor("email"), false)
	}
	return true
}

// enrolInvitedAddress tries for an address while an invitation holds it, and logs in once the
// invitation has let go of it.
func (w *world) enrolInvitedAddress() bool {
	a, found := w.ownerToRob()
	invitee, free := pick(w, where(w.people, func(p *person) bool { return !p.exists() }))
	if !found || !free {
		return false
	}
	acct, mailbox := a.session.account, fmt.Sprintf("invited%d@example.org", w.next())
	w.inviteWith(invitee, profile{email: mailbox}, `{"email": "`+mailbox+`"}`)
	if w.enrolMailbox(a, mailbox) {
		w.inviteWith(invitee, profile{}, `{}`)
		w.logIn(a, acct, acct.factor("email"), false)
	}
	return true
}
