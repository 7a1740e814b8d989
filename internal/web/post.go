package web

import (
	"bytes"
	"cmp"
	"context"
	"crypto/sha256"
	"encoding/json"
	"net/http"
	"net/url"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// A step is where a flow stands. It is stored sealed, and holds no password or code,
// nor a digest of one.
type step struct {
	Page string
	// Task is the path of the task that is under way, if it is not a registration.
	Task string
	Form shownFields

	Title, Error, Notice string
	// Faulty are the ids of the fields that Error is about.
	Faulty []string
	status int

	Prompt       account.Prompt
	EnrollmentID string
	Result       result

	// Post is the digest of the post that led here, At the time.
	Post []byte
	At   time.Time
}

// The pages that show a step.
const (
	whoPage      = "who"
	provePage    = "prove"
	registerPage = "register"
	enrollPage   = "enroll"
	messagePage  = "message"
	// donePage is the end of a flow. Its Result says what is left to show.
	donePage = "done"
)

// encode returns a step as it is stored. JSON would spend six bytes on each <, > and &, unless told not to.
func (st step) encode() []byte {
	st.Form = st.Form.printable()
	var data bytes.Buffer
	encoder := json.NewEncoder(&data)
	encoder.SetEscapeHTML(false)
	_ = encoder.Encode(st) // strings, numbers and times always marshal
	return data.Bytes()
}

func decode(data []byte) (st step, ok bool) {
	ok = json.Unmarshal(data, &st) == nil
	return st, ok
}

// digest tells a repeated post from a new one, by its form's nonce and all but its passwords and codes.
func (f form) digest(path string) []byte {
	fields, _ := json.Marshal(f.shownFields)
	sum := sha256.New()
	for _, part := range [][]byte{fields, []byte(path + " " + f.nonce + " " + f.action + " " + string(f.credentials.Method)), f.factor.Certificate, []byte(f.factor.Key)} {
		sum.Write(part)
	}
	return sum.Sum(nil)
}

// post runs a form's handler once, however often the form is sent.
func (s *server) post(handle func(echo.Context, form) step) echo.HandlerFunc {
	return func(c echo.Context) error {
		f, err := s.readForm(c)
		if err != nil {
			return httpx.Unreadable(err)
		}
		if f.factor.Type == mfchf.TypePasskey && strings.TrimSpace(f.factor.Name) == "" { // or the account's page could not tell two apart
			f.factor.Name = s.Caller(c).Name + s.Accounts.Now().UTC().Format(", 2 January 2006")
		}
		// A second click ends the first one's connection, and then waits for its work.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(c.Request().Context()), httpx.RequestTimeout)
		defer cancel()
		c.SetRequest(c.Request().WithContext(ctx))

		flow, err := s.hold(c, f)
		if err != nil {
			return err
		}
		if flow == nil {
			st := handle(c, f)
			s.setCookies(c, st)
			return s.show(c, st, "")
		}
		st, changed := s.advance(c, f, flow, handle)
		if err := flow.release(ctx, changed); err != nil {
			return err
		}
		s.setCookies(c, st)
		if st.Page == donePage && !st.Result.hasPage() && !heedsFormAction(c, st.Result.Next) {
			return c.Redirect(http.StatusSeeOther, st.Result.Next)
		}
		return c.Redirect(http.StatusSeeOther, httpx.WithReturn(cmp.Or(st.Task, registerPath)+"?flow="+url.QueryEscape(f.flow), st.Form.ReturnTo))
	}
}

// hold returns nil if the post must do without a flow, and get its answer directly: it
// comes from a program, or from an address that is over its limit and may still be let
// in by its token.
func (s *server) hold(c echo.Context, f form) (*lockedState, error) {
	if f.flow == "" {
		return nil, nil
	}
	httpx.FromOurForm(c)
	key := stateKey{cookie: s.PageStateCookie(c).Ensure(c), id: account.Secret(f.flow)}
	unknownName, err := s.Accounts.AdmitPost(c.Request().Context(), s.Caller(c), f.Username)
	if refusal.Is(err, refusal.Throttled) {
		return nil, nil
	}
	if err != nil {
		return nil, err
	}
	return s.states.lock(c.Request().Context(), key, unknownName)
}

// advance returns the step that a post leads to, and the state to store if that is new.
func (s *server) advance(c echo.Context, f form, flow *lockedState, handle func(echo.Context, form) step) (step, []byte) {
	post := f.digest(c.Path())
	before, begun := decode(flow.previous)
	repeated := begun && bytes.Equal(before.Post, post)
	switch {
	// A refusal is not kept to, since the same form may come again with the right password.
	case repeated && (before.Error == "" || flow.waited):
		return before.again(f)
	// A page that was left open, or restored by Back, cannot undo what has been done since.
	case before.Page == donePage && (f.action != "" || before.Result.RecoveryCode != ""),
		before.Page == enrollPage && f.action == finishAction && c.Path() != enrollPath:
		return before.again(f)
	}
	stamp := func(st step) step {
		st.Post, st.At = post, s.Accounts.Now()
		return st
	}
	httpx.WithPageState(c, func(tx *store.Tx, r account.Result) error {
		return flow.saveResult(tx, r, stamp(s.after(c, f, r)).encode())
	})
	st := stamp(handle(c, f))
	return st, st.encode()
}

// firstPasswordStands is true whether or not the second password differs from the first. We cannot
// tell which, because nothing that is stored may let a password be checked alone.
const firstPasswordStands = "The form was sent more than once, and only the first time counts. " +
	"If you typed a different password the second time, use the first one."

// again answers a post whose work was done before. Like advance, it returns the step, and the
// state to store if that has changed.
func (st step) again(f form) (step, []byte) {
	if !st.Result.SetPassword || f.newPassword == "" && f.credentials.Password == "" {
		return st, nil
	}
	if st.Result.RecoveryCode != "" {
		st.Notice = firstPasswordStands
	} else {
		st.Result.Next = accountPath + "?done=first-password"
	}
	return st, st.encode()
}

// page shows the step of the flow that the address names. Without one it lets open begin.
func (s *server) page(open func(echo.Context, form) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		f, err := s.readForm(c)
		if err != nil {
			return httpx.Unreadable(err)
		}
		if f.flow == "" {
			return open(c, f)
		}
		cookie := s.PageStateCookie(c).Read(c)
		state, err := s.states.load(c.Request().Context(), stateKey{cookie: cookie, id: account.Secret(f.flow)})
		if err != nil {
			return err
		}
		if st, ok := decode(state); ok {
			return s.show(c, st, f.flow)
		}
		if len(c.Cookies()) == 0 {
			return s.show(c, step{Page: messagePage, Title: "Cookies are needed", Notice: "Allow cookies for this site, and begin again."}, "")
		}
		// It has ended, or it is another browser's.
		return c.Redirect(http.StatusSeeOther, httpx.WithReturn("/ui/", f.ReturnTo))
	}
}
