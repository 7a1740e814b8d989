package model

import (
	"fmt"
	"net/http"

	"example.com/mfchf-gateway/internal/demo/sandbox"
)

// In this file's actions, a user who can read a mailbox tries to make its address the e-mail address of their own
// account.

// enrolMailbox adds mailbox as a second factor of the account that the browser or program a is logged in to. The
// result reports whether the factor was added.
func (w *world) enrolMailbox(a *agent, mailbox string) bool {
	f := &factor{Device: w.service.Device(sandbox.Email)}
	f.Method, f.Factor.Email = "email", mailbox
	e := w.changeFactors(a, f, true)
	if e != nil && w.open(e) {
		w.finish(e)
	}
	return e != nil
}

// enrolClearedAddress has the operator clear an account's e-mail address. The owner then tries to get the
// address back, by enrolling it as a factor.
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

// enrolInvitedAddress has an account's owner enrol an e-mail address as a second factor, while another person's
// invitation to register reserves that address. The operator then replaces the invitation, which frees the address,
// and the owner logs in by e-mail.
func (w *world) enrolInvitedAddress() bool {
	a, found := w.ownerToRob()
	invitee, free := pick(w, where(w.people, func(p *person) bool { return !p.exists() }))
	if !found || !free {
		return false
	}
	acct := a.session.account
	mailbox := fmt.Sprintf("invited%d@example.org", w.next())
	w.inviteWith(invitee, profile{email: mailbox}, `{"email": "`+mailbox+`"}`)
	if w.enrolMailbox(a, mailbox) {
		w.inviteWith(invitee, profile{}, `{}`)
		w.logIn(a, acct, acct.factor("email"), false)
	}
	return true
}
