package mfchf

import (
	"strings"
	"testing"
	"time"

	"github.com/pquerna/otp"
	"github.com/pquerna/otp/totp"
)

func TestURIHasTheFactorsOwnParameters(t *testing.T) {
	key := Key("12345678901") // Eleven bytes would need padding in base32.
	const shared = "/Acme:ada?secret=GEZDGNBVGY3TQOJQGE&issuer=Acme&algorithm="
	for want, uri := range map[string]func(issuer, username string) (Secret, error){
		"totp" + shared + "SHA1&digits=6&period=30":    TOTP{Key: key}.URI,
		"totp" + shared + "SHA256&digits=6&period=60":  TOTP{Key: key, Algorithm: SHA256, Period: time.Minute}.URI,
		"hotp" + shared + "SHA1&digits=6&counter=0":    HOTP{Key: key}.URI,
		"hotp" + shared + "SHA512&digits=6&counter=41": HOTP{Key: key, Algorithm: SHA512, Counter: 41}.URI,
	} {
		if got := string(must(uri("Acme", "ada"))); got != "otpauth://"+want {
			t.Errorf("got %s, want otpauth://%s", got, want)
		}
	}
}

func TestURILabelIsEscapedAndShortened(t *testing.T) {
	for _, test := range []struct{ issuer, username, wantLabel, wantIssuer string }{
		{issuer: "A & B", username: "a+b@c:d", wantLabel: "A%20%26%20B:a%2Bb%40c%3Ad", wantIssuer: "A%20%26%20B"},
		{issuer: "host:8080", username: "a:b", wantLabel: "a%20b", wantIssuer: "host%3A8080"},
		{username: strings.Repeat("é", 64), wantLabel: strings.Repeat("%C3%A9", 64)},
		{username: strings.Repeat("é", 65), wantLabel: strings.Repeat("%C3%A9", 63) + "%E2%80%A6"},
	} {
		got := string(must(TOTP{Key: NewKey()}.URI(test.issuer, test.username)))
		hasLabel := strings.HasPrefix(got, "otpauth://totp/"+test.wantLabel+"?")
		hasIssuer := strings.Contains(got, "&issuer="+test.wantIssuer+"&")
		if !hasLabel || hasIssuer != (test.issuer != "") {
			t.Errorf("%+v: got %s", test, got)
		}
	}
}

func TestCodeFromAnAppThatReadTheURIIsConfirmed(t *testing.T) {
	factor := TOTP{Key: NewKey(), Algorithm: SHA512, Period: 45 * time.Second}
	app := must(otp.NewKeyFromURL(string(must(factor.URI("Acme", "ada")))))
	options := totp.ValidateOpts{Period: uint(app.Period()), Digits: app.Digits(), Algorithm: app.Algorithm()}
	code := must(totp.GenerateCodeCustom(app.Secret(), epoch, options))
	if _, err := factor.Confirm(Witness{Code: Secret(code)}, epoch); err != nil {
		t.Error(err)
	}
}

func TestInvalidFactorHasNoURI(t *testing.T) {
	_, totpErr := TOTP{Key: NewKey(), Algorithm: 3}.URI("Acme", "ada")
	_, hotpErr := HOTP{}.URI("Acme", "ada")
	if totpErr == nil || hotpErr == nil {
		t.Errorf("got %v and %v, want two errors", totpErr, hotpErr)
	}
}
