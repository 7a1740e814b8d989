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

//go:embed inbox.html
var inboxHTML string

// maxShown is how many simulated OTP tokens the demo's inbox page keeps, and how many messages it shows. In both
// cases the page takes the newest.
const maxShown = 20

// An inbox serves the page /ui/demo, which takes the place of the visitor's mailbox, phone and tokens. The page
// shows the mail that the demo's local mail server has received, and the current code of each token. To compute
// those codes, the inbox keeps each token's key unencrypted, as the visitor's own device would.
type inbox struct {
	sampleApp sampleApp
	sandbox   *sandbox.Sandbox
	accounts  *account.Service
	page      *template.Template

	mu     sync.Mutex
	tokens []*token // The newest token is first.
}

// A token simulates the visitor's HOTP token, authenticator app or YubiKey. The token's secret key is in the
// embedded Enrollment.
type token struct {
	account.Enrollment
	counter uint64
}

func newInbox(box *sandbox.Sandbox, accounts *account.Service, app sampleApp) *inbox {
	return &inbox{
		sampleApp: app,
		sandbox:   box,
		accounts:  accounts,
		page:      template.Must(template.New("").Parse(inboxHTML)),
	}
}

// Enrolled adds a simulated token to the demo's inbox page when a user sets up an HOTP token, an authenticator app
// or a YubiKey. Enrolled implements api.Demo.
func (in *inbox) Enrolled(e account.Enrollment) {
	in.mu.Lock()
	defer in.mu.Unlock()
	if e.Key != nil && !slices.ContainsFunc(in.tokens, func(t *token) bool { return t.ID == e.ID }) {
		in.tokens = append([]*token{{Enrollment: e}}, in.tokens[:min(len(in.tokens), maxShown-1)]...)
	}
}

// setCounter sets the HOTP counter of a user's simulated token. The demo's scripted walkthrough logs in with a
// separate copy of the token, and then calls setCounter so that the inbox page shows the next unused code.
func (in *inbox) setCounter(username string, counter uint64) {
	in.forEachToken(func(t *token) {
		if t.Username == username {
			t.counter = counter
		}
	})
}

func (in *inbox) forEachToken(visit func(*token)) {
	in.mu.Lock()
	defer in.mu.Unlock()
	for _, t := range in.tokens {
		visit(t)
	}
}

type tokenView struct {
	ID, Username, Note, Code string
	Factor                   mfchf.Type
}

type mailView struct{ To, Note, Text string }

// ServeHTTP serves everything under /ui/demo: the sample app, the button that advances an HOTP token, the
// download of the S/MIME certificate, and the inbox page itself.
func (in *inbox) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	switch {
	case r.URL.Path == appPath:
		in.sampleApp.ServeHTTP(w, r)
	case r.Method == http.MethodPost:
		pressed := r.PostFormValue("press")
		in.forEachToken(func(t *token) {
			if string(t.ID) == pressed {
				t.counter++
			}
		})
		http.Redirect(w, r, "/ui/demo", http.StatusSeeOther)
	case r.URL.Query().Has("certificate"):
		w.Header().Set("Content-Type", "application/x-pem-file")
		w.Header().Set("Content-Disposition", `attachment; filename="you.pem"`)
		_, _ = w.Write(in.sandbox.Identity.CertificatePEM())
	default:
		var view struct {
			Tokens []tokenView
			Mail   []mailView
		}
		in.forEachToken(func(t *token) { view.Tokens = append(view.Tokens, in.viewToken(r, t)) })
		view.Mail = in.messages()
		w.Header().Set("Content-Type", "text/html; charset=utf-8")
		_ = in.page.Execute(w, view) // Execute fails only if the browser has closed the connection.
	}
}

// viewToken returns a token's row for the inbox page, with the code or response that the token would give
// now.
func (in *inbox) viewToken(r *http.Request, t *token) tokenView {
	v := tokenView{ID: string(t.ID), Username: t.Username, Factor: t.Factor}
	device := testutil.Token{Key: t.Key, Counter: t.counter}
	switch t.Factor {
	case mfchf.TypeHOTP:
		v.Note = "Counter token; press it after each use"
		v.Code = device.Press()
	case mfchf.TypeTOTP:
		now := time.Now()
		nextStep := now.Truncate(30 * time.Second).Add(30 * time.Second)
		v.Note = "Authenticator app; next code at " + nextStep.Format(time.TimeOnly)
		v.Code = device.At(now)
	default:
		challenge := t.Challenge
		if _, err := in.accounts.Enrollment(r.Context(), t.ID); err != nil {
			// The YubiKey's set-up has been confirmed, so its set-up challenge is gone. Use the account's login
			// challenge instead.
			prompt, _ := in.accounts.Prompt(r.Context(), account.Caller{}, t.Username, account.YubiKey)
			challenge = prompt.Challenge
		}
		v.Note = "YubiKey; its response to the current challenge"
		v.Code = device.Respond(challenge)
	}
	return v
}

// messages returns the most recent unread messages on the demo's local mail server, newest first. S/MIME messages
// that are encrypted to the demo's own certificate are decrypted.
func (in *inbox) messages() (views []mailView) {
	all := in.sandbox.Mail.Unread()
	for _, m := range slices.Backward(all[max(len(all)-maxShown, 0):]) {
		text, err := m.Text(in.sandbox.Identity)
		note := m.Received.Format(time.TimeOnly) + ", " + describeEncryption(m)
		if err != nil {
			note = "encrypted to a certificate of your own; open it with: openssl cms -decrypt -inkey KEY"
			text = string(m.Data)
		}
		views = append(views, mailView{To: m.To[0], Note: note, Text: text})
	}
	return views
}
