package sms

import (
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// One segment holds 160 characters of the GSM alphabet, or 70 UTF-16 units.
const (
	segmentGSM  = 160
	segmentUCS2 = 70
)

// Compose returns "issuer: sentence" within one segment, shortening the issuer
// if it must. The sentence is short ASCII.
func Compose(issuer, sentence string) string {
	// Dropping accents keeps most Latin names in the GSM alphabet.
	name := strings.Map(func(r rune) rune {
		if r >= 0x300 && r <= 0x36f {
			return -1
		}
		return r
	}, norm.NFD.String(issuer))
	room := segmentGSM
	if strings.ContainsFunc(name, func(r rune) bool { return r > unicode.MaxASCII || r == '`' }) {
		name, room = issuer, segmentUCS2
	}
	room -= len(": ") + len(sentence)
	for i, r := range name {
		// GSM's extension table, and characters beyond 16 bits, count twice.
		if room--; r > 0xffff || strings.ContainsRune(`^{}\[]~|`, r) {
			room--
		}
		if room < 0 {
			name = name[:i]
			break
		}
	}
	return name + ": " + sentence
}
