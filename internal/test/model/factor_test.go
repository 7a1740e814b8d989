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

// A factor is a second factor in its owner's hands.
type factor struct {
	client.Device
	// liveCode is the latest mailed code, until it is used or voided.
	liveCode  string
	liveUntil time.Time
}

func (f *factor) mailed() bool { return f.Method == "email" || f.Method == "sms" }

// newFactor returns one that the agent can enrol. Without script, a browser cannot make a passkey.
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

// factor returns the account's first factor of a method, or nil.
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

// spend notes that the service has taken the proof.
func (p proof) spend() {
	p.factor.Token.Counter++
	p.factor.liveCode = ""
}

// prove returns the owner's credentials, by any of the account's factors. It returns false if
// the one that it picks cannot be used just now.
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
		unpressed := f.Token // The token counts on only when its code is taken, so that it never drifts.
		p.Code = unpressed.Press()
	case "totp6":
		p.Code = f.Token.At(w.now())
		return p, w.before(acct.lastLogin.Add(day)) // After a long absence, only some codes work.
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
