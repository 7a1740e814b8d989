// Package sms holds what is specific to text messages: validating phone numbers, the table of
// carriers' e-mail-to-SMS gateways, and sending through an SMS provider (Twilio or a webhook).
// Queuing, retrying and sending e-mail belong in package gateway.
//
// An invalid number or carrier is rejected with an error that explains the problem to the user. A
// failure to send wraps [ErrRejected] if a retry would not help, or [ErrUnanswered] if the message may
// have been sent. Any other failure to send is temporary.
package sms

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"github.com/nyaruka/phonenumbers"
	"golang.org/x/text/language"
	"golang.org/x/text/language/display"
	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/internal/refusal"
)

// ErrNumber is wrapped by every error that rejects a phone number. Test for it with [errors.Is].
var ErrNumber = errors.New("phone number refused")

const maxTyped = 64

// A Policy says how typed phone numbers are interpreted, and which regions may receive messages. A
// region is an ISO 3166-1 code such as "US".
type Policy struct {
	// Region is the region that is assumed for a number typed without a country code.
	Region string
	// AllowedRegions lists the only regions that may receive messages, as a defence against toll
	// fraud. The list holds regions rather than country codes, because +1 covers not only the US and
	// Canada but also expensive destinations in the Caribbean.
	AllowedRegions []string
}

// Check returns an error if the policy names a region that does not exist.
func (p Policy) Check() error {
	for _, region := range append([]string{p.Region}, p.AllowedRegions...) {
		if phonenumbers.GetCountryCodeForRegion(strings.ToUpper(region)) == 0 {
			return fmt.Errorf("%q is not a region; use two-letter codes such as US or GB", region)
		}
	}
	return nil
}

// A Number is a valid phone number.
type Number struct {
	countryCode int
	national    string
}

// E164 returns the number in the international E.164 format, such as +12025550143.
func (n Number) E164() string { return fmt.Sprintf("+%d%s", n.countryCode, n.national) }

// Parse validates a phone number in any of the forms in which people type one. Parse rejects a number
// outside the allowed regions, and a premium-rate or shared-cost number, whose owner could profit from
// our messages.
func (p Policy) Parse(typed string) (Number, error) {
	refuse := func(cause string) (Number, error) { return Number{}, refuseNumber(cause) }
	if len(typed) > maxTyped {
		return refuse("it is too long")
	}
	typed = strings.TrimPrefix(strings.TrimSpace(norm.NFKC.String(typed)), "tel:")
	// Reject unexpected characters here, because the phonenumbers package would convert letters to
	// keypad digits and silently skip other characters.
	if strings.ContainsFunc(typed, func(r rune) bool {
		return !unicode.In(r, unicode.Nd, unicode.Zs, unicode.Dash, unicode.Cf) && !strings.ContainsRune("+()./", r)
	}) {
		return refuse("it may hold only digits, spaces and + ( ) - . /")
	}
	if first := strings.IndexFunc(typed, unicode.IsDigit); first >= 0 && strings.Contains(typed[first:], "+") {
		return refuse("a + may stand only before the first digit")
	}
	parsed, cause := p.parseValid(typed)
	if parsed == nil {
		return refuse("it is not a valid number: " + cause)
	}
	region := phonenumbers.GetRegionCodeForNumber(parsed)
	if !slices.ContainsFunc(p.AllowedRegions, func(allowed string) bool { return strings.EqualFold(allowed, region) }) {
		return Number{}, p.refuseRegion(region, int(parsed.GetCountryCode()))
	}
	kind := phonenumbers.GetNumberType(parsed)
	if kind == phonenumbers.PREMIUM_RATE || kind == phonenumbers.SHARED_COST {
		return refuse("it is a premium-rate number")
	}
	return Number{
		countryCode: int(parsed.GetCountryCode()),
		national:    phonenumbers.GetNationalSignificantNumber(parsed),
	}, nil
}

func refuseNumber(cause string) error {
	return refusal.New(refusal.BadPhone, "%w: %s", ErrNumber, cause).In(refusal.PhoneField)
}

// refuseRegion returns the error for a valid number whose region is not in AllowedRegions.
func (p Policy) refuseRegion(region string, countryCode int) error {
	if region == phonenumbers.REGION_CODE_FOR_NON_GEO_ENTITY {
		return refusal.New(
			refusal.PhoneInNoRegion,
			"%w: +%d belongs to no country, and texts go only to sms.allowed_regions",
			ErrNumber,
			countryCode,
		).In(refusal.PhoneField)
	}
	regionName := region
	if r, err := language.ParseRegion(region); err == nil {
		regionName = display.English.Regions().Name(r)
	}
	if phonenumbers.GetRegionCodeForCountryCode(countryCode) != region {
		regionName += fmt.Sprintf(", which shares +%d but counts as a region of its own", countryCode)
	}
	return refusal.New(refusal.PhoneInOtherRegion,
		"%w: it is a number in %s, and this service sends no texts there: %s is not among sms.allowed_regions (%s)",
		ErrNumber, regionName, region, strings.Join(p.AllowedRegions, ", ")).In(refusal.PhoneField)
}
