package model

import (
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// Rule 4: nobody spends what others need. The ceiling for unknown names is checked where they are guessed at.

const (
	rule4 = "rule 4, nobody spends what others need"

	codeLifetime = 10 * time.Minute
	textsPerHour = 30
	// An account may have a fifteenth of those, and one more in each code lifetime.
	accountsPart = textsPerHour / 15
)

// readMail returns the codes that the last request had sent.
func (w *world) readMail() (codes []string) {
	w.service.Delivered(w.t)
	for _, unread := range w.service.Mail.Unread() {
		mail := testenv.Must(w.service.Mail.Next(w.t.Context(), unread.To[0]))
		codes = append(codes, testenv.Must(mail.Code()))
	}
	return codes
}

// askForCode starts a login by mailed code, and puts whatever is sent in the owner's hands.
// It reports whether the owner then has a live code.
func (w *world) askForCode(a *agent, acct *account, f *factor) bool {
	w.t.Helper()
	prompt := harness.OK(w.t)(a.client.Post(w.t.Context(), "/login/start", client.Request{Username: acct.name, Method: f.Method}))
	for _, code := range w.readMail() {
		f.liveCode, f.liveUntil = code, w.now().Add(time.Duration(prompt.ExpiresIn)*time.Second)
		if f.Method == "sms" {
			acct.texts = append(acct.texts, w.now())
		}
	}
	if f.liveCode != "" && w.before(f.liveUntil) {
		return true
	}
	// Only the account itself can have used up its texts: it had a code just now, and spent or voided it.
	hadText := len(acct.texts) > 0 && w.before(acct.texts[len(acct.texts)-1].Add(codeLifetime))
	if f.Method != "sms" || !hadText {
		w.t.Fatalf("%s: %s has no live code by %s", rule4, acct.name, f.Method)
	}
	return false
}

// checkTexts holds each account to its part, over every span of time that ends now.
func (w *world) checkTexts() {
	w.t.Helper()
	for _, p := range where(w.people, (*person).exists) {
		for i, since := range p.account.texts {
			span := w.now().Sub(since)
			allowed := accountsPart + int(accountsPart*span.Hours()) + 1 + int(span/codeLifetime)
			if sent := len(p.account.texts) - i; sent > allowed {
				w.t.Fatalf("%s: %s was sent %d texts in %v, and may have %d", rule4, p.name, sent, span, allowed)
			}
		}
	}
}
