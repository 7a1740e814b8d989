package model

import (
	"encoding/hex"
	"slices"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// A factor is a second factor as its owner holds it: a token, a passkey, a mailbox or a phone.
type factor struct {
	client.Device
	// liveCode is the latest code that was sent by e-mail or SMS. The field is cleared when the code is
	// used or cancelled.
	liveCode  string
	liveUntil time.Time
}

func (f *factor) mailed() bool { return f.Method == "email" || f.Method == "sms" }

// newFactor returns a random second factor that the simulated client a can enrol. Only an API client gets a YubiKey
// or a passkey: the test's browsers run no JavaScript, so they cannot create a passkey.
func (w *world) newFactor(a *agent) *factor {
	kinds := []sandbox.Kind{sandbox.HOTP, sandbox.TOTP, sandbox.Email, sandbox.Email, sandbox.Email, sandbox.SMS}
	if a.browser == nil {
		kinds = append(kinds, sandbox.YubiKey, sandbox.Passkey)
	}
	kind, _ := pick(w, kinds)
	f := &factor{Device: w.service.Device(kind)}
	f.Method = string(kind)
	if kind == sandbox.Email {
		f.Factor.Email, _ = pick(w, w.mailboxes)
	}
	w.note("%s %s", kind, f.Factor.Email)
	return f
}

// factor returns the earliest of the account's second factors that has the given method, such as "sms", or nil if
// there is none.
func (acct *account) factor(method string) *factor {
	if i := slices.IndexFunc(acct.factors, func(f *factor) bool { return f.Method == method }); i >= 0 {
		return acct.factors[i]
	}
	return nil
}

// A proof is a request with the right password and a fresh code.
type proof struct {
	client.Request
	factor *factor
}

// spend records that the service accepted the code in p: the HOTP counter advances, and any mailed code is used up.
func (p proof) spend() {
	p.factor.Token.Counter++
	p.factor.liveCode = ""
}

// prove returns the owner's password and a fresh code from one of the account's factors, picked at random.
// prove returns false if the picked factor cannot give a valid code at the moment.
func (w *world) prove(a *agent, acct *account) (proof, bool) {
	f, _ := pick(w, acct.factors)
	return w.proveWith(a, acct, f)
}

func (w *world) proveWith(a *agent, acct *account, f *factor) (proof, bool) {
	w.note("%s by %s, from %s", acct.name, f.Method, a.name)
	p := proof{Request: client.Request{Username: acct.name, Password: acct.password, Method: f.Method}, factor: f}
	start := func() client.Answer { return harness.OK(w.t)(a.client.Post(w.t.Context(), "/login/start", p.Request)) }
	switch f.Method {
	case "hotp6":
		// Generate the code from a copy of the HOTP token. The original token's counter advances only when a code is
		// accepted, so it never gets ahead of the service's counter.
		unpressed := f.Token
		p.Code = unpressed.Press()
	case "totp6":
		p.Code = f.Token.At(w.now())
		// After a long time without a login, the service accepts TOTP codes only from certain times, such as 10:00
		// and 10:05. So count on this code only within a day of the last login.
		return p, w.before(acct.lastLogin.Add(day))
	case "hsha1":
		p.Code = f.Token.Respond(testenv.Must(hex.DecodeString(start().Challenge)))
	case "passkey":
		p.Assertion = testenv.Must(f.Passkey.Get(start().RequestOptions))
	default:
		live := w.askForCode(a, acct, f)
		p.Code = f.liveCode
		return p, live
	}
	return p, true
}
