package model

import (
	"maps"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
)

// Rule 2: what ends takes its descendants with it.

const (
	rule2 = "rule 2, what ends takes its descendants with it"

	sessionLifetime = day
	deviceLifetime  = 30 * day
	// The service drops the oldest of 50 sessions, or of 20 devices. The model stays below both.
	fewSessions, fewDevices = 40, 15
)

type session struct {
	id, token        string
	account          *account
	created, expires time.Time
	ended            bool
	// device began the session, or is nil.
	device     *device
	wrongCodes *count
	// first is the first session of this user's chain of logins in one browser.
	first *session
}

type device struct {
	id, token string
	expires   time.Time
	revoked   bool
	// wrongCodes is shared by all the sessions that the device begins.
	wrongPasswords, wrongCodes *count
}

// A grant is one login to the app.
type grant struct {
	// session follows the browser's logins.
	session *session
	// first are the tokens that the login gave, and latest those of the last refresh.
	first, latest harness.Tokens
	loggedIn      time.Time
	refreshed     time.Time
	ended         bool
}

// An openPage shows a recovery code or a new factor's key, to whoever has its address and these cookies.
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

// startSession notes the session that a reply holds. by is the device that logged in, or nil for a factor.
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
	a.session, w.sessions = s, append(w.sessions, s)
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

// replace ends a browser's session. If the same user has logged in again, the app's tokens follow.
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

// leaveOpen notes a page that shows a secret, and belongs to the agent's session.
func (w *world) leaveOpen(a *agent, got reply) {
	if a.browser != nil {
		w.pages = append(w.pages, &openPage{address: got.page, cookies: maps.Clone(a.browser.Cookies), session: a.session})
	}
}

// endSessions ends some sessions, and the tokens that they gave the app. Those tokens outlive
// a session that has only expired.
func (w *world) endSessions(which func(*session) bool) {
	for _, s := range w.sessions {
		s.ended = s.ended || which(s)
	}
	for _, g := range w.grants {
		g.ended = g.ended || which(g.session)
	}
}

// cancelEnrollments ends those that an account began. One from an operator's link is not among them.
func (w *world) cancelEnrollments(acct *account) {
	for _, e := range w.enrollments {
		e.cancelled = e.cancelled || e.account == acct && e.link == nil
	}
}

// endEverything follows a change of password or factors, and the closing of an account.
func (w *world) endEverything(acct *account) {
	w.endSessions(func(s *session) bool { return s.account == acct })
	w.cancelEnrollments(acct)
	for _, d := range acct.devices {
		d.revoked = true
	}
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

// checkDescendants tries everything that should work, and everything that has just ended.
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
