package model

import (
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// This file checks the rule that no caller can use up a shared resource that other users need. The resource here is
// the hourly limit on text messages. guessAtUnknownNames checks the limit on database rows for made-up usernames.

const (
	rule4 = "rule 4, nobody spends what others need"

	codeLifetime = 10 * time.Minute
	textsPerHour = 30
	// One account may use a fifteenth of the texts that the service may send in an hour, plus one text in each
	// codeLifetime.
	accountShare = textsPerHour / 15
)

// readMail waits until the service has sent all queued mail, and returns the codes in all unread messages.
func (w *world) readMail() (codes []string) {
	w.service.Delivered(w.t)
	for _, unread := range w.service.Mail.Unread() {
		mail := testenv.Must(w.service.Mail.Next(w.t.Context(), unread.To[0]))
		codes = append(codes, testenv.Must(mail.Code()))
	}
	return codes
}

// askForCode starts a login by e-mail or SMS, and stores any code that arrives in f. askForCode reports
// whether the owner now has a valid code.
func (w *world) askForCode(a *agent, acct *account, f *factor) bool {
	w.t.Helper()
	prompt := harness.OK(w.t)(a.client.Post(w.t.Context(), "/login/start", client.Request{
		Username: acct.name, Method: f.Method,
	}))
	for _, code := range w.readMail() {
		f.liveCode = code
		f.liveUntil = w.now().Add(time.Duration(prompt.ExpiresIn) * time.Second)
		if f.Method == "sms" {
			acct.texts = append(acct.texts, w.now())
		}
	}
	if f.liveCode != "" && w.before(f.liveUntil) {
		return true
	}
	// The owner has no valid code. This is allowed only if the account has reached its own limit on texts: it was
	// sent a text within the last codeLifetime, and has since used or cancelled that code.
	hadText := len(acct.texts) > 0 && w.before(acct.texts[len(acct.texts)-1].Add(codeLifetime))
	if f.Method != "sms" || !hadText {
		w.t.Fatalf("%s: %s has no live code by %s", rule4, acct.name, f.Method)
	}
	return false
}

// checkTexts fails the test if any account was sent more texts than the per-account limit allows. The limit is
// checked for every time span that ends now.
func (w *world) checkTexts() {
	w.t.Helper()
	for _, p := range where(w.people, (*person).exists) {
		for i, since := range p.account.texts {
			span := w.now().Sub(since)
			allowed := accountShare + int(accountShare*span.Hours()) + 1 + int(span/codeLifetime)
			if sent := len(p.account.texts) - i; sent > allowed {
				w.t.Fatalf("%s: %s was sent %d texts in %v, and may have %d", rule4, p.name, sent, span, allowed)
			}
		}
	}
}
