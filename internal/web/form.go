package web

import (
	"cmp"
	"net/http"
	"slices"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/refusal"
)

// A task is a page that takes credentials. They all go the same way: ask who it
// is, unless the session says; show the prompt for that user's factor; finish.
type task struct {
	*server
	Path, Title, Intro, Button string
	// SignedIn tasks need a session; Destructive ones get a red button.
	SignedIn, Destructive bool
	// The fields that the page has.
	Password, NewPassword, Code, RecoveryCode, Factor, FactorID, Remember bool

	finish func(echo.Context, form) (account.Result, error)
	// done is the query with which the account page reports it.
	done string
}

// taskOf returns the task that a post belongs to. It has no Path for a registration.
func (s *server) taskOf(c echo.Context, f form) task {
	if c.Path() == enrollPath {
		return s.tasks[f.task]
	}
	return s.tasks[c.Path()]
}

// open never sends a code, since browsers fetch links ahead of a click.
func (t task) open(c echo.Context, f form) error {
	st := step{Page: provePage, Task: t.Path, Form: f.shownFields}
	if t.SignedIn {
		return c.Redirect(http.StatusSeeOther, accountPath)
	}
	if in, err := t.FindSession(c); err == nil && t.Path == loginPath && !c.QueryParams().Has(httpx.Again) {
		if in.Token != httpx.Bearer(c) { // set again, in case cookie_domain has changed
			t.SessionCookie(c).Set(c, in.Token, in.Expires.Sub(t.Accounts.Now()))
		}
		return t.goOn(c, cmp.Or(f.ReturnTo, accountPath))
	}
	if t.Code {
		st.Page = whoPage
	}
	return t.show(c, st, "")
}

func (t task) submit(c echo.Context, f form) step {
	if t.SignedIn {
		in, err := t.FindSession(c)
		if err != nil {
			return t.refuse(c, step{Page: whoPage, Task: loginPath}, refusal.New(loggedOut, "you have been logged out; log in, and try again"))
		}
		f.Username = in.Username
	}
	if f.action != finishAction && t.Code {
		return t.ask(c, f, nil)
	}
	result, err := t.finish(c, f)
	if err != nil {
		return t.ask(c, f, err)
	}
	return t.after(c, f, result)
}

// ask leads to the fields for the user's factor. Unless it follows a refusal, it also
// sends the code.
func (t task) ask(c echo.Context, f form, refused error) step {
	st := step{Page: provePage, Task: t.Path, Form: f.shownFields, At: t.Accounts.Now()}
	var err error
	if t.Code {
		st.Prompt, st.Form.Trusted, err = t.prompt(c, f, refused == nil)
	}
	if err != nil {
		if st.Page = whoPage; t.SignedIn {
			st.Page = messagePage
		}
	}
	switch refused = cmp.Or(refused, err); {
	case refused != nil:
		return t.refuse(c, st, refused)
	case f.action == resendAction && st.Prompt.TooSoon:
		st.Notice = "We sent it only a moment ago. Give it a little longer to arrive."
	case f.action == resendAction:
		st.Notice = "The code is on its way. It may take a minute to arrive."
	}
	return st
}

// prompt has nothing to ask of a device that is trusted.
func (t task) prompt(c echo.Context, f form, send bool) (_ account.Prompt, trusted bool, err error) {
	ctx := c.Request().Context()
	username, err := account.Username(f.Username)
	if token := t.DeviceCookie(c, username).Read(c); err == nil && t.Remember && token != "" && (f.action == "" || f.action == finishAction && f.Trusted) {
		trusted, err = t.Accounts.Trusts(ctx, username, token)
	}
	if err != nil || trusted {
		return account.Prompt{}, trusted, err
	}
	prompt := t.Accounts.Prompt
	if send {
		prompt = t.Accounts.Start
	}
	p, err := prompt(ctx, t.Caller(c), username, f.credentials.Method)
	return p, false, err
}

// showPrompt offers a stranger every method, and someone who is logged in their own.
func (s *server) showPrompt(c echo.Context, v view) (err error) {
	if v.Others = s.Accounts.Methods(); v.Doing.SignedIn {
		in, err := s.FindSession(c)
		if err == nil {
			v.Others, err = s.Accounts.MethodsOf(c.Request().Context(), in.Session)
		}
		if err != nil {
			return err
		}
	}
	if v.Doing.SignedIn && v.Form.FactorID != "" {
		details, err := s.Accounts.Details(c.Request().Context(), httpx.Current(c).Session)
		if err != nil {
			return err
		}
		if i := slices.IndexFunc(details.Factors, func(f account.Factor) bool { return f.ID == v.Form.FactorID }); i >= 0 {
			v.Removing = details.Factors[i].Name
		}
	}
	v.Others = slices.DeleteFunc(v.Others, func(m account.Method) bool { return m == v.Prompt.Method })
	return s.render(c, provePage, v)
}
