package mfchf

import (
	"bytes"
	"errors"
	"testing"

	"golang.org/x/crypto/bcrypt"
)

const mistypedPassword Secret = "correct horse batterz"

func TestFactorChangeRefusesAMistypedPassword(t *testing.T) {
	for _, first := range append([]Type{TypePasskey}, allTypes...) {
		h := newHolder(first, TypeHOTP)
		before := h.opened.Record().Binary()
		hashes := h.Hashes()
		enrollErr := h.opened.EnrollFactor(t.Context(), mistypedPassword, TOTP{Key: NewKey()}, "", h.now)
		deleteErr := h.opened.DeleteFactor(t.Context(), mistypedPassword, h.record.FactorID(), h.now)
		if !errors.Is(enrollErr, ErrMismatch) || !errors.Is(deleteErr, ErrMismatch) {
			t.Errorf("%s: got %v and %v, want ErrMismatch", first, enrollErr, deleteErr)
		}
		if got := h.Hashes() - hashes; got != 2 {
			t.Errorf("%s: two refusals took %d hashes", first, got)
		}
		if !bytes.Equal(h.opened.Record().Binary(), before) {
			t.Errorf("%s: a refusal changed the record", first)
		}
	}
}

// The test vectors in testdata cover logins by one-time code, by trusted device and by recovery code, in both the
// old and the current storage format.
func TestFactorChangeChecksThePasswordAfterEveryKindOfLogin(t *testing.T) {
	h := newHasher(Options{Horizon: shortHorizon})
	for _, v := range vectors() {
		if v.Result != "ok" {
			continue
		}
		u := must(v.logIn(h, must(Parse(v.Record))))
		factor := HOTP{Key: NewKey()}
		err := u.EnrollFactor(t.Context(), mistypedPassword, factor, "", epoch)
		if !errors.Is(err, ErrMismatch) {
			t.Errorf("%s, with a mistyped password: %v", v.Name, err)
		}
		if err := u.EnrollFactor(t.Context(), Secret(v.Password), factor, "", epoch); err != nil {
			t.Errorf("%s, with the right password: %v", v.Name, err)
		}
	}
}

func TestFactorChangeComparesPasswordsInNFCAndTakesOneExtraHash(t *testing.T) {
	const decomposed, composed = "ko\u0308ln", "köln"
	u := newUser(TypeHOTP)
	oldHash := Secret(must(bcrypt.GenerateFromPassword([]byte(composed), bcrypt.MinCost)))
	u.record = must(u.Import(t.Context(), account, oldHash, u.factor(), u.now))
	u.accept(t, composed, u.code())

	hashes := u.Hashes()
	must(0, u.opened.EnrollFactor(t.Context(), decomposed, TOTP{Key: u.key}, "", u.now))
	if got := u.Hashes() - hashes; got != 4 {
		t.Errorf("going to two factors took %d hashes, want 4", got)
	}
	hashes = u.Hashes()
	must(0, u.opened.DeleteFactor(t.Context(), decomposed, u.record.FactorID(), u.now))
	if got := u.Hashes() - hashes; got != 3 {
		t.Errorf("going to one factor took %d hashes, want 3", got)
	}
	u.keep(u.opened)
	u.kind = TypeTOTP
	u.accept(t, composed, u.code())
}

func TestDeprecatedFactorChangesStillSetThePassword(t *testing.T) {
	u := newUser(TypeHOTP)
	must(0, u.opened.AddFactor(t.Context(), mistypedPassword, TOTP{Key: NewKey()}, "", u.now))
	u.keep(u.opened)
	u.accept(t, mistypedPassword, u.code())

	must(0, u.opened.RemoveFactor(t.Context(), newPassword, u.record.Factors()[1].FactorID(), u.now))
	u.keep(u.opened)
	u.accept(t, newPassword, u.code())
}
