package account

import (
	"bytes"
	"cmp"
	"context"
	"encoding/hex"
	"strings"

	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

// A Witness proves a second factor: by a fresh code, of the account's first factor
// unless Method names another, or by a passkey.
type Witness struct {
	Method Method
	mfchf.Witness
	// Assertion and, at enrolment, Credential are WebAuthn's JSON.
	Assertion, Credential Secret
}

// method is the one that the request asks for, or empty.
func (w Witness) method() Method {
	if w.Assertion != "" {
		return Passkey
	}
	return w.Method
}

// check looks only at what holds for every factor. A code of the wrong shape is simply
// wrong, or the answer would depend on the account.
func (w Witness) check() error {
	hasCode, hasPasskey := strings.TrimSpace(string(w.Code)) != "", w.Assertion != "" || w.Credential != ""
	switch {
	case hasCode && hasPasskey:
		return refusal.New(refusal.BadRequest, "give either code or assertion, not both").In(refusal.CodeField)
	case !hasCode && !hasPasskey:
		return refusal.New(refusal.CodeMissing, "code is missing").In(refusal.CodeField)
	case len(w.Code) > maxCode || len(w.Next) > maxCode:
		return refusal.New(refusal.CodeTooLong, "a code is longer than %d bytes", maxCode).In(refusal.CodeField)
	}
	return nil
}

// A testimony is a witness on its way through an attempt.
type testimony struct {
	Witness
	// These are set by screen, for a passkey whose signature is good.
	assertion  *passkey.Assertion
	credential passkey.Credential
	answered   bool
}

// screen names the passkey whose signature is on a challenge that is still open. A
// replayed assertion is junk, so it cannot run up that passkey's count.
func (t *testimony) screen(ctx context.Context, a *attempt) (bearer string, err error) {
	if t.Assertion == "" {
		return "", nil
	}
	if t.assertion, err = passkey.ParseAssertion(t.Assertion); err != nil {
		return "", err
	}
	t.credential.ID = t.assertion.CredentialID
	t.credential.PublicKey, err = a.db.PasskeyKey(ctx, a.who.owner, t.credential.ID)
	if err := cmp.Or(a.throttle.CheckChallenge(ctx, a.who.owner, t.assertion.Challenge), err); err != nil {
		return "", err
	}
	return "passkey " + string(t.credential.ID), a.o.Party.Verify(t.assertion, t.credential, t.assertion.Challenge)
}

// factor returns the record meaning the factor that is testified to, or nil if there
// is none, and the witness as the library takes it.
func (t *testimony) factor(ctx context.Context, a *attempt) (*mfchf.Record, mfchf.Witness, error) {
	if t.assertion == nil {
		m := a.who.method(a.method)
		if m == Passkey { // its secret, typed as a code, would skip the signature
			return nil, t.Witness.Witness, nil
		}
		return factorOf(a.who.record, m), t.Witness.Witness, nil
	}
	w := mfchf.Witness{Code: Secret(hex.EncodeToString(t.assertion.Secret))}
	if !t.answered {
		if err := a.throttle.SpendChallenge(ctx, a.who.owner, t.assertion.Challenge); err != nil {
			return nil, w, err
		}
		t.answered = true
	}
	if a.who.record == nil {
		return nil, w, nil
	}
	// The record authenticates its copy of the public key; the table does not.
	for _, f := range a.who.record.Factors() {
		if c := passkey.ParseCredential(f.Credential()); bytes.Equal(c.ID, t.credential.ID) && bytes.Equal(c.PublicKey, t.credential.PublicKey) {
			return f, w, nil
		}
	}
	return nil, w, nil
}
