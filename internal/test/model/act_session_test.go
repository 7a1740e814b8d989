package model

import (
	"net/http"

	"example.com/mfchf-gateway/internal/demo/client"
)

// This file's actions need no second factor, so both owners and thieves take them.

func (w *world) agentInSession() (*agent, bool) {
	return pick(w, where(w.agents(), func(a *agent) bool { return w.live(a.session) }))
}

// agentWithDevice picks a simulated browser or program, and an account for which it holds a trusted-device token.
// The token may have expired or been revoked.
func (w *world) agentWithDevice() (a *agent, acct *account, found bool) {
	a, _ = pick(w, w.agents())
	p, found := pick(w, where(w.people, func(p *person) bool { return p.account != nil && a.devices[p.account] != nil }))
	if !found || len(w.liveSessions(p.account)) >= fewSessions {
		return nil, nil, false
	}
	w.note("%s, from %s", p.name, a.name)
	return a, p.account, true
}

func (w *world) logInByDevice() bool {
	a, acct, found := w.agentWithDevice()
	if found {
		w.useDevice(a, acct, acct.password)
	}
	return found
}

// useDevice tries to log in with a password and the trusted-device token that the browser or program a holds for
// acct. useDevice returns true only if the service checked the password and found it wrong.
func (w *world) useDevice(a *agent, acct *account, password string) (wasWrong bool) {
	d := a.devices[acct]
	r := client.Request{Username: acct.name, Password: password, DeviceToken: d.token}
	if !w.trusted(d) {
		w.want(rule2, wrong, w.send(a, loginRoute, r).outcome)
		return false
	}
	got, done := w.attempt(a, source{count: d.wrongPasswords, account: acct}, password == acct.password, loginRoute, r)
	if done {
		w.startSession(a, acct, got, d)
	}
	return got.outcome == wrong
}

func (w *world) logOut() bool {
	a, found := w.agentInSession()
	if found {
		w.note("%s", a.name)
		w.press(a, http.MethodPost, route{"/logout", "/ui/logout"})
		w.endSessions(func(s *session) bool { return s == a.session })
		a.forgetSession()
	}
	return found
}

func (w *world) endAnotherSession() bool {
	a, found := w.agentInSession()
	if !found {
		return false
	}
	other, found := pick(w, where(w.liveSessions(a.session.account), func(s *session) bool { return s != a.session }))
	if found {
		w.press(a, http.MethodDelete, route{"/account/sessions/" + other.id, "/ui/account/sessions/" + other.id})
		w.endSessions(func(s *session) bool { return s == other })
	}
	return found
}

func (w *world) logOutElsewhere() bool {
	a, found := w.agentInSession()
	if found {
		w.note("%s", a.name)
		w.press(a, http.MethodDelete, route{"/account/sessions", "/ui/account/sessions"})
		w.endSessions(func(s *session) bool { return s.account == a.session.account && s != a.session })
	}
	return found
}

func (w *world) forgetDevice() bool {
	a, found := w.agentInSession()
	if !found {
		return false
	}
	d, found := pick(w, where(a.session.account.devices, w.trusted))
	if found {
		w.press(a, http.MethodDelete, route{"/account/devices/" + d.id, "/ui/account/devices/" + d.id})
		d.revoked = true
		w.endSessions(func(s *session) bool { return s.device == d && s != a.session && w.live(s) })
	}
	return found
}

// markRecoveryCodeSaved tells the service that a logged-in user has saved the recovery code. The test's model of the
// service is not updated, because this action must not affect sessions, failure counts or anything else in the
// model.
func (w *world) markRecoveryCodeSaved() bool {
	a, found := w.agentInSession()
	if found {
		w.press(a, http.MethodPost, route{"/account/recovery-code/saved", "/ui/saved"})
	}
	return found
}
