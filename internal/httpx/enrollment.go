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

	"github.com/boombuler/barcode/qr"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/mfchf"
)

// An Enrollment holds what a user needs in order to set up a new second factor, encoded for the JSON API and
// the pages. Which fields are set depends on the type of the factor.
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

// DescribeEnrollment encodes a new factor's key in the form that the user's device needs: hex for
// a YubiKey; base32, a URI and a QR code for an authenticator app; and WebAuthn options for a passkey.
func (s *Site) DescribeEnrollment(e account.Enrollment) (Enrollment, error) {
	if s.Demo != nil {
		s.Demo.Enrolled(e)
	}
	described := Enrollment{ID: string(e.ID), ExpiresIn: Seconds(e.ExpiresIn)}
	switch e.Factor {
	case mfchf.TypeHSHA1:
		described.Key = hex.EncodeToString(e.Key)
		described.Challenge = hex.EncodeToString(e.Challenge)
	case mfchf.TypeHOTP, mfchf.TypeTOTP:
		described.Secret = base32.StdEncoding.WithPadding(base32.NoPadding).EncodeToString(e.Key)
		uri, err := s.otpauthURI(e)
		if err != nil {
			return Enrollment{}, fmt.Errorf("making the otpauth URI: %w", err)
		}
		described.OTPAuthURI = string(uri)
		qrCode, err := qrDataURI(described.OTPAuthURI)
		if err != nil {
			return Enrollment{}, fmt.Errorf("drawing the QR code: %w", err)
		}
		described.QR = qrCode
	case mfchf.TypePasskey:
		described.CreationOptions = e.CreationOptions
		described.RequestOptions = e.RequestOptions
	case mfchf.TypeOOBA:
	}
	return described, nil
}

// otpauthURI returns the otpauth: URI that sets up an authenticator app. The URI always asks for
// SHA-1, 6 digits and 30 seconds, because those are the only parameters that every app supports.
func (s *Site) otpauthURI(e account.Enrollment) (mfchf.Secret, error) {
	if e.Factor == mfchf.TypeHOTP {
		return mfchf.HOTP{Key: e.Key}.URI(s.Issuer, e.Username)
	}
	return mfchf.TOTP{Key: e.Key}.URI(s.Issuer, e.Username)
}

// qrDataURI returns a QR code of text, as a PNG image in a data: URL.
func qrDataURI(text string) (string, error) {
	// pixels is the width of one module (square) of the QR code.
	const pixels = 6
	// margin is the width in modules of the blank border that scanners need around a QR code.
	const margin = 4
	code, err := qr.Encode(text, qr.M, qr.Auto)
	if err != nil {
		// A long text may still fit at the lowest level of error correction.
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
