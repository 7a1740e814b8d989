package mfchf

import (
	"encoding/base32"
	"fmt"
	"net/url"
	"strings"
)

// URI returns the otpauth:// URI that an authenticator app reads from a QR code, or an error if the factor fails
// [TOTP.Check]. The app shows issuer (the name of your service) and username beside its codes. A username of
// more than 64 characters is shortened.
//
// The URI contains the key, so it is a [Secret]: convert it to a string to draw the QR code, and do not store it.
// Many apps ignore any algorithm but SHA1 and any period but 30 seconds.
func (f TOTP) URI(issuer, username string) (Secret, error) {
	if err := f.Check(); err != nil {
		return "", err
	}
	label := otpauthLabel(issuer, username)
	query := otpauthQuery(f.Key, f.Algorithm, issuer)
	return Secret(fmt.Sprintf("otpauth://totp/%s?%s&period=%d", label, query, f.seconds())), nil
}

// URI returns the otpauth:// URI that an authenticator app reads from a QR code, or an error if the factor fails
// [HOTP.Check]. The app shows issuer (the name of your service) and username beside its codes. A username of
// more than 64 characters is shortened.
//
// The URI contains the key, so it is a [Secret]: convert it to a string to draw the QR code, and do not store it.
// Many apps ignore any algorithm but SHA1.
func (f HOTP) URI(issuer, username string) (Secret, error) {
	if err := f.Check(); err != nil {
		return "", err
	}
	label := otpauthLabel(issuer, username)
	query := otpauthQuery(f.Key, f.Algorithm, issuer)
	return Secret(fmt.Sprintf("otpauth://hotp/%s?%s&counter=%d", label, query, f.Counter)), nil
}

// maxLabelUsername is the most characters of a username that go into an otpauth URI. A QR code has limited room,
// and the user only needs to recognise the name.
const maxLabelUsername = 64

// otpauthLabel returns the escaped path of an otpauth URI, which is normally "issuer:username".
func otpauthLabel(issuer, username string) string {
	if name := []rune(username); len(name) > maxLabelUsername {
		username = string(name[:maxLabelUsername-1]) + "…"
	}
	// Apps split the label at its first colon, even an escaped one, and some refuse a label whose first part
	// differs from the issuer parameter. So an issuer that contains a colon is left out of the label.
	if issuer == "" || strings.Contains(issuer, ":") {
		return otpauthEscape(strings.ReplaceAll(username, ":", " "))
	}
	return otpauthEscape(issuer) + ":" + otpauthEscape(username)
}

// otpauthQuery returns the URI parameters that TOTP and HOTP share. The algorithm must be a valid one.
func otpauthQuery(key Key, algorithm Algorithm, issuer string) string {
	secret := base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(key)
	names := [...]string{SHA1: "SHA1", SHA256: "SHA256", SHA512: "SHA512"}
	query := "secret=" + secret
	if issuer != "" {
		query += "&issuer=" + otpauthEscape(issuer)
	}
	return query + "&algorithm=" + names[algorithm] + "&digits=6"
}

// otpauthEscape percent-encodes text. A space becomes %20, because apps would display a "+" literally.
func otpauthEscape(text string) string {
	return strings.ReplaceAll(url.QueryEscape(text), "+", "%20")
}
