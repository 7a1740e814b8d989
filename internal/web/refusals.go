package web

import (
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/refusal"
)

// refuse adds to a step why its page is shown again: the words for the person who sees the page,
// and the inputs to mark as faulty.
func (s *server) refuse(c echo.Context, st step, err error) step {
	e := s.Explain(c, err)
	where := refusalContext{step: st, task: s.tasks[st.Task], available: s.Accounts.Channels()}
	reason, inputs := where.narrow(e)
	words, found := wordsFor(reason, e.Values)
	if !found { // Only a post that none of our forms would send gets here.
		words = sentence(e.Error())
	}
	st.Error = words
	st.Faulty = inputs
	st.status = httpx.Status(e.Code())
	return st
}

// A refusalContext is the page on which a request was refused.
type refusalContext struct {
	step
	// task is zero for a registration.
	task      task
	available channels.Available
}

// narrow returns the most exact reason that fits a refusal on this page, and the ids of the inputs at fault.
func (where refusalContext) narrow(e *refusal.Error) (refusal.Reason, []string) {
	choice := account.Method(where.Form.Choice)
	switch {
	case e.Reason == refusal.WrongCredentials:
		return where.narrowWrongCredentials()
	case e.Reason == refusal.CodeMissing && (where.Prompt.Method == account.Passkey || choice == account.Passkey):
		return refusal.PasskeyMalformed, nil
	case e.Reason == refusal.NoDestination && choice == account.SMS:
		return phoneMissing, []string{"phone"}
	case e.Reason == refusal.NoDestination:
		return emailMissing, []string{"email"}
	case e.Reason == refusal.CarrierNotListed && where.Form.Carrier == noCarrier:
		return carrierMissing, []string{"carrier"}
	case e.Reason == refusal.ChannelNotSetUp && choice == account.Email && where.available.SMIME && !where.available.Email:
		return certificateMissing, []string{"certificate"}
	case e.Reason == refusal.ChannelNotSetUp:
		return e.Reason, []string{"email", "phone"}
	}
	return e.Reason, where.inputsFor(e.Field)
}

// inputsFor returns the ids of the page's inputs that fill a field of the API.
func (where refusalContext) inputsFor(field refusal.Field) []string {
	switch {
	case field == "":
		return nil
	case field == refusal.CertificateField:
		return []string{"certificate", "phone_certificate"}
	case field == refusal.NewPasswordField && where.Page == enrollPage:
		return []string{"password"}
	}
	return []string{string(field)}
}

// narrowWrongCredentials names only the credentials that the page asked for. The service cannot
// tell which of them was wrong.
func (where refusalContext) narrowWrongCredentials() (refusal.Reason, []string) {
	enrolling := where.Page == enrollPage
	usesPasskey := where.Prompt.Method == account.Passkey || enrolling && where.Form.Choice == string(account.Passkey)
	either := func(withCode, withPasskey refusal.Reason) refusal.Reason {
		if usesPasskey {
			return withPasskey
		}
		return withCode
	}
	switch {
	case enrolling && where.Task == "": // A registration sets the password, so only the factor can be wrong.
		return either(wrongCode, wrongPasskey), []string{"code"}
	case where.Form.Trusted:
		return wrongPassword, []string{"password"}
	case enrolling, where.task.SignedIn:
		return either(wrongPasswordOrCode, wrongPasswordOrPasskey), []string{"password", "code"}
	case where.task.RecoveryCode && where.task.Password:
		return wrongRecoveryByPassword, []string{"username", "password", "recovery_code"}
	case where.task.RecoveryCode:
		return either(wrongRecoveryByCode, wrongRecoveryByPasskey), []string{"recovery_code", "code"}
	case usesPasskey:
		return wrongLoginByPasskey, []string{"password"}
	}
	return refusal.WrongCredentials, []string{"password", "code"}
}

// sentence gives text a capital letter and one full stop.
func sentence(text string) string {
	first, size := utf8.DecodeRuneInString(text)
	return string(unicode.ToUpper(first)) + strings.TrimSuffix(text[size:], ".") + "."
}
