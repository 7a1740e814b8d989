package httpx

import (
	"bytes"
	"encoding/base32"
	"encoding/base64"
	"encoding/hex"
	"encoding/json"
	"fmt"
	"image"
	"image/color"
	"image/draw"
	"image/png"
	"net/url"
	"strings"

	"github.com/boombuler/barcode/qr"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/mfchf"
)

// An Enrollment is what an app or a page shows of a new factor.
type Enrollment struct {
	ID         string `json:"enrollment_id"`
	ExpiresIn  int    `json:"expires_in"`
	Secret     string `json:"secret,omitempty"`
	OTPAuthURI string `json:"otpauth_uri,omitempty"`
	QR         string `json:"qr,omitempty"`
	Key        string `json:"key,omitempty"`
	Challenge  string `json:"challenge,omitempty"`

	CreationOptions json.RawMessage `json:"creation_options,omitempty"`
	RequestOptions  json.RawMessage `json:"request_options,omitempty"`
}

// DescribeEnrollment encodes a new factor's key for its token.
func (s *Site) DescribeEnrollment(e account.Enrollment) (a Enrollment, err error) {
	if s.Demo != nil {
		s.Demo.Enrolled(e)
	}
	a = Enrollment{ID: string(e.ID), ExpiresIn: Seconds(e.ExpiresIn)}
	switch e.Factor {
	case mfchf.TypeHSHA1:
		a.Key, a.Challenge = hex.EncodeToString(e.Key), hex.EncodeToString(e.Challenge)
	case mfchf.TypeHOTP, mfchf.TypeTOTP:
		a.Secret = base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(e.Key)
		a.OTPAuthURI = otpauthURI(e.Factor, s.Issuer, e.Username, a.Secret)
		a.QR, err = qrDataURI(a.OTPAuthURI)
	case mfchf.TypePasskey:
		a.CreationOptions, a.RequestOptions = e.CreationOptions, e.RequestOptions
	case mfchf.TypeOOBA:
	}
	return a, err
}

// otpauthURI uses the only parameters that every app honours: SHA-1, 6 digits, 30 seconds.
func otpauthURI(factor mfchf.Type, issuer, username, secret string) string {
	escape := func(s string) string { return strings.ReplaceAll(url.QueryEscape(s), "+", "%20") } // apps show a + as it is
	// A label need only be recognised, and a QR code holds only so much.
	if name := []rune(username); len(name) > 64 {
		username = string(name[:63]) + "…"
	}
	// Apps split the label at its first colon, escaped or not, and some refuse a
	// prefix that differs from the parameter. So such an issuer goes there alone.
	label := escape(issuer) + ":" + escape(username)
	if strings.Contains(issuer, ":") {
		label = escape(strings.ReplaceAll(username, ":", " "))
	}
	kind, timing := "totp", "period=30"
	if factor == mfchf.TypeHOTP {
		kind, timing = "hotp", "counter=0"
	}
	return fmt.Sprintf("otpauth://%s/%s?secret=%s&issuer=%s&algorithm=SHA1&digits=6&%s", kind, label, secret, escape(issuer), timing)
}

func qrDataURI(text string) (string, error) {
	// Scanners need a quiet zone of four modules.
	const pixels, margin = 6, 4
	code, err := qr.Encode(text, qr.M, qr.Auto)
	if err != nil {
		code, err = qr.Encode(text, qr.L, qr.Auto)
	}
	if err != nil {
		return "", err
	}
	modules := code.Bounds().Dx()
	side := (modules + 2*margin) * pixels
	picture := image.NewPaletted(image.Rect(0, 0, side, side), color.Palette{color.White, color.Black})
	for y := range modules {
		for x := range modules {
			module := image.Rect(0, 0, pixels, pixels).Add(image.Pt(x+margin, y+margin).Mul(pixels))
			draw.Draw(picture, module, image.NewUniform(code.At(x, y)), image.Point{}, draw.Src)
		}
	}
	var out bytes.Buffer
	err = png.Encode(&out, picture)
	return "data:image/png;base64," + base64.StdEncoding.EncodeToString(out.Bytes()), err
}
