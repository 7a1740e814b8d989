package importer

import (
	"cmp"
	"encoding/base32"
	"errors"
	"fmt"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/mfchf"
)

// factor returns the row's second factor. A secret comes before an address.
func (r row) factor(sealer *gateway.Sealer, now time.Time) (mfchf.Factor, error) {
	source := ignored
	for _, c := range []column{totpSecret, hotpSecret, otpauthURI, hmacKey} {
		if r.cells[c] != "" && source != ignored {
			return nil, fmt.Errorf("both %v and %v are given; an account has one second factor", source, c)
		} else if r.cells[c] != "" {
			source = c
		}
	}
	if source == ignored {
		return r.destination(sealer, now)
	}
	f, err := r.token(source)
	if err == nil {
		err = f.Check()
	}
	if err != nil {
		return nil, fmt.Errorf("%v: %w", source, err)
	}
	return f, nil
}

func (r row) token(source column) (mfchf.Factor, error) {
	switch cell := r.cells[source]; source {
	case totpSecret:
		key, err := parseSecret(cell)
		return mfchf.TOTP{Key: key}, err
	case hotpSecret:
		return parseHOTP(cell, mfchf.SHA1, "hotp_counter", r.cells[hotpCounter])
	case hmacKey:
		key, err := account.ParseHMACKey(mfchf.Secret(cell))
		return mfchf.HSHA1{Key: key}, err
	default:
		return parseURI(cell, r.cells[hotpCounter])
	}
}

func (r row) destination(sealer *gateway.Sealer, now time.Time) (mfchf.Factor, error) {
	if r.cells[email] == "" && r.cells[phone] == "" {
		return nil, errors.New("no second factor: give totp_secret, hotp_secret, otpauth_uri, hmac_key, email or phone")
	}
	d, err := sealer.Resolve(gateway.Contact{
		Email: r.cells[email], Phone: r.cells[phone], Carrier: r.cells[carrier], Certificate: []byte(r.cells[certificate]),
	}, now)
	if err != nil {
		return nil, err
	}
	_, err = sealer.KeyID(d.Bytes()) // is there a key to seal to?
	return mfchf.OOBA{Destination: d.Bytes()}, err
}

// parseSecret reads base32 as authenticator apps do: in any case, with spaces or
// padding, and dropping bits that fill no byte.
func parseSecret(typed string) (mfchf.Key, error) {
	digits := strings.TrimRight(strings.Map(func(r rune) rune {
		if unicode.In(r, unicode.White_Space, unicode.Dash, unicode.Cf) {
			return -1
		}
		return unicode.ToUpper(r)
	}, norm.NFKC.String(typed)), "=")
	key, err := base32.StdEncoding.WithPadding(base32.NoPadding).DecodeString(digits + strings.Repeat("A", -len(digits)&7))
	size := 5 * len(digits) / 8
	if err != nil || len(key) < size {
		return nil, errors.New("the secret is not base32, which has only the letters A to Z and the digits 2 to 7")
	}
	return key[:size], nil
}

// wholeNumber allows the .0 that data frames add, but not .000, which may be a thousand.
var wholeNumber = regexp.MustCompile(`^(\d+)([.,]00?)?$`)

func parseHOTP(secret string, a mfchf.Algorithm, counterName, counter string) (f mfchf.HOTP, err error) {
	if f.Key, err = parseSecret(secret); err != nil {
		return f, err
	}
	if f.Algorithm = a; counter == "" {
		return f, fmt.Errorf("%s is missing", counterName)
	}
	if f.Counter, err = strconv.ParseUint(wholeNumber.ReplaceAllString(counter, "$1"), 10, 64); err != nil {
		return f, fmt.Errorf("%s must be a whole number, without separators", counterName)
	}
	return f, nil
}

// uriParts skips the label unread, since exports escape it in every way and none.
var uriParts = regexp.MustCompile(`(?i)^otpauth://([ht]otp)\b[^?]*\?(.*)$`)

// parseURI prefers counter to the URI's own, which is from the day of enrolment.
func parseURI(uri, counter string) (mfchf.Factor, error) {
	parts := uriParts.FindStringSubmatch(uri)
	if parts == nil {
		return nil, errors.New("it must be like otpauth://totp/name?secret=…, or otpauth://hotp/…")
	}
	kind, query := strings.ToLower(parts[1]), parts[2]
	values := map[string]string{"algorithm": "SHA1", "digits": "6", "period": "30"}
	for pair := range strings.SplitSeq(strings.ReplaceAll(query, "&amp;", "&"), "&") {
		name, value, _ := strings.Cut(pair, "=")
		if plain, err := url.QueryUnescape(value); err == nil {
			value = plain
		}
		if value != "" {
			values[strings.ToLower(name)] = value
		}
	}

	algorithm, known := map[string]mfchf.Algorithm{"SHA1": mfchf.SHA1, "SHA256": mfchf.SHA256, "SHA512": mfchf.SHA512}[strings.ReplaceAll(strings.ToUpper(values["algorithm"]), "-", "")]
	period, err := strconv.ParseUint(values["period"], 10, 16)
	switch {
	case !known:
		return nil, errors.New("its algorithm must be SHA1, SHA256 or SHA512")
	case values["digits"] != "6":
		return nil, errors.New("only codes of 6 digits are supported")
	case kind == "hotp":
		return parseHOTP(values["secret"], algorithm, "the counter", cmp.Or(counter, values["counter"]))
	case err != nil || period == 0:
		return nil, errors.New("its period must be a number of seconds")
	}
	key, err := parseSecret(values["secret"])
	return mfchf.TOTP{Key: key, Algorithm: algorithm, Period: time.Duration(period) * time.Second}, err
}
