package mfchf

import (
	"bytes"
	"testing"
	"time"
)

func hasherWithBrokenSealer() *Hasher {
	return newHasher(Options{Horizon: shortHorizon, Sealer: &clearSealer{id: "k2", broken: true}})
}

func TestLastMailedCodeEndsWithThePassword(t *testing.T) {
	u := newUser(TypeOOBA)
	device := u.opened.TrustDevice()
	var last Witness
	for range stackSize + 1 {
		u.now = u.now.Add(time.Hour)
		last = u.code()
	}
	// This Hasher fails to encrypt new e-mail or SMS codes, so after the login the account still has only its one
	// remaining code.
	opened := must(hasherWithBrokenSealer().VerifyDevice(t.Context(), u.record, account, password, device, u.now))
	opened.hasher = u.Hasher
	must(0, opened.ChangePassword(t.Context(), newPassword, u.now))
	u.keep(opened)
	u.refuse(t, newPassword, last)
	u.accept(t, newPassword, u.code())
}

func TestChangeFailsIfItWouldLeaveNoFactorToLogInWith(t *testing.T) {
	alone, two := newUser(TypeOOBA), newHolder(TypeHOTP, TypeOOBA)
	alone.opened.hasher, two.opened.hasher = hasherWithBrokenSealer(), hasherWithBrokenSealer()
	if alone.opened.ChangePassword(t.Context(), newPassword, epoch) == nil ||
		!bytes.Equal(alone.opened.Record().Binary(), alone.record.Binary()) {
		t.Error("the password was changed with no code to go with it")
	}
	if two.opened.DeleteFactor(t.Context(), password, two.record.FactorID(), epoch) == nil {
		t.Error("the only factor that works was removed")
	}
	if two.opened.EnrollFactor(t.Context(), password, alone.factor(), "", epoch) == nil {
		t.Error("a dead channel was added")
	}
}

func TestFactorIsRemovedBesideADeadChannelWhichKeepsNoCode(t *testing.T) {
	h := newHolder(TypeHOTP, TypeOOBA, TypeHSHA1)
	_, sent := h.read(1)
	working := h.Hasher
	h.Hasher = hasherWithBrokenSealer()
	h.logIn(t, 0)
	must(0, h.opened.DeleteFactor(t.Context(), password, h.record.Factors()[2].FactorID(), h.now))
	h.keep(h.opened)

	dead := h.record.Factors()[1]
	_, _, err := dead.Activate(h.now, h.now.Add(time.Minute))
	if err == nil || bytes.Contains(dead.Binary(), []byte("k1:")) {
		t.Error("the dead channel still has a code")
	}
	wantMismatch[*Unlocked](t, "the code from before")(h.Verify(t.Context(), dead, account, password, sent, h.now))
	h.Hasher = working
	h.logIn(t, 0)
	h.logIn(t, 1)
}
