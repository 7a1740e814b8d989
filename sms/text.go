package sms

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// A single SMS (a "segment") holds 160 characters if all are in the GSM alphabet, and otherwise 70
// UTF-16 code units.
const (
	segmentGSM  = 160
	segmentUCS2 = 70
)

// Compose returns the text "issuer: sentence", with the issuer shortened if necessary so that the text
// fits in a single SMS. The sentence must be short and in ASCII.
func Compose(issuer, sentence string) string {
	// Remove accents, so that most names in Latin script fit the GSM alphabet and the SMS may hold 160
	// characters instead of 70.
	name := strings.Map(func(r rune) rune {
		if r >= 0x300 && r <= 0x36f {
			return -1
		}
		return r
	}, norm.NFD.String(issuer))
	room := segmentGSM
	if strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII || r == '`' }) {
		name = issuer
		room = segmentUCS2
	}
	room -= len(": ") + len(sentence)
	for i, r := range name {
		room--
		// Characters in the GSM extension table, and characters that need two UTF-16 code units, take
		// twice the space.
		if r > 0xffff || strings.ContainsRune(`^{}\[]~|`, r) {
			room--
		}
		if room < 0 {
			name = name[:i]
			break
		}
	}
	return name + ": " + sentence
}
