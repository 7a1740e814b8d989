package account

import (
	"testing"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

// The Service in this test has no database and no throttle, so the test also shows that an
// incomplete request is refused before the request is counted as a guess.
func TestPasswordRecoveryReportsItsFirstBadField(t *testing.T) {
	for _, c := range []struct {
		name, username    string
		code, newPassword Secret
		want              refusal.Reason
	}{
		{name: "the username is checked first", want: refusal.UsernameMissing},
		{name: "the code is checked second", username: "ada", want: refusal.CodeMissing},
		{name: "the new password is checked third", username: "ada", code: "1", want: refusal.NewPasswordLength},
		{
			name:        "the recovery code is checked last",
			username:    "ada",
			code:        "1",
			newPassword: "vqjxzmwk",
			want:        refusal.RecoveryCodeMissing,
		},
	} {
		t.Run(c.name, func(t *testing.T) {
			witness := Witness{Witness: mfchf.Witness{Code: c.code}}
			_, err := new(Service).RecoverPassword(t.Context(), Caller{}, c.username, witness, "", c.newPassword)
			checkRefusal(t, err, c.want)
		})
	}
}

func TestFactorRecoveryReportsItsFirstBadField(t *testing.T) {
	for _, c := range []struct {
		name, username string
		password       Secret
		want           refusal.Reason
	}{
		{name: "the username is checked first", want: refusal.UsernameMissing},
		{name: "the password is checked second", username: "ada", want: refusal.PasswordMissing},
		{name: "the recovery code is checked last", username: "ada", password: "p", want: refusal.RecoveryCodeMissing},
	} {
		t.Run(c.name, func(t *testing.T) {
			_, err := new(Service).RecoverFactor(t.Context(), Caller{}, c.username, c.password, "", FactorRequest{})
			checkRefusal(t, err, c.want)
		})
	}
}
