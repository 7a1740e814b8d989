package mfchf

import (
	"errors"
	"strings"
	"testing"
	"time"
)

const newPassword Secret = "a brand new password"

func (u *user) recoveryCode() Secret {
	code := must(u.opened.NewRecoveryCode())
	u.keep(u.opened)
	return code
}

func wantMismatch[T any](t *testing.T, what string) func(T, error) {
	return func(_ T, err error) {
		t.Helper()
		if !errors.Is(err, ErrMismatch) {
			t.Errorf("%s: got %v, want ErrMismatch", what, err)
		}
	}
}

func TestLostPasswordIsRecovered(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		code := u.recoveryCode()
		used := u.code()
		u.accept(t, password, used)
		w := u.code()
		typed := strings.NewReplacer("-", " ", "o", "0", "i", "1").Replace(strings.ToLower(string(code)))
		recovery := must(u.Recover(u.record, account, Secret(typed)))
		for _, bad := range []Witness{wrong(w), used} {
			if _, _, err := recovery.ResetPassword(t.Context(), bad, newPassword, u.now); !errors.Is(err, ErrMismatch) {
				t.Fatalf("with a wrong or used code: %v", err)
			}
		}
		opened, next, err := recovery.ResetPassword(t.Context(), w, newPassword, u.now)
		u.keep(must(opened, err))

		u.refuse(t, newPassword, w)
		w = u.code()
		u.refuse(t, password, w)
		u.accept(t, newPassword, w)
		wantMismatch[*Recovery](t, "the used recovery code")(u.Recover(u.record, account, code))
		must(u.Recover(u.record, account, next))
	})
}

func TestLostFactorNeedsThePassword(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		wantMismatch[*Recovery](t, "no recovery code set")(u.Recover(u.record, account, Secret(strings.Repeat("A", 32))))
		code := u.recoveryCode()
		wantMismatch[*Recovery](t, "another account")(u.Recover(u.record, "account-2", code))
		recovery := must(u.Recover(u.record, account, code))
		wantMismatch[*Unlocked](t, "a wrong password")(recovery.VerifyPassword(t.Context(), newPassword, u.now))
		u.keep(must(recovery.VerifyPassword(t.Context(), password, u.now)))
		u.accept(t, password, u.code())
	})
}

func TestTOTPRecoversBeyondItsHorizon(t *testing.T) {
	u := newUser(TypeTOTP)
	code := u.recoveryCode()
	u.now = u.now.Add(1000 * day)
	opened, _, err := must(u.Recover(u.record, account, code)).ResetPassword(t.Context(), u.code(), newPassword, u.now)
	u.keep(must(opened, err))
	u.accept(t, newPassword, u.code())
}

func TestPasswordChangeKeepsRecoveryAndEndsDevices(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		code, device := u.recoveryCode(), u.opened.TrustDevice()
		w := u.code()
		u.accept(t, password, w)
		if err := u.opened.ChangePassword(t.Context(), newPassword, u.now); err != nil {
			t.Fatal(err)
		}
		u.keep(u.opened)
		u.refuse(t, newPassword, w)
		u.accept(t, newPassword, u.code())
		wantMismatch[*Unlocked](t, "the old device")(u.VerifyDevice(t.Context(), u.record, account, newPassword, device, u.now))
		must(must(u.Recover(u.record, account, code)).VerifyPassword(t.Context(), newPassword, u.now))
	})
}

func TestDeviceNeedsThePasswordAndUsesNoCode(t *testing.T) {
	forEachType(t, func(t *testing.T, u *user) {
		device, w := u.opened.TrustDevice(), u.code()
		forged := Device{Token: u.opened.TrustDevice().Token, Sealed: device.Sealed}
		wantMismatch[*Unlocked](t, "another token")(u.VerifyDevice(t.Context(), u.record, account, password, forged, u.now))
		wantMismatch[*Unlocked](t, "a wrong password")(u.VerifyDevice(t.Context(), u.record, account, newPassword, device, u.now))
		u.keep(must(u.VerifyDevice(t.Context(), u.record, account, password, device, u.now)))
		u.accept(t, password, w)
	})
}

func TestDeviceLoginExtendsTheTOTPHorizon(t *testing.T) {
	u := newUser(TypeTOTP)
	device := u.opened.TrustDevice()
	u.now = u.now.Add(20*day + time.Minute)
	u.keep(must(u.VerifyDevice(t.Context(), u.record, account, password, device, u.now)))
	u.accept(t, password, u.code())
}
