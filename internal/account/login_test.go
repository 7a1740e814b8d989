package account

import (
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

func TestALoginNeedsAPasswordAndExactlyOneSecondCredential(t *testing.T) {
	tooLong := Secret(strings.Repeat("1", maxCodeBytes+1))
	for _, c := range []struct {
		name                                    string
		password, code, next, assertion, device Secret
		remember                                bool
		want                                    refusal.Reason
	}{
		{name: "a code is accepted", password: "p", code: "123456", want: accepted},
		{name: "a passkey is accepted", password: "p", assertion: "{}", want: accepted},
		{name: "a device token is accepted", password: "p", device: "d", want: accepted},
		{name: "a code may ask to trust the device", password: "p", code: "123456", remember: true, want: accepted},
		{name: "a code's format is not checked", password: "p", code: "?", want: accepted},

		{name: "a code needs a password", code: "123456", want: refusal.PasswordMissing},
		{name: "a device token needs a password", device: "d", want: refusal.PasswordMissing},
		{name: "a missing password is reported before a missing code", want: refusal.PasswordMissing},
		{name: "a password alone is refused", password: "p", want: refusal.CodeMissing},
		{name: "a blank code counts as missing", password: "p", code: "  ", want: refusal.CodeMissing},
		{name: "a huge code is refused", password: "p", code: tooLong, want: refusal.CodeTooLong},
		{name: "a huge next code is refused", password: "p", code: "1", next: tooLong, want: refusal.CodeTooLong},

		{name: "a code excludes a passkey", password: "p", code: "1", assertion: "{}", want: refusal.BadRequest},
		{name: "a device excludes a code", password: "p", device: "d", code: "1", want: refusal.BadRequest},
		{name: "a device excludes a next code", password: "p", device: "d", next: "1", want: refusal.BadRequest},
		{name: "a device excludes a passkey", password: "p", device: "d", assertion: "{}", want: refusal.BadRequest},
		{name: "a device cannot renew itself", password: "p", device: "d", remember: true, want: refusal.BadRequest},
	} {
		t.Run(c.name, func(t *testing.T) {
			witness := Witness{Witness: mfchf.Witness{Code: c.code, Next: c.next}, Assertion: c.assertion}
			request := LoginRequest{
				Credentials:    Credentials{Password: c.password, Witness: witness},
				DeviceToken:    c.device,
				RememberDevice: c.remember,
			}
			checkRefusal(t, request.validate(), c.want)
		})
	}
}

func TestOnlyALoginByTrustedDeviceEarnsNoGuesses(t *testing.T) {
	for method, want := range map[string]bool{
		string(TOTP):    true,
		string(Passkey): true,
		ByRecoveryCode:  true,
		ByDevice:        false,
	} {
		login := Login{Session: Session{Method: method}}
		if got := login.provedFactor(); got != want {
			t.Errorf("a login by %s: provedFactor() = %v, want %v", method, got, want)
		}
	}
}
