package model

import (
	"fmt"
	"strings"

	"example.com/mfchf-gateway/internal/demo/client"
)

// An adversary here has the password, whatever it is at the time, and copies of cookies and
// tokens. He has no factor and no recovery code.

// neverRight is checked and counted like any code, but cannot be right by chance.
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

// wrongCode returns a request that suits any route which takes a code.
func (w *world) wrongCode(acct *account) client.Request {
	return client.Request{
		Username: acct.name, Password: acct.password, Method: "hotp6", Code: neverRight,
		NewPassword: w.newPassword(), Factor: client.Factor{Type: "totp6"},
	}
}

// guessUntilThrottled sends wrong codes for as long as they are checked.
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

// guessInSession first gets a new session by device, if the thief can and the dice say so.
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
	path, _ := pick(w, []string{"/account/password", "/account/factor", "/account/factors", "/account/recovery-code", "/account/delete"})
	to := route{path, "/ui" + path}
	if !w.live(a.session) {
		w.want(rule2, noSession, w.send(a, to, client.Request{Password: acct.password, Code: neverRight}).outcome)
		a.forgetSession()
		return true
	}
	w.guessUntilThrottled(a, acct, func() source { return sourceOfSession(a.session) }, to)
	return true
}

// guessAround steals a login, and guesses with it before and after each of the events. None of
// them may clear the thief's counts, or make him known.
func (w *world) guessAround(owner *agent, events ...func(thief *agent)) {
	thief, acct := w.copyOf(owner), owner.session.account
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

// ownerToRob picks an agent that is logged in to an account with room for more sessions.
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

// guessByDevice is a thief who has a device's token, but not the password.
func (w *world) guessByDevice() bool {
	a, acct, found := w.agentWithDevice()
	for wasWrong := found; wasWrong; {
		wasWrong = w.useDevice(a, acct, "a wrong password")
	}
	return found
}

// guessFromManyAddresses fills the bucket that all unknown addresses share.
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

// guessAtUnknownNames overflows the ceiling. Later turns show that real accounts kept their counts.
func (w *world) guessAtUnknownNames() bool {
	a := w.newBrowser(w.newAddress())
	for range unknownNameRows / 2 {
		r := client.Request{Username: fmt.Sprint("nobody", w.next()), Password: "a guess", Method: "hsha1", Code: neverRight}
		w.want(rule1, wrong, w.send(a, loginRoute, r).outcome)
	}
	w.sweep()
	rows := w.service.Rows(w.t, "failures WHERE owner NOT IN ('"+strings.Join(w.accountIDs, "', '")+"')")
	if rows == 0 || rows > unknownNameRows/3 {
		w.t.Fatalf("%s: unknown names have %d counts, and may have %d", rule4, rows, unknownNameRows/3)
	}
	return true
}

// askForCodes has a stranger start logins, which sends the codes to their owner.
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
	stranger := w.newProgram(w.newAddress())
	for range 4 {
		w.askForCode(stranger, p.account, f)
		w.sleep(turnTime)
	}
	return true
}
