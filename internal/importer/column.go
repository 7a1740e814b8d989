package importer

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// A column identifies a field of the import file whose value is stored in the account.
type column int

const (
	ignored column = iota // any field whose value is not stored
	username
	passwordHash
	totpSecret
	hotpSecret
	hotpCounter
	otpauthURI
	algorithm
	digits
	period
	hmacKey
	email
	certificate
	phone
	carrier
	fullName
	groups
	emailVerified
	columnCount // the length of an array that is indexed by column
)

// String returns the column's standard heading, as docs/import.md spells it.
func (c column) String() string {
	return [columnCount]string{
		username:      "username",
		passwordHash:  "password_hash",
		totpSecret:    "totp_secret",
		hotpSecret:    "hotp_secret",
		hotpCounter:   "hotp_counter",
		otpauthURI:    "otpauth_uri",
		algorithm:     "algorithm",
		digits:        "digits",
		period:        "period",
		hmacKey:       "hmac_key",
		email:         "email",
		certificate:   "certificate",
		phone:         "phone",
		carrier:       "carrier",
		fullName:      "name",
		groups:        "groups",
		emailVerified: "email_verified",
	}[c]
}

// A heading is the name of one field in the import file: a cell of a CSV header, or a key of a JSON object. A
// heading also says whether the field's values are stored, checked or ignored.
type heading struct {
	text string
	// column is the field of the account in which the values are stored, or ignored if they are not stored.
	column column
	// rule checks the values if they affect logging in, as those of "enabled" do. Otherwise rule is nil.
	rule rule
}

// canBeIgnored reports whether the values under the heading are neither stored nor checked.
func (h heading) canBeIgnored() bool { return h.column == ignored && h.rule == nil }

// readHeadings interprets the headings of a CSV header, or the keys of one JSON object. If a column appears
// under both its standard heading and an alias, such as "name" and "display_name", the alias is ignored.
func readHeadings(texts []string) []heading {
	headings := make([]heading, len(texts))
	for i, text := range texts {
		h := readHeading(text)
		isAlias := h.column != ignored && !h.column.isNamed(text)
		if isAlias && slices.ContainsFunc(texts, h.column.isNamed) {
			h.column = ignored
		}
		headings[i] = h
	}
	return headings
}

// isNamed reports whether text is the column's standard heading, disregarding case, spaces and punctuation.
func (c column) isNamed(text string) bool {
	return foldName(text) == strings.ReplaceAll(c.String(), "_", "")
}

// isAmbiguous reports whether the heading is "step" or "interval". Those words can mean a TOTP period, but
// exports also use them for unrelated data.
func (h heading) isAmbiguous() bool {
	name := foldName(h.text)
	return name == "step" || name == "interval"
}

func readHeading(text string) heading {
	h := heading{text: strings.TrimSpace(text), column: findColumn(text)}
	if h.column == ignored {
		h.rule = findRule(foldName(text))
	}
	return h
}

// foldName converts text to lower case and keeps only its letters and digits, so that "Password Hash" matches
// password_hash and "E-mail" matches email.
func foldName(text string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(text))
}

// findColumn returns the column that a heading names, by its standard heading or by an alias. It returns
// ignored if the heading names no column.
func findColumn(text string) column {
	name := foldName(text)
	if name == "fullname" || name == "displayname" {
		return fullName
	}
	for c := username; c < columnCount; c++ {
		if c.isNamed(name) {
			return c
		}
	}
	match := tokenSettingHeading.FindStringSubmatch(name)
	if match == nil {
		return ignored
	}
	switch match[tokenSettingHeading.SubexpIndex("setting")] {
	case "algorithm", "algo", "alg":
		return algorithm
	case "digits":
		return digits
	case "counter":
		return hotpCounter
	}
	return period
}
