package web

import (
	"cmp"
	"html/template"
	"slices"
	"strings"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

// registration is the form for a new account, or for a reset link.
func (s *server) registration(c echo.Context, f form) (st step, invited bool, err error) {
	st = step{Page: registerPage, Title: "Create your account", Form: f.shownFields}
	invited, reset, err := s.Accounts.Invited(c.Request().Context(), f.Username, account.Secret(f.Invite))
	if reset {
		st.Title = "Set up your account again"
	}
	return st, invited, err
}

func (s *server) openRegistration(c echo.Context, f form) error {
	st, invited, err := s.registration(c, f)
	switch {
	case err != nil:
		return err
	case f.Invite == "" && !s.Accounts.OpenRegistration():
		st.Page, st.Notice = messagePage, "Registration is by invitation. Ask whoever runs this service for a link."
	case f.Invite != "" && f.Username != "" && !invited:
		// Back leads here from a registration that went well.
		if in, _ := s.FindSession(c); strings.EqualFold(in.Username, f.Username) {
			return s.home(c)
		}
		st.Page, st.Title, st.Notice = messagePage, "This link no longer works", "It has been used, or has expired. If you have not set up your account yet, ask for a new one."
	}
	return s.show(c, st, "")
}

func (s *server) submitRegistration(c echo.Context, f form) step {
	e, err := s.Accounts.Register(c.Request().Context(), s.Caller(c),
		account.Registration{Username: f.Username, Factor: f.factor, Invite: account.Secret(f.Invite)})
	if err != nil {
		return s.chooseAgain(c, f, err)
	}
	return s.after(c, f, account.Result{EnrollmentID: e.ID})
}

// chooseAgain goes back to the form on which a new factor was chosen.
func (s *server) chooseAgain(c echo.Context, f form, refused error) step {
	if t := s.taskOf(c, f); t.Path != "" {
		return t.ask(c, f, refused)
	}
	st, _, _ := s.registration(c, f) // only its title depends on that
	return s.refuse(c, st, refused)
}

func (s *server) submitEnrollment(c echo.Context, f form) step {
	ctx, st := c.Request().Context(), s.after(c, f, account.Result{EnrollmentID: cmp.Or(f.enrollmentID, "none")})
	var err error
	switch f.action {
	case statusAction:
	case resendAction:
		st.Prompt.ResendAfter, err = s.Accounts.Resend(ctx, s.Caller(c), f.enrollmentID)
	default:
		var login account.Login
		if login, err = s.Accounts.Confirm(ctx, s.Caller(c), f.enrollmentID, f.credentials); err == nil {
			return s.after(c, f, account.Result{Login: login})
		}
	}
	switch {
	case refusal.Is(err, refusal.PasskeyUnsupported), refusal.Is(err, refusal.UsernameTaken):
		return s.chooseAgain(c, f, err)
	case err != nil:
		return s.refuse(c, st, err)
	}
	return st
}

type enrollmentView struct {
	httpx.Enrollment
	Factor           mfchf.Type
	Username, SentTo string
	Delivery         account.Delivery
	KeepsPassword    bool
	// Our own data: and otpauth: URLs, which html/template would otherwise refuse.
	Image, Link  template.URL
	SpacedSecret string
}

func (s *server) showEnrollment(c echo.Context, v view) error {
	v.Title = "Set up your second factor"
	e, err := s.Accounts.Enrollment(c.Request().Context(), account.Secret(v.EnrollmentID))
	if refusal.Is(err, refusal.InvalidCredentials) {
		v.Error, _ = wordsFor(enrollmentNoLongerExists, nil)
		return s.render(c, messagePage, v)
	}
	if err != nil {
		return err
	}
	shown, err := s.DescribeEnrollment(e)
	if err != nil {
		return err
	}
	var groups []string
	for group := range slices.Chunk([]byte(shown.Secret), 4) {
		groups = append(groups, string(group))
	}
	v.Enrollment = enrollmentView{
		shown, e.Factor, e.Username, e.SentTo, e.Delivery, e.KeepsPassword,
		template.URL(shown.QR), template.URL(shown.OTPAuthURI), strings.Join(groups, " "),
	}
	return s.render(c, enrollPage, v)
}
