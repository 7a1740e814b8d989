package demo

import (
	_ "embed"
	"html/template"
	"net/http"
	"slices"
	"sync"
	"time"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/mfchf"
	"example.com/mfchf-gateway/testutil"
)

//go:embed desk.html
var deskHTML string

// maxShown bounds the tokens that the desk keeps, and the messages that it shows.
const maxShown = 20

// A desk is the visitor's inbox and tokens, as a page. It holds every key in the
// clear, as the visitor's own devices would.
type desk struct {
	guest    guestApp
	world    *sandbox.Sandbox
	accounts *account.Service
	page     *template.Template

	mu     sync.Mutex
	tokens []*token // newest first
}

type token struct {
	account.Enrollment
	counter uint64
}

func newDesk(world *sandbox.Sandbox, accounts *account.Service) *desk {
	return &desk{world: world, accounts: accounts, page: template.Must(template.New("").Parse(deskHTML))}
}

// Enrolled implements api.Demo.
func (d *desk) Enrolled(e account.Enrollment) {
	d.mu.Lock()
	defer d.mu.Unlock()
	if e.Key != nil && !slices.ContainsFunc(d.tokens, func(t *token) bool { return t.ID == e.ID }) {
		d.tokens = append([]*token{{Enrollment: e}}, d.tokens[:min(len(d.tokens), maxShown-1)]...)
	}
}

// windTo sets the counter of a user's token, after the tour has pressed its own copy.
func (d *desk) windTo(username string, counter uint64) {
	d.each(func(t *token) {
		if t.Username == username {
			t.counter = counter
		}
	})
}

func (d *desk) each(visit func(*token)) {
	d.mu.Lock()
	defer d.mu.Unlock()
	for _, t := range d.tokens {
		visit(t)
	}
}

type tokenView struct {
	ID, Username, Note, Code string
	Factor                   mfchf.Type
}

type mailView struct{ To, Note, Text string }

func (d *desk) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path == appPath:
		d.guest.ServeHTTP(w, r)
	case r.Method == http.MethodPost:
		pressed := r.PostFormValue("press")
		d.each(func(t *token) {
			if string(t.ID) == pressed {
				t.counter++
			}
		})
		http.Redirect(w, r, "/ui/demo", http.StatusSeeOther)
	case r.URL.Query().Has("certificate"):
		w.Header().Set("Content-Type", "application/x-pem-file")
		w.Header().Set("Content-Disposition", `attachment; filename="you.pem"`)
		_, _ = w.Write(d.world.Identity.CertificatePEM())
	default:
		var view struct {
			Tokens []tokenView
			Mail   []mailView
		}
		d.each(func(t *token) { view.Tokens = append(view.Tokens, d.read(r, t)) })
		view.Mail = d.inbox()
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = d.page.Execute(w, view) // it fails only if the visitor has left
	}
}

func (d *desk) read(r *http.Request, t *token) tokenView {
	v, device := tokenView{ID: string(t.ID), Username: t.Username, Factor: t.Factor}, testutil.Token{Key: t.Key, Counter: t.counter}
	switch t.Factor {
	case mfchf.TypeHOTP:
		v.Note, v.Code = "Counter token; press it after each use", device.Press()
	case mfchf.TypeTOTP:
		now := time.Now()
		v.Note, v.Code = "Authenticator app; next code at "+now.Truncate(30*time.Second).Add(30*time.Second).Format(time.TimeOnly), device.At(now)
	default:
		challenge := t.Challenge
		if _, err := d.accounts.Enrollment(r.Context(), t.ID); err != nil { // it has been confirmed
			prompt, _ := d.accounts.Prompt(r.Context(), account.Caller{}, t.Username, account.YubiKey)
			challenge = prompt.Challenge
		}
		v.Note, v.Code = "YubiKey; its response to the current challenge", device.Respond(challenge)
	}
	return v
}

func (d *desk) inbox() (views []mailView) {
	all := d.world.Mail.Unread()
	for _, m := range slices.Backward(all[max(len(all)-maxShown, 0):]) {
		text, err := m.Text(d.world.Identity)
		note := m.Received.Format(time.TimeOnly) + ", " + secrecy(m)
		if err != nil {
			note, text = "encrypted to a certificate of your own; open it with: openssl cms -decrypt -inkey KEY", string(m.Data)
		}
		views = append(views, mailView{m.To[0], note, text})
	}
	return views
}
