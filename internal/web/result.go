package web

import (
	"cmp"
	"net/http"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
)

// A result is the end of a flow, as far as the browser has yet to get it.
type result struct {
	Username                  string
	SessionToken, DeviceToken string
	BrowserToken              string
	Expires                   time.Time
	RecoveryCode              string
	// Unsaved has us offer a new recovery code, and Deleted says that the account is gone.
	Unsaved, Deleted bool
	// SetPassword says that the post chose a new password.
	SetPassword bool
	Next        string
}

func (r result) hasPage() bool { return r.RecoveryCode != "" || r.Unsaved || r.Deleted }

// sessionTime is how long a repeated post is given the session. After that it may be
// someone else who has pressed Back.
const sessionTime = 30 * time.Second

// after returns the step that follows a post's success.
func (s *server) after(c echo.Context, f form, r account.Result) step {
	t := s.taskOf(c, f)
	st := step{Page: enrollPage, Task: t.Path, Form: f.shownFields, EnrollmentID: string(r.EnrollmentID), At: s.Accounts.Now()}
	if r.EnrollmentID == "" {
		st.Page, st.Result = donePage, result{
			Username: cmp.Or(r.Username, f.Username), SessionToken: string(cmp.Or(r.Token, httpx.Current(c).Token)), DeviceToken: string(r.DeviceToken),
			Expires: r.Expires, RecoveryCode: string(r.RecoveryCode), Unsaved: r.RecoveryUnsaved, Deleted: r.UserID == "",
			BrowserToken: string(r.BrowserToken), SetPassword: t.NewPassword || t.Path == "",
			Next: cmp.Or(f.ReturnTo, accountPath+t.done),
		}
	}
	return st
}

// setCookies gives the browser what a post has earned it.
func (s *server) setCookies(c echo.Context, st step) {
	r, now := st.Result, s.Accounts.Now()
	switch {
	case st.Page != donePage || now.Sub(st.At).Abs() > sessionTime:
	case r.Deleted:
		s.SessionCookie(c).Clear(c)
		s.DeviceCookie(c, r.Username).Clear(c)
	default:
		s.SessionCookie(c).Set(c, account.Secret(r.SessionToken), r.Expires.Sub(now))
		if r.DeviceToken != "" {
			s.DeviceCookie(c, r.Username).Set(c, account.Secret(r.DeviceToken), account.DeviceLifetime)
		}
		s.SetBrowserToken(c, account.Secret(r.BrowserToken))
	}
}

func (s *server) showResult(c echo.Context, v view) error {
	r := v.Result
	if r.Deleted {
		v.Title, v.Notice = "Goodbye", "Your account has been deleted."
		return s.render(c, messagePage, v)
	}
	// What ends the session, from anywhere, also takes its recovery code off the screen.
	session, err := s.Accounts.Session(c.Request().Context(), account.Secret(r.SessionToken))
	switch {
	case err != nil:
		return err
	case r.RecoveryCode != "":
		return s.showRecoveryCode(c, v, session)
	case r.Unsaved:
		v.Title = "Do you have your recovery code?"
		return s.render(c, "unsaved", v)
	}
	return s.goOn(c, r.Next)
}

func (s *server) showRecoveryCode(c echo.Context, v view, session account.Session) error {
	tag, current, err := s.Accounts.RecoveryTag(c.Request().Context(), session, account.Secret(v.Result.RecoveryCode))
	if err != nil {
		return err
	}
	if !current {
		v.Title, v.Notice = "That recovery code has been replaced", "Only the newest one works."
		return s.render(c, messagePage, v)
	}
	v.Title, v.RecoveryTag = "Save your recovery code", tag
	return s.render(c, "recovery-code", v)
}

// heedsFormAction reports whether a redirect might strand the client. Browsers hold every
// redirect after a post to our form-action, and an app may send them on to any origin.
func heedsFormAction(c echo.Context, next string) bool {
	return !strings.HasPrefix(next, "/ui/") && strings.Contains(c.Request().Header.Get("Accept"), "text/html")
}

// goOn sends the client to an address that has been checked. A browser goes by way of a
// page of ours, which ends the post's chain of redirects.
func (s *server) goOn(c echo.Context, next string) error {
	return s.leave(c, "You are logged in", next)
}

func (s *server) leave(c echo.Context, title, next string) error {
	if !heedsFormAction(c, next) {
		return c.Redirect(http.StatusSeeOther, next)
	}
	c.Response().Header().Set("Refresh", "0; url="+next)
	return s.render(c, "onward", view{step: step{Title: title, Result: result{Next: next}}})
}

// recoveryCodeSaved moves on from the code, which no page will show again.
func (s *server) recoveryCodeSaved(c echo.Context) error {
	ctx := c.Request().Context()
	key := stateKey{cookie: s.PageStateCookie(c).Read(c), id: account.Secret(c.FormValue("flow"))}
	state, err := s.states.load(ctx, key)
	if err != nil {
		return err
	}
	// The flow knows whose code it showed, even in a browser that was not given the session.
	session := httpx.SignedIn{}
	if st, ok := decode(state); ok {
		session.Session, err = s.Accounts.Session(ctx, account.Secret(st.Result.SessionToken))
	} else {
		session, err = s.FindSession(c)
	}
	var tag string
	if err == nil {
		tag, _, err = s.Accounts.RecoveryTag(ctx, session.Session, "")
	}
	if err == nil && cmp.Or(c.FormValue("tag"), tag) == tag { // a tab that was left open may show an earlier code
		err = s.Accounts.RecoveryCodeSaved(ctx, s.Caller(c), session.Session)
	}
	if err == nil && state != nil {
		err = s.states.erase(ctx, key)
	}
	if err != nil {
		return err
	}
	return c.Redirect(http.StatusSeeOther, onward(s.ReturnAddress(c.FormValue("return_to"))))
}

// onward is a link of ours that leads someone who is logged in to an address.
func onward(next string) string {
	if next == "" || strings.HasPrefix(next, "/ui/") {
		return cmp.Or(next, accountPath)
	}
	return httpx.WithReturn(loginPath, next)
}
