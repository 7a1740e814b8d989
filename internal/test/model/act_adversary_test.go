package model

import (
	"fmt"
	"strings"

	"example.com/mfchf-gateway/internal/demo/client"
)

// This file holds the attackers' actions. An attacker always has the account's current password, and may
// have copies of cookies and tokens. An attacker has no second factor and no recovery code.

// neverRight is a one-time code that the service checks and counts like any other, but that cannot be right
// by chance.
const neverRight = "not a code"

func (w *world) stealLogin() bool {
	victim, found := w.ownerInSession()
	if !found {
		return false
	}
	w.note("%s", victim.name)
	w.thieves = append(w.thieves, w.copyOf(victim))
	if len(w.thieves) > 2 {
		w.thieves = w.thieves[1:]
	}
	return true
}

// wrongCode returns a request with the right password and a wrong code. The request has enough fields to be sent to
// every endpoint that takes a code.
func (w *world) wrongCode(acct *account) client.Request {
	return client.Request{
		Username: acct.name, Password: acct.password, Method: "hotp6", Code: neverRight,
		NewPassword: w.newPassword(), Factor: client.Factor{Type: "totp6"},
	}
}

// guessUntilThrottled sends wrong codes until the service throttles one.
func (w *world) guessUntilThrottled(a *agent, acct *account, from func() source, to route) {
	for {
		if got, _ := w.attempt(a, from(), false, to, w.wrongCode(acct)); got.outcome == throttled {
			return
		}
	}
}

func (w *world) guessAtLogin() bool {
	a, found := pick(w, w.thieves)
	p, exists := pick(w, where(w.people, (*person).exists))
	if !found || !exists {
		return false
	}
	w.note("%s, from %s", p.name, a.name)
	w.guessUntilThrottled(a, p.account, func() source { return w.sourceOfLogin(a, p.account) }, loginRoute)
	return true
}

// guessInSession has a thief guess codes in a stolen session. If the thief also has a trusted device's
// token, the thief usually logs in with that token first, and guesses in the new session.
func (w *world) guessInSession() bool {
	a, found := pick(w, where(w.thieves, func(a *agent) bool { return a.session != nil }))
	if !found {
		return false
	}
	acct := a.session.account
	w.note("%s, from %s", acct.name, a.name)
	if w.trusted(a.devices[acct]) && len(w.liveSessions(acct)) < fewSessions && !w.oneIn(3) {
		w.useDevice(a, acct, acct.password)
	}
	path, _ := pick(w, []string{
		"/account/password", "/account/factor", "/account/factors", "/account/recovery-code", "/account/delete",
	})
	to := route{path, "/ui" + path}
	if !w.live(a.session) {
		w.want(rule2, noSession, w.send(a, to, client.Request{Password: acct.password, Code: neverRight}).outcome)
		a.forgetSession()
		return true
	}
	w.guessUntilThrottled(a, acct, func() source { return sourceOfSession(a.session) }, to)
	return true
}

// guessAround has a thief copy the owner's cookies and tokens, and guess codes before and after each of the events.
// No event may clear the thief's failure counts, or make the service treat the thief's IP address as one that has
// logged in to the account with a second factor.
func (w *world) guessAround(owner *agent, events ...func(thief *agent)) {
	thief := w.copyOf(owner)
	acct := owner.session.account
	w.note("%s, from %s", acct.name, thief.name)
	atLogin := func() source { return w.sourceOfLogin(thief, acct) }
	inSession := func() source { return sourceOfSession(thief.session) }
	sessionRoute := route{"/account/recovery-code", "/ui/account/recovery-code"}
	for _, event := range events {
		w.attempt(thief, atLogin(), false, loginRoute, w.wrongCode(acct))
		w.attempt(thief, inSession(), false, sessionRoute, w.wrongCode(acct))
		event(thief)
	}
	w.guessUntilThrottled(thief, acct, atLogin, loginRoute)
	if w.live(thief.session) {
		w.guessUntilThrottled(thief, acct, inSession, sessionRoute)
	}
}

// ownerToRob picks an owner's browser or program that is logged in to an account which is well below its limit on
// sessions.
func (w *world) ownerToRob() (*agent, bool) {
	a, found := w.ownerInSession()
	return a, found && len(w.liveSessions(a.session.account)) < fewSessions
}

func (w *world) guessAroundDeviceLogins() bool {
	owner, found := w.ownerToRob()
	if !found || !w.trusted(owner.devices[owner.session.account]) {
		return false
	}
	acct := owner.session.account
	logIn := func(thief *agent) { w.useDevice(thief, acct, acct.password) }
	w.guessAround(owner, logIn, logIn)
	return true
}

func (w *world) guessAroundOwnersCode() bool {
	owner, found := w.ownerToRob()
	if !found {
		return false
	}
	acct := owner.session.account
	w.guessAround(owner, func(*agent) {
		if w.oneIn(2) {
			w.replaceRecoveryCodeFrom(owner)
		} else {
			w.logIn(owner, acct, acct.factors[0], false)
		}
	})
	return true
}

// guessByDevice sends wrong passwords with a trusted device's token, as a thief who has only the token would.
func (w *world) guessByDevice() bool {
	a, acct, found := w.agentWithDevice()
	for wasWrong := found; wasWrong; {
		wasWrong = w.useDevice(a, acct, "a wrong password")
	}
	return found
}

// guessFromManyAddresses sends wrong codes for one account, each from a new IP address. It stops when it has used up
// the allowance of guesses shared by all addresses that have never logged in to the account.
func (w *world) guessFromManyAddresses() bool {
	p, found := pick(w, where(w.people, (*person).exists))
	if !found {
		return false
	}
	w.note("%s", p.name)
	r := client.Request{Username: p.name, Password: p.account.password, Method: "hsha1", Code: neverRight}
	for want := wrong; want == wrong; {
		a := w.newProgram(w.newAddress())
		want = w.judge(w.sourceOfLogin(a, p.account), false)
		w.want(rule1, want, w.send(a, loginRoute, r).outcome)
	}
	return true
}

// guessAtUnknownNames guesses at more made-up usernames than the service keeps failure counts for, and checks that
// the excess counts are dropped. Later actions in the test check that real accounts did not lose their counts.
func (w *world) guessAtUnknownNames() bool {
	a := w.newBrowser(w.newAddress())
	for range unknownNameRows / 2 {
		r := client.Request{
			Username: fmt.Sprint("nobody", w.next()),
			Password: "a guess",
			Method:   "hsha1",
			Code:     neverRight,
		}
		w.want(rule1, wrong, w.send(a, loginRoute, r).outcome)
	}
	w.sweep()
	rows := w.service.Rows(w.t, "failures WHERE owner NOT IN ('"+strings.Join(w.accountIDs, "', '")+"')")
	if rows == 0 || rows > unknownNameRows/3 {
		w.t.Fatalf("%s: unknown names have %d counts, and may have %d", rule4, rows, unknownNameRows/3)
	}
	return true
}

// askForCodes has an attacker start several logins to an account, which makes the service send codes to the owner.
func (w *world) askForCodes() bool {
	p, found := pick(w, where(w.people, (*person).active))
	if !found {
		return false
	}
	f, found := pick(w, where(p.account.factors, (*factor).mailed))
	if !found {
		return false
	}
	w.note("%s by %s", p.name, f.Method)
	attacker := w.newProgram(w.newAddress())
	for range 4 {
		w.askForCode(attacker, p.account, f)
		w.sleep(turnTime)
	}
	return true
}
