// Package sms reads phone numbers, knows the carriers' e-mail gateways, and
// sends text messages through providers.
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

// ErrNumber is matched by every refusal of a phone number.
var ErrNumber = errors.New("phone number refused")

const maxTyped = 64

// A Policy says how numbers are read and where messages may go. Regions are ISO
// 3166-1 codes such as "US".
type Policy struct {
	// Region is assumed for a number without a country code.
	Region string
	// AllowedRegions guards against toll fraud. It is by region, not country code,
	// because +1 also covers costly destinations in the Caribbean.
	AllowedRegions []string
}

// Check reports a region that does not exist.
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

// E164 returns the number as in +12025550143.
func (n Number) E164() string { return fmt.Sprintf("+%d%s", n.countryCode, n.national) }

// Parse reads a number as people type it, and refuses one that the policy does
// not allow or whose owner is paid for messages.
func (p Policy) Parse(typed string) (Number, error) {
	refuse := func(cause string) (Number, error) { return Number{}, refuseNumber(cause) }
	if len(typed) > maxTyped {
		return refuse("it is too long")
	}
	typed = strings.TrimPrefix(strings.TrimSpace(norm.NFKC.String(typed)), "tel:")
	// The library would turn letters into digits and skip what it cannot read.
	if strings.ContainsFunc(typed, func(r rune) bool {
		return !unicode.In(r, unicode.Nd, unicode.Zs, unicode.Dash, unicode.Cf) && !strings.ContainsRune("+()./", r)
	}) {
		return refuse("it may hold only digits, spaces and + ( ) - . /")
	}
	if first := strings.IndexFunc(typed, unicode.IsDigit); first >= 0 && strings.Contains(typed[first:], "+") {
		return refuse("a + may stand only before the first digit")
	}
	parsed, cause := p.read(typed)
	if parsed == nil {
		return refuse("it is not a valid number: " + cause)
	}
	region := phonenumbers.GetRegionCodeForNumber(parsed)
	if !slices.ContainsFunc(p.AllowedRegions, func(allowed string) bool { return strings.EqualFold(allowed, region) }) {
		return Number{}, p.refuseRegion(region, int(parsed.GetCountryCode()))
	}
	if kind := phonenumbers.GetNumberType(parsed); kind == phonenumbers.PREMIUM_RATE || kind == phonenumbers.SHARED_COST {
		return refuse("it is a premium-rate number")
	}
	return Number{int(parsed.GetCountryCode()), phonenumbers.GetNationalSignificantNumber(parsed)}, nil
}

func refuseNumber(cause string) error {
	return refusal.New(refusal.BadPhone, "%w: %s", ErrNumber, cause).In(refusal.PhoneField)
}

func (p Policy) refuseRegion(region string, countryCode int) error {
	if region == phonenumbers.REGION_CODE_FOR_NON_GEO_ENTITY {
		return refusal.New(refusal.PhoneInNoRegion, "%w: +%d belongs to no country, and texts go only to sms.allowed_regions",
			ErrNumber, countryCode).In(refusal.PhoneField)
	}
	place := region
	if r, err := language.ParseRegion(region); err == nil {
		place = display.English.Regions().Name(r)
	}
	if phonenumbers.GetRegionCodeForCountryCode(countryCode) != region {
		place += fmt.Sprintf(", which shares +%d but counts as a region of its own", countryCode)
	}
	return refusal.New(refusal.PhoneInOtherRegion,
		"%w: it is a number in %s, and this service sends no texts there: %s is not among sms.allowed_regions (%s)",
		ErrNumber, place, region, strings.Join(p.AllowedRegions, ", ")).In(refusal.PhoneField)
}
