package model

import (
	"net/url"

	"example.com/mfchf-gateway/internal/demo/client"
)

func (w *world) logInToApp() bool {
	a, found := w.agentInSession()
	if found {
		w.note("%s", a.name)
		tokens := w.app.LogIn(w.t, &client.Person{SessionToken: a.session.token})
		w.grants = append(w.grants, &grant{session: a.session, first: tokens, latest: tokens, loggedIn: a.session.created, refreshed: w.now()})
	}
	return found
}

func (w *world) refreshTokens() bool {
	g, found := pick(w, where(w.grants, w.refreshable))
	if found {
		g.latest, g.refreshed = w.app.Refresh(w.t, g.latest.RefreshToken).Want(w.t, ""), w.now()
	}
	return found
}

// presentSpentToken ends a grant either way: the app revokes an old token, or a thief tries one.
func (w *world) presentSpentToken() bool {
	g, found := pick(w, where(w.grants, w.refreshable))
	if !found {
		return false
	}
	g.latest = w.app.Refresh(w.t, g.latest.RefreshToken).Want(w.t, "")
	w.sleep(turnTime) // A spent token still works for 30 seconds.
	if w.oneIn(3) {
		w.app.Refresh(w.t, g.first.RefreshToken).Want(w.t, "invalid_grant")
	} else {
		w.app.Post(w.t, "/oidc/revoke", "token", g.first.RefreshToken).Want(w.t, "")
	}
	g.ended = true
	return true
}

// logOutFromApp sends a browser to the provider, with the first ID token that the app was given.
func (w *world) logOutFromApp() bool {
	g, found := pick(w, where(w.grants, w.refreshable))
	if !found {
		return false
	}
	a, _ := pick(w, where(w.agents(), func(a *agent) bool { return a.browser != nil }))
	w.note("%s", a.name)
	a.browser.Open(w.t, "/oidc/logout?"+url.Values{"id_token_hint": {g.first.IDToken}}.Encode())
	if w.live(a.session) && a.session.first != g.session.first {
		return true // The token is not from this browser's logins, so the person is only asked.
	}
	if w.live(a.session) {
		w.endSessions(func(s *session) bool { return s == a.session })
		a.forgetSession()
	}
	for _, other := range w.grants {
		other.ended = other.ended || other.session.first == g.session.first
	}
	return true
}
