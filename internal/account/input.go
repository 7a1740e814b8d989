package account

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/trustelem/zxcvbn/frequency"
	"golang.org/x/text/secure/bidirule"
	"golang.org/x/text/secure/precis"
	"golang.org/x/text/unicode/bidi"
	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

const (
	// MaxUsername is the most characters in a username. It leaves room for any e-mail address.
	MaxUsername = 254
	minPassword = 8
	// maxCode covers a response in hex, full-width and with spaces.
	maxCode = 512
)

// Username returns the one form in which a name is stored: PRECIS
// UsernameCaseMapped (RFC 8265), without the spaces around it.
func Username(typed string) (string, error) {
	typed = strings.TrimFunc(typed, func(r rune) bool { return unicode.In(r, unicode.White_Space, unicode.Cf) })
	if typed == "" {
		return "", refusal.New(refusal.UsernameMissing, "username is missing").In(refusal.UsernameField)
	}
	tooLong := refusal.New(refusal.UsernameTooLong, "the username is longer than %d characters", MaxUsername).In(refusal.UsernameField)
	if len(typed) > 16*MaxUsername {
		return "", tooLong
	}
	// PRECIS lowers Σ to σ but keeps ς, so a Greek name would not equal its own capitals.
	name, err := usernameProfile(typed).String(strings.ReplaceAll(typed, "ς", "σ"))
	switch {
	case err != nil:
		return "", refusal.New(refusal.UsernameCharacters, "a username may hold letters, digits and ASCII punctuation, but no spaces or other symbols").In(refusal.UsernameField)
	case utf8.RuneCountInString(name) > MaxUsername:
		return "", tooLong
	}
	return name, nil
}

func length(password Secret) int { return utf8.RuneCountInString(norm.NFC.String(string(password))) }

// checkPassword is for a password that is being checked, which may be an old short one.
func checkPassword(password Secret) error {
	switch n := length(password); {
	case n == 0:
		return refusal.New(refusal.PasswordMissing, "password is missing").In(refusal.PasswordField)
	case n > mfchf.MaxPasswordLength:
		return refusal.New(refusal.PasswordTooLong, "the password is longer than %d characters", mfchf.MaxPasswordLength).In(refusal.PasswordField)
	}
	return nil
}

// checkNewPassword follows NIST SP 800-63B: length and a blocklist, no composition rules.
func (s *Service) checkNewPassword(password Secret, username string) error {
	if n := length(password); n < minPassword || n > mfchf.MaxPasswordLength {
		return refusal.New(refusal.NewPasswordLength, "a password must have %d to %d characters", minPassword, mfchf.MaxPasswordLength).In(refusal.NewPasswordField)
	}
	switch folded := Fold(string(password)); {
	case folded == Fold(username):
		return refusal.New(refusal.PasswordIsUsername, "the password must not be the username").In(refusal.NewPasswordField)
	case folded == Fold(s.o.Issuer):
		return refusal.New(refusal.PasswordIsIssuer, "the password must not be the name of this service").In(refusal.NewPasswordField)
	case s.common[folded]:
		return refusal.New(refusal.PasswordIsCommon, "this password is among the most common ones; choose another").In(refusal.NewPasswordField)
	}
	return nil
}

// Fold returns text trimmed, in lower case and in Unicode form NFKC, for comparing it loosely.
func Fold(s string) string { return strings.ToLower(strings.TrimSpace(norm.NFKC.String(s))) }

// commonPasswords is zxcvbn's list of the 30,000 most used.
func commonPasswords() map[string]bool {
	common := map[string]bool{}
	for _, password := range frequency.FrequencyLists["passwords"] {
		if len(password) >= minPassword {
			common[password] = true
		}
	}
	return common
}

// usernameProfile is RFC 8265's, whose rule on direction is only for right-to-left text. The
// library holds all but ASCII to it, and would refuse "zoë_" and "2müller".
func usernameProfile(name string) *precis.Profile {
	if bidirule.DirectionString(name) == bidi.RightToLeft {
		return precis.UsernameCaseMapped
	}
	return leftToRight
}

var leftToRight = precis.NewIdentifier(precis.FoldWidth, precis.LowerCase(), precis.Norm(norm.NFC))
