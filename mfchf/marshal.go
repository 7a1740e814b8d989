package mfchf

import (
	"database/sql/driver"
	"errors"
	"fmt"
	"log/slog"
)

// The methods in this file connect a Record to the standard library's encoders, to database/sql and to logs.
// Those that only read have value receivers, so that they also apply to a Record that is held by value.

var errEmptyRecord = errors.New("mfchf: the record is empty")

// isEmpty reports whether r is nil or the zero Record. Neither holds an account.
func (r *Record) isEmpty() bool { return r == nil || len(r.slots) == 0 }

// MarshalText returns the whole record as the text of [Record.Encode], so that encoding/json stores it as a
// string. The zero Record gives an error. The text is not redacted: see [Record.LogValue] about logs.
func (r Record) MarshalText() ([]byte, error) {
	if r.isEmpty() {
		return nil, errEmptyRecord
	}
	return []byte(r.Encode()), nil
}

// UnmarshalText overwrites r with the record that [Parse] reads from text. On an error, r is unchanged.
func (r *Record) UnmarshalText(text []byte) error {
	parsed, err := Parse(string(text))
	if err != nil {
		return err
	}
	*r = *parsed
	return nil
}

// Value lets database/sql store the record, as the string of [Record.Encode]. The zero Record gives an error,
// and database/sql stores a nil *Record as NULL.
func (r Record) Value() (driver.Value, error) {
	if r.isEmpty() {
		return nil, errEmptyRecord
	}
	return r.Encode(), nil
}

// Scan lets database/sql overwrite r with a column that [Record.Value] wrote. On an error, r is unchanged.
// NULL is an error. To allow NULL, pass the address of a *Record variable to Rows.Scan, which sets it to nil.
func (r *Record) Scan(column any) error {
	switch column := column.(type) {
	case string:
		return r.UnmarshalText([]byte(column))
	case []byte:
		return r.UnmarshalText(column)
	default:
		return fmt.Errorf("mfchf: scan a record: the column holds %T, and must hold text", column)
	}
}

// Format makes package fmt print the record as "[redacted]". A logged record would remain as an old copy. With an
// old copy and a one-time code that has since been used, a thief can crack the password without also guessing a
// code.
//
// Package fmt cannot call Format on an unexported field of a struct, and may print the contents of such a field.
func (Record) Format(f fmt.State, verb rune) { Secret("").Format(f, verb) }

// LogValue makes log/slog write "[redacted]" for a record that is the value of an attribute, also in a group.
//
// A record inside a struct, slice or map is NOT redacted by slog's JSON handler, or by any other logger that calls
// encoding/json: MarshalText cannot tell such logging from storing the record. Give the enclosing type a LogValue
// method of its own. slog's text handler does redact such a nested record, unless the record is in an unexported
// field (see [Record.Format]).
func (Record) LogValue() slog.Value { return Secret("").LogValue() }
