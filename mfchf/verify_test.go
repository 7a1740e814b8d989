package mfchf

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"strings"
	"testing"

	"golang.org/x/crypto/bcrypt"
)

func TestCodesAreAcceptedAsTyped(t *testing.T) {
	fullWidth := func(s string) string { return strings.Map(func(r rune) rune { return r + 0xfee0 }, s) }
	forEachType(t, func(t *testing.T, u *user) {
		for _, retype := range []func(string) string{
			strings.ToLower, strings.ToUpper, fullWidth,
			func(s string) string { return s[:3] + " " + s[3:] },
			func(s string) string { return s[:3] + "-" + s[3:] },
			func(s string) string { return "\u202a " + s[:2] + "\u00a0" + s[2:4] + "–" + s[4:] + "\r\n" },
		} {
			u.accept(t, password, Witness{Code: Secret(retype(string(u.code().Code)))})
		}
	})
}

func TestMalformedCodeCostsAsMuchAsAWrongOne(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		w := u.code()
		for _, code := range []Secret{
			"", "?", w.Code[1:], "000" + w.Code, "+" + w.Code[1:], w.Code + Secret(strings.Repeat(" ", 600)),
		} {
			u.refuse(t, password, Witness{Code: code})
		}
	})
}

func TestRejectCostsAsMuchAsAFailure(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		for _, w := range []Witness{{Code: "123456"}, {Code: "123456", Next: "654321"}} {
			start := u.pool.Hashes()
			u.refuse(t, password, w)
			failure := u.pool.Hashes() - start
			err := u.Reject(t.Context(), u.kind, password, w)
			if reject := u.pool.Hashes() - start - failure; !errors.Is(err, ErrMismatch) || reject != failure {
				t.Errorf("got %v after %d hashes; a failure takes %d", err, reject, failure)
			}
		}
	})
}

func TestPasswordsAreComparedInNFCAndWhole(t *testing.T) {
	u := newUser(TypeHOTP)
	long := Secret(" " + strings.Repeat("ü", MaxPasswordLength-2) + "a")
	u.keep(must(u.Setup(t.Context(), account, long, u.factor(), u.now)))
	w := u.code()
	u.refuse(t, long[1:], w)
	u.refuse(t, long[:len(long)-1]+"b", w)
	u.accept(t, Secret(strings.ReplaceAll(string(long), "ü", "u\u0308")), w)

	if _, err := u.Setup(t.Context(), account, long+"a", u.factor(), u.now); err == nil {
		t.Error("a password over the limit was accepted")
	}
}

func TestFramingKeepsFieldsApart(t *testing.T) {
	if bytes.Equal(frame("x", []byte("pass1"), []byte("23456")), frame("x", []byte("pass"), []byte("123456"))) {
		t.Error("moving a byte between fields gave the same input")
	}
}

func TestOtherCostsAreRehashedAtLogin(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		recovery, device := must(u.opened.NewRecoveryCode()), u.opened.TrustDevice()
		u.keep(u.opened)
		dearer := Cost{MemoryKiB: 32, Passes: 2}
		u.Hasher = newHasher(Options{Cost: dearer, Horizon: Horizon{DenseDays: 2, AnchorDays: 4}})
		for _, want := range []uint64{3, 4} {
			u.accept(t, password, u.code())
			if u.record.slots[0].cost != dearer || u.record.slots[1].cost != dearer || u.pool.Hashes() != want {
				t.Fatalf("cost %+v after %d hashes, want %+v after %d",
					u.record.slots[0].cost, u.pool.Hashes(), dearer, want)
			}
		}
		if _, err := u.Recover(u.record, account, recovery); err != nil {
			t.Errorf("the recovery code was lost: %v", err)
		}
		if _, err := u.VerifyDevice(t.Context(), u.record, account, password, device, u.now); err != nil {
			t.Errorf("the device was lost: %v", err)
		}
	})
}

func TestMovedRecordIsRefused(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		w := u.code()
		if _, err := u.Verify(t.Context(), u.record, "account-2", password, w, u.now); !errors.Is(err, ErrAltered) {
			t.Errorf("got %v, want ErrAltered", err)
		}
	})
}

func TestRedirectedRecordIsRefused(t *testing.T) {
	u, thief := newUser(TypeOOBA), newUser(TypeOOBA)
	recovery := must(u.opened.NewRecoveryCode())
	must(thief.opened.NewRecoveryCode())
	u.keep(u.opened)
	w := u.code()
	for name, change := range map[string][2][]byte{
		"destination":  {[]byte("ada@"), []byte("eve@")},
		"recovery key": {u.record.recoveryKey, thief.opened.record.recoveryKey},
	} {
		altered := must(ParseBinary(bytes.Replace(u.record.Binary(), change[0], change[1], 1)))
		if _, err := u.Verify(t.Context(), altered, account, password, w, u.now); !errors.Is(err, ErrAltered) {
			t.Errorf("login with another %s: %v", name, err)
		}
		if _, err := u.Recover(altered, account, recovery); !errors.Is(err, ErrMismatch) {
			t.Errorf("recovery with another %s: %v", name, err)
		}
	}
}

func TestCancelledContextIsNotAMismatch(t *testing.T) {
	u := newUser(TypeHOTP)
	ctx, cancel := context.WithCancel(t.Context())
	cancel()
	if _, err := u.Verify(ctx, u.record, account, password, u.code(), u.now); !errors.Is(err, context.Canceled) {
		t.Errorf("got %v", err)
	}
}

func TestOpenedRecordsPrintAsRedacted(t *testing.T) {
	u := newUser(TypeHOTP)
	code := must(u.opened.NewRecoveryCode())
	recovery := must(u.Recover(u.opened.Record(), account, code))
	got := fmt.Sprintf("%v %+v %#v %s", u.opened, *recovery, u.record, code)
	if got != "[redacted] [redacted] [redacted] [redacted]" {
		t.Errorf("got %s", got)
	}
}

func TestOutOfRangeInputIsRefused(t *testing.T) {
	for _, o := range []Options{
		{Cost: Cost{MemoryKiB: 7}}, {Cost: Cost{MemoryKiB: maxMemoryKiB + 1}}, {Cost: Cost{Passes: 33}},
		{Horizon: Horizon{DenseDays: 30, AnchorDays: 29}}, {Horizon: Horizon{DenseDays: 91, AnchorDays: 365}}, {Workers: -1},
	} {
		if _, err := New(o); err == nil {
			t.Errorf("accepted %+v", o)
		}
	}
	h := must(New(Options{Cost: cheap}))
	for _, f := range []Factor{
		HOTP{Key: make(Key, 9)}, HOTP{Key: NewKey(), Algorithm: 3}, HOTP{Key: NewKey(), Counter: 1 << 63},
		TOTP{Key: make(Key, 129)}, TOTP{Key: NewKey(), Period: 30}, HSHA1{Key: make(Key, 19)},
		OOBA{}, OOBA{Destination: []byte("the hasher has no sealer")},
	} {
		if _, err := h.Setup(t.Context(), account, password, f, epoch); err == nil {
			t.Errorf("accepted %#v", f)
		}
	}
}

func TestMissingRecordIsRefusedLikeAnUnknownUser(t *testing.T) {
	u := newUser(TypeTOTP)
	recoveryCode := u.recoveryCode()
	device := u.opened.TrustDevice()
	w := u.code()
	for name, r := range map[string]*Record{"nil": nil, "zero": {}} {
		hashes := u.Hashes()
		wantMismatch[*Unlocked](t, name)(u.Verify(t.Context(), r, account, password, w, u.now))
		if got := u.Hashes() - hashes; got != 3 {
			t.Errorf("%s: Verify took %d hashes, and a failed TOTP login takes 3", name, got)
		}
		wantMismatch[*Unlocked](t, name)(u.VerifyDevice(t.Context(), r, account, password, device, u.now))
		wantMismatch[*Recovery](t, name)(u.Recover(r, account, recoveryCode))
		wantMismatch[int](t, name)(0, u.RejectAs(t.Context(), r, TypeTOTP, password, w))
		if _, _, err := r.Activate(u.now, u.now.Add(day)); err == nil || len(r.Factors()) != 0 {
			t.Errorf("%s: the record has a code to send, or a factor", name)
		}
	}
}

func TestNilFactorIsRefused(t *testing.T) {
	u := newUser(TypeHOTP)
	oldHash := Secret(must(bcrypt.GenerateFromPassword([]byte(password), bcrypt.MinCost)))
	_, setupErr := u.Setup(t.Context(), account, password, nil, u.now)
	_, importErr := u.Import(t.Context(), account, oldHash, nil, u.now)
	enrollErr := u.opened.EnrollFactor(t.Context(), password, nil, "", u.now)
	if setupErr == nil || importErr == nil || enrollErr == nil {
		t.Errorf("got %v, %v and %v, want three errors", setupErr, importErr, enrollErr)
	}
}
