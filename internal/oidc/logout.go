package oidc

import (
	"cmp"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/refusal"
)

// logOut follows RP-Initiated Logout 1.0. Any page can send a browser here, so the
// person is asked unless the app shows an ID token of this session, or of one that this
// session replaced.
func (s *server) logOut(c echo.Context, form url.Values) error {
	ctx := c.Request().Context()
	hint, hinted, err := s.readHint(ctx, form.Get("id_token_hint"))
	if err != nil {
		return err
	}
	next, err := s.afterLogout(c, form, hint)
	if err != nil {
		return err
	}
	switch in, err := s.FindSession(c); {
	case refusal.Is(err, refusal.InvalidSession):
	case err != nil:
		return err
	case in.FirstID != hint.SessionID && in.ID != hint.SessionID:
		return s.pages.ConfirmLogout(c, logoutPath+"?"+form.Encode())
	default:
		if err := s.pages.LogOut(c); err != nil {
			return err
		}
	}
	if hinted {
		if err := s.Grants.LeaveApp(ctx, App{ID: hint.Audience}, hint.Subject, hint.SessionID); err != nil {
			return err
		}
	}
	return c.Redirect(http.StatusFound, next)
}

// afterLogout returns where the browser goes then.
func (s *server) afterLogout(c echo.Context, form url.Values, hint idClaims) (string, error) {
	uri, id := form.Get("post_logout_redirect_uri"), cmp.Or(form.Get("client_id"), hint.Audience)
	switch client, _ := s.client(id); {
	case hint.Audience != "" && hint.Audience != id:
		return "", refusal.New(refusal.AnotherAppsIDToken, "the app's ID token belongs to another app")
	case uri == "" || id == "": // with no app to vouch for the address, the logout still goes ahead
		return "/ui/login", nil
	case !registered(client.PostLogoutRedirectURIs, uri):
		s.logMisfit(c, form, "post_logout_redirect_uri")
		return "", refusal.New(refusal.UnknownLogoutRedirect, "the app asked us to send you to an address that is not registered for it, so you have not been logged out; its operator should check its post-logout redirect URI")
	}
	return withQuery(uri, url.Values{"state": {form.Get("state")}}), nil
}
