package api

import (
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/refusal"
)

// session is also the forward-auth endpoint. A refusal names the login page in
// Location, for nginx; with ?redirect it is a 302, which Caddy and Traefik pass on.
func (s *server) session(c echo.Context) error {
	in, err := s.FindSession(c)
	header := c.Response().Header()
	if refusal.Is(err, refusal.InvalidSession) {
		login := s.PublicURL + httpx.WithReturn("/ui/login", s.ReturnAddress(forwardedURL(c.Request().Header)))
		if c.QueryParams().Has("redirect") {
			return c.Redirect(http.StatusFound, login)
		}
		header.Set("Location", login)
	}
	if err != nil {
		return err
	}
	if err := requireGroup(c.Request().URL.RawQuery, in.Profile); err != nil {
		return err
	}
	// These are sent even if empty, so that a proxy always overwrites a client's own.
	for name, value := range map[string]string{"Remote-Email": in.Profile.Email, "Remote-Name": in.Profile.Name, "Remote-Groups": strings.Join(in.Profile.Groups, ",")} {
		header.Set(name, strings.ReplaceAll(httpx.PercentEncode(value, "%"), "%20", " "))
	}
	header.Set("Remote-User", httpx.PercentEncode(in.Username, "%")) // or two names could give one header
	header.Set("Remote-User-Id", in.UserID)
	return c.JSON(http.StatusOK, describeSession(in.Session))
}

// groupParameter also matches the slips, such as groups= and a second ?, that would let everyone in.
var groupParameter = regexp.MustCompile(`(?i)(^|[&;?]|%3F|%20)groups?(\[\d*\]|%5B\d*%5D)?([=:&]|%20|$)`)

// requireGroup lets nobody in by a query that it cannot read, or whose groups are all blank.
func requireGroup(rawQuery string, p profile.Profile) error {
	query, _ := url.ParseQuery(rawQuery) // a pair that it skips is a slip
	switch groups, _ := profile.CleanGroups(strings.Split(strings.Join(query["group"], ","), ",")); {
	case profile.InAnyGroup(p, groups):
		return nil
	case query.Has("group"):
		return refusal.New(refusal.OutsideProxyGroups, "you are in none of the groups that may use this app")
	case groupParameter.MatchString(rawQuery):
		return refusal.New(refusal.OutsideProxyGroups, "the proxy names this app's groups wrongly; its operator should write them as /session?group=a&group=b")
	}
	return nil
}

// forwardedURL needs no trusted proxy, because the result is checked against the allow-list.
func forwardedURL(h http.Header) string {
	return h.Get("X-Forwarded-Proto") + "://" + h.Get("X-Forwarded-Host") + h.Get("X-Forwarded-Uri")
}

func (s *server) logout(c echo.Context) error { return answerNothing(c, s.pages.LogOut(c)) }
