package web

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"embed"
	"html/template"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/mfchf"
)

//go:embed templates
var templates embed.FS

// pages are the templates by name, each with the layout and the shared parts.
type pages map[string]*template.Template

func parsePages(links map[string]string) (pages, error) {
	functions := template.FuncMap{
		"asset":   func(name string) string { return links[name] },
		"nonce":   rand.Text,
		"onward":  onward,
		"date":    func(t time.Time) string { return t.UTC().Format("2 January 2006") },
		"seconds": httpx.Seconds,
		"minutes": func(d time.Duration) int { return (httpx.Seconds(d) + 59) / 60 },
	}
	all := pages{}
	for _, name := range []string{whoPage, provePage, registerPage, enrollPage, messagePage, "recovery-code", "unsaved", "onward", "logout", "account"} {
		t, err := template.New("layout.html").Funcs(functions).ParseFS(templates,
			"templates/layout.html", "templates/parts.html", "templates/choices.html", "templates/"+name+".html")
		if err != nil {
			return nil, err
		}
		all[name] = t
	}
	return all, nil
}

// A view is what a template is given.
type view struct {
	step
	// Flow is the flow that the page's form continues. A new one begins if it is empty.
	Flow string
	// RecoveryTag names the recovery code that is shown.
	RecoveryTag string

	// A page has one of these at most.
	Doing      task
	Enrollment enrollmentView
	Account    accountView

	// Others are the methods to offer in place of the prompt's.
	Others []account.Method
	// Removing names the factor that the form would remove.
	Removing string
	Now      time.Time
	site     *httpx.Site
}

// show shows a step.
func (s *server) show(c echo.Context, st step, flow string) error {
	v := view{step: st, Flow: flow, Doing: s.tasks[st.Task]}
	v.Title = cmp.Or(st.Title, v.Doing.Title)
	switch st.Page {
	case donePage:
		return s.showResult(c, v)
	case enrollPage:
		return s.showEnrollment(c, v)
	case provePage:
		return s.showPrompt(c, v)
	}
	return s.render(c, st.Page, v)
}

func (s *server) render(c echo.Context, name string, v view) error {
	v.site, v.Now, v.Flow = s.Site, s.Accounts.Now(), cmp.Or(v.Flow, rand.Text())
	// Another site's post comes without our cookies, so a cookie set in answer to it would
	// replace the one that the browser's open pages depend on.
	if c.Request().Method == http.MethodGet {
		s.PageStateCookie(c).Ensure(c)
	}
	var page bytes.Buffer
	if err := s.pages[name].Execute(&page, v); err != nil {
		return err
	}
	return c.HTMLBlob(cmp.Or(v.status, http.StatusOK), page.Bytes())
}

// The rest is for the templates.

func (v view) Issuer() string               { return v.site.Issuer }
func (v view) OwnLogo() bool                { return v.site.Logo.Content != nil }
func (v view) Demo() bool                   { return v.site.Demo != nil }
func (v view) DenseDays() int               { return v.site.DenseDays }
func (v view) OpenRegistration() bool       { return v.site.Accounts.OpenRegistration() }
func (v view) Channels() channels.Available { return v.site.Accounts.Channels() }
func (v view) Carriers() []account.Carrier  { return v.site.Accounts.Carriers() }
func (v view) Anchor() time.Time            { return mfchf.NextAnchor(v.Now).UTC() }
func (v view) Wrong(field string) bool      { return slices.Contains(v.Faulty, field) }

// App is the one that asked for this login, or empty.
func (v view) App() string { return v.site.AskingApp(v.Form.ReturnTo) }

// Left is what remains of a time that was given when the step was made.
func (v view) Left(d time.Duration) time.Duration { return min(max(d-v.Now.Sub(v.At), 0), d) }

// Link is a page of ours that keeps the return address.
func (v view) Link(path string) string { return httpx.WithReturn(path, v.Form.ReturnTo) }

// LinkAs is Link with the username filled in.
func (v view) LinkAs(path string) string {
	query := url.Values{"username": {v.Form.Username}}
	if v.Form.Invite != "" {
		query.Set("invite", v.Form.Invite)
	}
	return v.Link(path + "?" + query.Encode())
}

// Support is whom to ask, and SupportLink leads there.
func (v view) Support() string { return strings.TrimPrefix(v.site.Support, "mailto:") }

func (v view) SupportLink() string {
	if strings.Contains(v.site.Support, "://") {
		return v.site.Support
	}
	return "mailto:" + v.Support()
}

// RecoveryFile is the recovery code as a file to download.
func (v view) RecoveryFile() template.URL {
	text := v.Issuer() + " recovery code for " + v.Result.Username + "\n\n" + v.Result.RecoveryCode + "\n"
	return template.URL("data:text/plain;charset=utf-8," + url.PathEscape(text)) // our own, and escaped
}

// Offered lists the methods that can be enrolled now, in the order of the form.
func (v view) Offered() []account.Method {
	channels, allowed := v.Channels(), v.site.Accounts.Methods()
	return slices.DeleteFunc([]account.Method{account.TOTP, account.Passkey, account.Email, account.SMS, account.YubiKey, account.HOTP}, func(m account.Method) bool {
		return !slices.Contains(allowed, m) || m == account.Email && !channels.SMIME && !channels.Email ||
			m == account.SMS && !channels.Carriers && !v.PhoneCertificates()
	})
}

// Chosen reports whether a method is the one that the form has, or else the first.
func (v view) Chosen(m account.Method) bool {
	return m == cmp.Or(account.Method(v.Form.Choice), v.Offered()[0])
}

// PhoneCertificates reports whether any carrier passes S/MIME on.
func (v view) PhoneCertificates() bool {
	return v.Channels().SMIME && slices.ContainsFunc(v.Carriers(), func(c account.Carrier) bool { return c.SMIME })
}
