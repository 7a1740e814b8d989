package model

import (
	"crypto/rand"
	"encoding/base32"
	"fmt"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/crypto/bcrypt"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/importer"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// importRow imports one row for a random username, which may be taken. The row is either a full account, with an
// HOTP token and an e-mail address, or only a username, for which the import makes a link with which the user can
// register.
func (w *world) importRow() bool {
	p, _ := pick(w, w.people)
	free := p.account == nil && !p.reserved
	if !free && !w.oneIn(3) {
		return false
	}
	if w.oneIn(2) {
		w.importInvitation(p, free && p.link == nil)
	} else {
		w.importAccount(p, free && (p.link == nil || p.link.imported))
	}
	return true
}

func (w *world) importInvitation(p *person, mayInvite bool) {
	token := w.runImport(p.name + ",,,,")
	w.note("a link for %s: %v", p.name, token != "")
	if (token != "") != mayInvite {
		w.t.Fatalf("%s: the import made a link: %v, and the model says %v", rule3, token != "", mayInvite)
	}
	if mayInvite {
		w.giveLink(p, &link{token: token, imported: true})
	}
}

func (w *world) importAccount(p *person, mayCreate bool) {
	f := &factor{Device: w.service.Device(sandbox.HOTP)}
	f.Method = "hotp6"
	f.Token.Key = []byte(rand.Text()[:20])
	acct := &account{name: p.name, password: w.newPassword(), factors: []*factor{f}}
	email, _ := pick(w, w.mailboxes)
	hash := testenv.Must(bcrypt.GenerateFromPassword([]byte(acct.password), bcrypt.MinCost))
	w.note("an account for %s with %s", p.name, email)
	w.runImport(fmt.Sprintf("%s,%s,%s,%s,true", p.name, hash, base32.StdEncoding.EncodeToString(f.Token.Key), email))
	if !mayCreate {
		return
	}
	acct.id = harness.OK(w.t)(w.operator.Get(w.t.Context(), "/admin/users/"+p.name)).UserID
	w.accountIDs = append(w.accountIDs, acct.id)
	if w.freeFor(acct, email) {
		acct.email = email
	}
	p.account = acct
	w.cancelLink(p)
}

// runImport imports one CSV row, and returns the token of the invitation link if the import made one.
// runImport calls the importer directly, as "mfchf import" does, because importing has no HTTP route.
func (w *world) runImport(row string) (linkToken string) {
	settings := w.service.Settings
	links := filepath.Join(w.t.TempDir(), "links.csv")
	db := testenv.Must(app.OpenStore(w.t.Context(), settings))
	defer func() { testenv.Check(w.t, db.Close()) }()
	sealer := testenv.Must(app.NewSealer(settings))
	file := strings.NewReader("username,password_hash,hotp_secret,email,email_verified,hotp_counter\n" + row + ",0\n")
	testenv.Must(importer.Run(w.t.Context(), file, importer.Options{
		DB: db, Sealer: sealer, Hashing: app.Hashing(settings, sealer), Now: w.now,
		Invites:  testenv.Must(importer.ReadInvites(links, "")),
		Report:   func(line string) { w.note("%s", line) },
		Progress: func(importer.Tally) {},
	}))
	_, token, _ := strings.Cut(string(testenv.Must(os.ReadFile(links))), "invite=")
	return strings.TrimSpace(token)
}
