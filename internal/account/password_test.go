package account

import (
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

func TestANewPasswordMustBeLongEnoughAndNotObvious(t *testing.T) {
	s := &Service{
		opts:            Options{Policy: Policy{Issuer: "Example Wiki"}},
		commonPasswords: loadCommonPasswords(),
	}
	longest := strings.Repeat("é", mfchf.MaxPasswordLength)
	for _, c := range []struct {
		name, password string
		want           refusal.Reason
	}{
		{name: "eight lower-case letters are enough", password: "vqjxzmwk", want: accepted},
		{name: "seven characters are too few", password: "vqjxzmw", want: refusal.NewPasswordLength},
		{name: "a combining accent adds no character", password: "vqjxzme\u0301", want: refusal.NewPasswordLength},
		{name: "the length limit counts characters rather than bytes", password: longest, want: accepted},
		{name: "one character over the limit is refused", password: longest + "x", want: refusal.NewPasswordLength},
		{name: "the username is refused in any case", password: " Ada.Lovelace ", want: refusal.PasswordIsUsername},
		{name: "a password may contain the username", password: "ada.lovelace rows", want: accepted},
		{name: "the service's name is refused", password: "example wiki", want: refusal.PasswordIsIssuer},
		{name: "a common password is refused in any case", password: "Password", want: refusal.PasswordIsCommon},
		{name: "a common password is refused in full width", password: "ｐａｓｓｗｏｒｄ", want: refusal.PasswordIsCommon},
	} {
		t.Run(c.name, func(t *testing.T) {
			checkRefusal(t, s.validateNewPassword(Secret(c.password), "ada.lovelace"), c.want)
		})
	}
}

func TestAnExistingPasswordNeedNotMeetTheRulesForANewPassword(t *testing.T) {
	tooLong := strings.Repeat("x", mfchf.MaxPasswordLength+1)
	for _, c := range []struct {
		name, password string
		want           refusal.Reason
	}{
		{name: "a short password is accepted", password: "x", want: accepted},
		{name: "a common password is accepted", password: "password", want: accepted},
		{name: "an empty password is refused", password: "", want: refusal.PasswordMissing},
		{name: "a password over the limit is refused", password: tooLong, want: refusal.PasswordTooLong},
	} {
		t.Run(c.name, func(t *testing.T) {
			checkRefusal(t, validatePassword(Secret(c.password)), c.want)
		})
	}
}
