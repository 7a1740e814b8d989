package importer

import (
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// A column is one that the importer reads.
type column int

const (
	ignored column = iota
	username
	passwordHash
	totpSecret
	hotpSecret
	hotpCounter
	otpauthURI
	hmacKey
	email
	certificate
	phone
	carrier
	columns
)

func (c column) String() string {
	return [columns]string{
		"", "username", "password_hash", "totp_secret", "hotp_secret", "hotp_counter", "otpauth_uri",
		"hmac_key", "email", "certificate", "phone", "carrier",
	}[c]
}

// findColumn looks only at letters and digits, so "Password Hash" and "E-mail" are found.
func findColumn(heading string) column {
	letters := strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKC.String(heading))
	for c := username; c < columns; c++ {
		if letters == strings.ReplaceAll(c.String(), "_", "") {
			return c
		}
	}
	return ignored
}

// A row is one account as the file has it.
type row struct {
	line
	cells [columns]string
	// err says why the row could not be read. It quotes no value.
	err error
}

func (r *row) set(c column, value string) {
	value = strings.TrimFunc(value, func(r rune) bool { return unicode.In(r, unicode.White_Space, unicode.Cf) })
	// Databases write these for "no value". Only the second cannot be someone's name.
	if c == ignored || strings.EqualFold(value, "null") && c != username || value == `\N` {
		return
	}
	r.cells[c] = value
}

var errTooLong = fmt.Errorf("the row is longer than %d KiB", maxRow>>10)

// rows reads a file of either format. next returns io.EOF after the last row.
type rows interface{ next() (row, error) }

// maxTitle is how many lines may stand above the header.
const maxTitle = 50

// openRows tells the format from the content. ignore is given the name of each
// column that is not read.
func openRows(r io.Reader, ignore func(name string)) (rows, error) {
	in := newLines(r)
	problem := errors.New("the file is empty")
	for seen := 0; seen <= maxTitle; {
		l, err := in.next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		text := strings.TrimSpace(l.text)
		switch {
		case text == "":
			continue
		case text == "{", text == "[", strings.HasPrefix(text, "[{"):
			return nil, errors.New("JSON must have one account on each line; an array can be converted with: jq -c '.[]'")
		case strings.HasPrefix(text, "PK\x03\x04"), strings.HasPrefix(text, "\x1f"):
			return nil, errors.New("the file is a workbook or an archive; save it as CSV, or unpack it")
		case strings.HasPrefix(text, "{"):
			in.putBack(l)
			return jsonRows{in, ignore}, nil
		}
		if table, err := readHeader(in, l, ignore); table != nil || err != nil {
			return table, err
		}
		seen++
		problem = fmt.Errorf("no header: none of the first %d lines names the columns username and password_hash", maxTitle+1)
	}
	return nil, problem
}

// Count returns how many rows a file has, up to the first error in reading it.
func Count(ctx context.Context, file io.Reader) (n int) {
	rows, err := openRows(file, func(string) {})
	for err == nil && ctx.Err() == nil {
		if _, err = rows.next(); err == nil {
			n++
		}
	}
	return n
}
