package sms

import (
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/nyaruka/phonenumbers"
)

var (
	// exitCode matches the common prefixes for dialling abroad. People type the prefix of their own
	// country, whatever region the service is in, and some put a + before the prefix as well.
	exitCode = regexp.MustCompile(`^\+?(0011|011|00)`)
	// oldMexican matches a Mexican number with a prefix that is no longer dialled, but that people
	// still have in their address books.
	oldMexican = regexp.MustCompile(`^(?:1|01|044|045)(\d{10})$`)
)

// parseValid tries several interpretations of a typed phone number, and returns the first that is a
// valid number. If none is valid, parseValid returns nil and an explanation for the user.
func (p Policy) parseValid(typed string) (*phonenumbers.PhoneNumber, string) {
	region := strings.ToUpper(p.Region)
	plain := digitsAndPlus(typed)
	// In a number like +44 (0)7400 123456, "(0)" marks a digit to omit when calling from abroad. Try
	// the number with the zero first, because in Italy and some other countries the zero is always
	// dialled.
	for _, digits := range []string{plain, digitsAndPlus(strings.Replace(typed, "(0)", "", 1))} {
		for _, reading := range []string{digits, exitCode.ReplaceAllString(digits, "+")} {
			if n, err := parse(reading, region); err == nil && phonenumbers.IsValidNumber(n) {
				return n, ""
			}
		}
	}
	// No interpretation is valid, so choose the one whose fault to explain to the user. A leading 011
	// counts as a prefix for dialling abroad only in regions with country code 1, because elsewhere a
	// national number may begin with 011.
	if !strings.HasPrefix(plain, "011") || phonenumbers.GetCountryCodeForRegion(region) == 1 {
		plain = exitCode.ReplaceAllString(plain, "+")
	}
	cause := whyInvalid(parse(plain, region))
	if !strings.HasPrefix(plain, "+") {
		cause += fmt.Sprintf("; outside %s, begin with + and the country code", region)
	}
	return nil, cause
}

// digitsAndPlus removes everything from typed except plus signs and digits, and converts digits of any
// script to ASCII.
func digitsAndPlus(typed string) string {
	return strings.Map(func(r rune) rune {
		if r == '+' {
			return r
		}
		if !unicode.IsDigit(r) {
			return -1
		}
		// Unicode stores each script's digits consecutively from 0 to 9, so a digit's value follows
		// from its distance to the first of the consecutive digit characters.
		zero := r
		for unicode.IsDigit(zero - 1) {
			zero--
		}
		return '0' + (r-zero)%10
	}, typed)
}

// parse parses a phone number with the phonenumbers package, and drops an obsolete prefix from a
// Mexican number.
func parse(digits, region string) (*phonenumbers.PhoneNumber, error) {
	n, err := phonenumbers.Parse(digits, region)
	if err == nil && n.GetCountryCode() == 52 {
		if old := oldMexican.FindStringSubmatch(phonenumbers.GetNationalSignificantNumber(n)); old != nil {
			return phonenumbers.Parse("+52"+old[1], region)
		}
	}
	return n, err
}

// whyInvalid explains to the user why a number is invalid, given the number and error that parsing
// returned.
func whyInvalid(n *phonenumbers.PhoneNumber, err error) string {
	switch {
	case errors.Is(err, phonenumbers.ErrInvalidCountryCode):
		return "no country has the code that it begins with"
	case errors.Is(err, phonenumbers.ErrNumTooLong):
		return "it is too long"
	case err != nil:
		return "it is too short"
	}
	cause := "no such number is given out under"
	switch phonenumbers.IsPossibleNumberWithReason(n) {
	case phonenumbers.TOO_SHORT:
		cause = "it is too short for"
	case phonenumbers.IS_POSSIBLE_LOCAL_ONLY:
		cause = "without its area code it is too short for"
	case phonenumbers.TOO_LONG:
		cause = "it is too long for"
	case phonenumbers.INVALID_LENGTH:
		cause = "it has the wrong count of digits for"
	}
	return fmt.Sprintf("%s +%d", cause, n.GetCountryCode())
}
