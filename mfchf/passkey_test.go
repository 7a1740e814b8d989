package mfchf

import (
	"bytes"
	"errors"
	"testing"
)

func TestPasskeyLogsInAgainAndAgainButOnlyWithThePassword(t *testing.T) {
	u := newUser(TypePasskey)
	for _, w := range []Witness{
		wrong(u.code()), newUser(TypePasskey).code(), {Code: u.code().Code[2:]}, {Code: "123456"}, {},
	} {
		u.refuse(t, password, w)
	}
	u.refuse(t, password+" ", u.code())
	u.accept(t, password, u.code())
	u.accept(t, password, u.code())
	if string(u.record.Credential()) != "credential" || bytes.Contains(u.record.Binary(), u.prf()) {
		t.Error("the record lacks the credential, or holds the secret")
	}
}

func TestPasskeyGetsANewTargetWithoutBeingPresent(t *testing.T) {
	h := newHolder(TypeHOTP, TypePasskey)
	h.logIn(t, 0)
	before := h.opened.secrets[1].target
	h.password = newPassword
	must(0, h.opened.ChangePassword(t.Context(), h.password, h.now))
	h.keep(h.opened)
	h.logIn(t, 1)
	if bytes.Equal(h.opened.secrets[1].target, before) {
		t.Error("the target outlasted the password")
	}
}

func TestPasskeyWithAnotherCredentialIsAltered(t *testing.T) {
	u := newUser(TypePasskey)
	s := u.record.selectedSlot().state.(passkeyState)
	s.credential = []byte("a thief's")
	_, err := u.Verify(t.Context(), u.record.withState(0, s), account, password, u.code(), u.now)
	if !errors.Is(err, ErrAltered) {
		t.Errorf("got %v", err)
	}
}

func TestPasskeyOfTheWrongSizeIsRefused(t *testing.T) {
	for _, f := range []Passkey{{Secret: NewKey()}, {Secret: random(keySize), Credential: make([]byte, 1<<16)}} {
		if f.Check() == nil {
			t.Errorf("a secret of %d bytes and a credential of %d passed", len(f.Secret), len(f.Credential))
		}
	}
}
