package httpx

import (
	"net/url"
	"strings"

	"example.com/mfchf-gateway/internal/account"
)

const (
	// ProtocolPrefix begins OpenID's routes, which other sites post to. None acts on a cookie in a post.
	ProtocolPrefix = "/oidc/"
	// AuthorizePath is where an app sends someone to log in.
	AuthorizePath = ProtocolPrefix + "authorize"
	// Again is the query that has the login page ask even someone who is logged in.
	Again = "again"
)

// AskingApp returns the name of the app that a return address leads to, or "".
func (s *Site) AskingApp(returnTo string) string {
	query, ok := strings.CutPrefix(returnTo, AuthorizePath+"?")
	if !ok {
		return ""
	}
	parameters, _ := url.ParseQuery(query) // the route refuses what this skips
	return s.AppNames[parameters.Get("client_id")]
}

// LoginAgain returns the address of the login page, with a name filled in.
func LoginAgain(returnTo, username string, loggedIn bool) string {
	query := url.Values{}
	if name, err := account.Username(username); err == nil {
		query.Set("username", name)
	}
	if loggedIn {
		query.Set(Again, "1")
	}
	return WithReturn(strings.TrimSuffix("/ui/login?"+query.Encode(), "?"), returnTo)
}
