package model

import (
	"maps"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
)

// This file checks the rule that when a session, trusted device or credential ends, every session, token and page
// obtained through it stops working too.

const (
	rule2 = "rule 2, what ends takes its descendants with it"

	sessionLifetime = day
	deviceLifetime  = 30 * day
	// The service keeps at most 50 sessions and 20 trusted devices for an account, and then drops the
	// oldest. The model stays below both limits, so that it need not predict which ones are dropped.
	fewSessions, fewDevices = 40, 15
)

type session struct {
	id, token        string
	account          *account
	created, expires time.Time
	ended            bool
	// device is the trusted device whose login began the session, or nil if a second factor was used.
	device     *device
	wrongCodes *count
	// first is the session from this user's earliest login in this browser, if each later login has directly
	// replaced the session before it.
	first *session
}

type device struct {
	id, token string
	expires   time.Time
	revoked   bool
	// wrongPasswords counts failed logins with the device's token. wrongCodes counts wrong codes in all the sessions
	// that were created by logging in with that token.
	wrongPasswords, wrongCodes *count
}

// A grant is the OAuth grant from one login to the OpenID app.
type grant struct {
	// session is the session that the grant belongs to. When the same user logs in again in the same
	// browser, the grant moves to the new session.
	session *session
	// first holds the tokens from the login, and latest holds the tokens from the most recent refresh.
	first, latest harness.Tokens
	loggedIn      time.Time
	refreshed     time.Time
	ended         bool
}

// An openPage is a page that shows a recovery code or a new factor's key. Anyone with the page's address and the
// stored cookies can load the page until the session ends.
type openPage struct {
	address string
	cookies harness.Cookies
	session *session
}

func (w *world) live(s *session) bool { return s != nil && !s.ended && w.before(s.expires) }

func (w *world) trusted(d *device) bool { return d != nil && !d.revoked && w.before(d.expires) }

func (w *world) liveSessions(acct *account) []*session {
	return where(w.sessions, func(s *session) bool { return s.account == acct && w.live(s) })
}

// startSession adds a new session to the test's model of the service. got is the login's reply, which holds the
// session token. by is the trusted device that logged in, or nil if the login used a second factor.
func (w *world) startSession(a *agent, acct *account, got reply, by *device) {
	now := w.now().Truncate(time.Second)
	s := &session{token: got.SessionToken, account: acct, created: now, expires: now.Add(sessionLifetime), device: by}
	s.first = s
	if by != nil {
		s.wrongCodes = by.wrongCodes
	} else {
		s.wrongCodes = acct.newCount()
		w.provedFactor(a, acct)
	}
	if a.browser != nil && w.live(a.session) {
		w.replace(a.session, s)
	}
	a.session = s
	w.sessions = append(w.sessions, s)
	acct.lastLogin = now
	if got.RecoveryCode != "" {
		acct.recoveryCode = got.RecoveryCode
		w.leaveOpen(a, got)
	}

	details := harness.OK(w.t)(w.plain.Bearing(s.token).Get(w.t.Context(), "/account"))
	for _, listed := range details.Sessions {
		if listed.Current {
			s.id = listed.ID
		}
	}
	if acct.id == "" {
		acct.id = details.UserID
		w.accountIDs = append(w.accountIDs, acct.id)
	}
	if got.DeviceToken != "" {
		a.devices[acct] = &device{
			id: details.Devices[0].ID, token: got.DeviceToken, expires: w.now().Add(deviceLifetime),
			wrongPasswords: acct.newCount(), wrongCodes: acct.newCount(),
		}
		acct.devices = append(acct.devices, a.devices[acct])
	}
}

// replace ends a browser's former session when the browser logs in again. If both sessions are for the same
// account, the former session's OAuth grants move to the next session.
func (w *world) replace(former, next *session) {
	if former.account == next.account {
		next.first = former.first
		for _, g := range w.grants {
			if g.session == former {
				g.session = next
			}
		}
	}
	w.endSessions(func(s *session) bool { return s == former })
}

// leaveOpen records that a, if it is a browser, is showing a page with a secret. A later check makes sure that the
// page stops showing the secret when the session ends.
func (w *world) leaveOpen(a *agent, got reply) {
	if a.browser != nil {
		w.pages = append(w.pages, &openPage{address: got.page, cookies: maps.Clone(a.browser.Cookies), session: a.session})
	}
}

// endSessions ends each session for which the function which returns true, together with the session's OAuth grants.
// A grant survives if its session merely expires, but not if its session is logged out or revoked.
func (w *world) endSessions(which func(*session) bool) {
	for _, s := range w.sessions {
		s.ended = s.ended || which(s)
	}
	for _, g := range w.grants {
		g.ended = g.ended || which(g.session)
	}
}

// cancelEnrollments cancels the account's unconfirmed second factors, except any that were set up through an
// operator's link for resetting the account.
func (w *world) cancelEnrollments(acct *account) {
	for _, e := range w.enrollments {
		e.cancelled = e.cancelled || e.account == acct && e.link == nil
	}
}

// endAccess ends the account's sessions, enrolments and trusted devices. The service does the same when the
// account is disabled. A code that was already mailed stays valid, and works once the account is enabled again.
func (w *world) endAccess(acct *account) {
	w.endSessions(func(s *session) bool { return s.account == acct })
	w.cancelEnrollments(acct)
	for _, d := range acct.devices {
		d.revoked = true
	}
}

// endEverything ends the account's sessions, enrolments, trusted devices and mailed codes. The service does
// the same when the password or the factors change, and when the account is deleted.
func (w *world) endEverything(acct *account) {
	w.endAccess(acct)
	for _, f := range acct.factors {
		f.liveCode = ""
	}
}

func (w *world) open(e *enrollment) bool {
	return !e.cancelled && w.before(e.expires) && (e.session == nil || w.live(e.session))
}

func (w *world) refreshable(g *grant) bool {
	return !g.ended && w.before(g.refreshed.Add(30*day)) && w.before(g.loggedIn.Add(90*day))
}

// checkDescendants tries to use every session, unconfirmed second factor, OAuth token and open page that the test
// has recorded. The test fails if one works although it should have ended, or fails to work although it should be
// valid. The ended ones are then dropped from the test's lists.
func (w *world) checkDescendants() {
	w.t.Helper()
	ctx := w.t.Context()
	works := func(what string, want, got bool) {
		w.t.Helper()
		if got != want {
			w.t.Fatalf("%s: %s works: %v, and the model says %v", rule2, what, got, want)
		}
	}
	for _, s := range w.sessions {
		answer, err := w.plain.Bearing(s.token).Get(ctx, "/session")
		works("a session of "+s.account.name, w.live(s), err == nil && answer.UserID == s.account.id)
	}
	for _, e := range w.enrollments {
		_, err := w.plain.Post(ctx, "/enroll/status", client.Request{EnrollmentID: e.answer.EnrollmentID})
		works("an enrolment of "+e.person.name, w.open(e), outcomeOf(err) != wrong)
	}
	for _, g := range w.grants {
		_, err := w.plain.Bearing(g.latest.AccessToken).Get(ctx, "/oidc/userinfo")
		works("an access token", !g.ended && w.before(g.refreshed.Add(time.Hour)), err == nil)
		if !w.refreshable(g) {
			works("a refresh token", false, w.app.Refresh(w.t, g.latest.RefreshToken).Error == "")
		}
	}
	for _, p := range where(w.pages, func(p *openPage) bool { return !w.live(p.session) }) {
		page := harness.NewBrowser(w.plain, p.cookies).Open(w.t, p.address)
		works("the page of a session", false, page.Text("recovery-code")+page.Text("secret") != "")
	}

	w.sessions = where(w.sessions, w.live)
	w.enrollments = where(w.enrollments, w.open)
	w.grants = where(w.grants, w.refreshable)
	w.pages = where(w.pages, func(p *openPage) bool { return w.live(p.session) })
}
