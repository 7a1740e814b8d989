package oidc

import (
	"cmp"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/refusal"
)

// logOut handles the endpoint of OpenID Connect RP-Initiated Logout 1.0. Any site can send a browser here, so the
// user is asked to confirm the logout, unless the app presents an ID token that was issued for the browser's
// session or for a session that the same browser had before the user logged in again.
func (s *server) logOut(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	hint, hintIsValid, err := s.readHint(ctx, form.Get("id_token_hint"))
	if err != nil {
		return err
	}
	next, err := s.urlAfterLogout(c, form, hint)
	if err != nil {
		return err
	}
	current, err := s.FindSession(c)
	if err != nil && !refusal.Is(err, refusal.InvalidSession) {
		return err
	}
	hasSession := err == nil
	if hasSession {
		if hint.SessionID != current.FirstID && hint.SessionID != current.ID {
			return s.pages.ConfirmLogout(c, logoutPath+"?"+form.Encode())
		}
		if err := s.pages.LogOut(c); err != nil {
			return err
		}
	}
	if hintIsValid {
		if err := s.Grants.LeaveApp(ctx, App{ID: hint.Audience}, hint.Subject, hint.SessionID); err != nil {
			return err
		}
	}
	return c.Redirect(http.StatusFound, next)
}

// urlAfterLogout returns the URL to which the browser is sent after a logout: the app's
// post_logout_redirect_uri, which must be registered, or else our own login page.
func (s *server) urlAfterLogout(c echo.Context, form url.Values, hint idClaims) (string, error) {
	uri := form.Get("post_logout_redirect_uri")
	clientID := cmp.Or(form.Get("client_id"), hint.Audience)
	client, _ := s.client(clientID)
	switch {
	case hint.Audience != "" && hint.Audience != clientID:
		return "", refusal.New(refusal.AnotherAppsIDToken, "the app's ID token belongs to another app")
	case uri == "" || clientID == "":
		// If the request names no app, the URI cannot be validated. The logout goes ahead, and the URI is ignored.
		return "/ui/login", nil
	case !isRegistered(client.PostLogoutRedirectURIs, uri):
		s.logMismatch(c, form, "post_logout_redirect_uri")
		return "", refusal.New(refusal.UnknownLogoutRedirect,
			"the app asked us to send you to an address that is not registered for it, so you have not been logged out; "+
				"its operator should check its post-logout redirect URI")
	}
	return withQuery(uri, url.Values{"state": {form.Get("state")}}), nil
}
