package api

import (
	"bytes"
	"encoding/json"
	"errors"
	"io"
	"regexp"
	"strings"
	"unicode/utf8"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/mfchf"
)

// A witness is the part of a request that proves the second factor.
type witness struct {
	Method    account.Method `json:"method"`
	Code      code           `json:"code"`
	NextCode  code           `json:"next_code"`
	Assertion document       `json:"assertion"`
}

func (w witness) read() account.Witness {
	return account.Witness{Method: w.Method, Witness: mfchf.Witness{Code: w.Code.Text, Next: w.NextCode.Text}, Assertion: w.Assertion.Text}
}

// credentials are the part of a request that proves both factors.
type credentials struct {
	Password account.Secret `json:"password"`
	witness
}

func (c credentials) read() account.Credentials {
	return account.Credentials{Password: c.Password, Witness: c.witness.read()}
}

// route reads a JSON body for a handler.
func route[Request any](handle func(echo.Context, Request) error) echo.HandlerFunc {
	return func(c echo.Context) error {
		body, err := io.ReadAll(c.Request().Body)
		if err != nil {
			return httpx.Unreadable(err)
		}
		r, err := parseRequest[Request](body)
		if err != nil {
			return err
		}
		return handle(c, r)
	}
}

// parseRequest never quotes a value in its errors, since any may be a secret.
func parseRequest[Request any](body []byte) (r Request, err error) {
	// encoding/json would turn each bad byte into U+FFFD, and two passwords into one.
	if !utf8.Valid(body) {
		return r, refusal.New(refusal.BadRequest, "the body is not UTF-8")
	}
	err = json.Unmarshal(bytes.TrimPrefix(body, []byte("\ufeff")), &r)
	if wrong, ok := errors.AsType[*json.UnmarshalTypeError](err); ok && wrong.Field != "" {
		return r, refusal.New(refusal.BadRequest, "%s must be a %s", wrong.Field[strings.LastIndexByte(wrong.Field, '.')+1:], wrong.Type.Kind())
	}
	if err != nil && refusal.Of(err) == nil {
		err = refusal.New(refusal.BadRequest, "the body must be one JSON object")
	}
	return r, err
}

// A code is a string, or a number that has lost its leading zeros.
type code struct{ Text account.Secret }

var wholeNumber = regexp.MustCompile(`^(\d+)(\.0+)?$`)

func (c *code) UnmarshalJSON(data []byte) error {
	if number := wholeNumber.FindSubmatch(data); number != nil {
		c.Text = account.Secret(strings.Repeat("0", max(6-len(number[1]), 0)) + string(number[1]))
	} else if json.Unmarshal(data, &c.Text) != nil {
		return refusal.New(refusal.BadRequest, "code and next_code must be strings or whole numbers").In(refusal.CodeField)
	}
	return nil
}

// A document is WebAuthn's JSON, as an object or in a string. It may hold a secret.
type document struct{ Text account.Secret }

func (d *document) UnmarshalJSON(data []byte) error {
	if json.Unmarshal(data, &d.Text) != nil {
		d.Text = account.Secret(data)
	}
	return nil
}

// A factor takes no unknown fields: a misspelt "certificate" must not quietly
// turn encrypted mail into plain.
type factor struct{ account.FactorRequest }

func (f *factor) UnmarshalJSON(data []byte) error {
	var fields map[string]string
	if json.Unmarshal(data, &fields) != nil {
		return refusal.New(refusal.BadRequest, `factor must be an object of strings, like {"type":"totp6"}`).In(refusal.FactorField)
	}
	for name, value := range fields {
		switch name {
		case "type":
			f.Type = mfchf.Type(value)
		case "key":
			f.Key = account.Secret(value)
		case "name":
			f.Name = value
		case "email":
			f.Email = value
		case "phone":
			f.Phone = value
		case "carrier":
			f.Carrier = value
		case "certificate":
			f.Certificate = []byte(value)
		default:
			return refusal.New(refusal.BadRequest, "factor has no field %.40q", name).In(refusal.FactorField)
		}
	}
	return nil
}
