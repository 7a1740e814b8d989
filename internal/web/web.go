// Package web is the pages under /ui/. They are plain forms, and load nothing from
// elsewhere. One script adds passkeys and conveniences.
//
// A post does its work, stores the step that it has led to, and redirects to the page
// that shows that step. So a second click, a reload and Back all find the same step.
package web

import (
	"net/http"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
)

const (
	loginPath    = "/ui/login"
	registerPath = "/ui/register"
	enrollPath   = "/ui/enroll"
	accountPath  = "/ui/account"
)

type server struct {
	*httpx.Site
	pages  pages
	states stateStore
	tasks  map[string]task // by path
}

// Mount adds the pages' routes. It returns the pages that other faces show.
func Mount(e *echo.Echo, site *httpx.Site, db *store.DB) (httpx.Pages, error) {
	s := &server{Site: site, states: stateStore{db: db, now: site.Accounts.Now}, tasks: map[string]task{}}
	links, err := s.mountAssets(e)
	if err == nil {
		s.pages, err = parsePages(links)
	}
	if err != nil {
		return nil, err
	}
	get := func(path string, page echo.HandlerFunc, guards ...echo.MiddlewareFunc) {
		e.Match([]string{http.MethodGet, http.MethodHead}, path, page, guards...)
	}
	for _, path := range []string{"/", "/ui"} {
		get(path, func(c echo.Context) error { return c.Redirect(http.StatusFound, "/ui/") })
	}
	get("/ui/", s.home)

	get(registerPath, s.page(s.openRegistration))
	e.POST(registerPath, s.post(s.submitRegistration))
	get(enrollPath, s.page(func(c echo.Context, _ form) error { return s.home(c) }))
	e.POST(enrollPath, s.post(s.submitEnrollment))
	for _, t := range s.allTasks() {
		s.tasks[t.Path] = t
		get(t.Path, s.page(t.open))
		e.POST(t.Path, s.post(t.submit))
	}

	get(accountPath, s.accountPage, s.RequireSession)
	e.POST("/ui/account/devices/:id", s.forgetDevice, s.RequireSession)
	e.POST("/ui/account/sessions", s.endOtherSessions, s.RequireSession)
	e.POST("/ui/account/sessions/:id", s.endSession, s.RequireSession)
	e.POST("/ui/saved", s.recoveryCodeSaved)
	e.POST("/ui/logout", s.submitLogout)
	if s.Demo != nil {
		e.Any("/ui/demo*", echo.WrapHandler(s.Demo))
	}
	return s, nil
}

// Refusal implements [httpx.Pages].
func (s *server) Refusal(c echo.Context, err error) error {
	if refusal.Is(err, refusal.InvalidSession) {
		return c.Redirect(http.StatusSeeOther, loginPath)
	}
	return s.show(c, s.refuse(c, step{Page: messagePage, Title: "That did not work"}, err), "")
}

// home is the account page for someone who is logged in, and otherwise the login page.
func (s *server) home(c echo.Context) error {
	returnTo := s.ReturnAddress(c.QueryParam("return_to"))
	if _, err := s.FindSession(c); err != nil || returnTo != "" {
		return c.Redirect(http.StatusSeeOther, httpx.WithReturn(loginPath, returnTo))
	}
	return c.Redirect(http.StatusSeeOther, accountPath)
}
