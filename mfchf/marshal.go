package mfchf

import (
	"database/sql/driver"
	"encoding/json"
	"errors"
	"fmt"
	"log/slog"
)

// The methods in this file connect a Record to the standard library's encoders, to database/sql and to logs.
// Those that only read have value receivers, so that they also apply to a Record that is held by value.

var errEmptyRecord = errors.New("mfchf: the record is empty")

// isEmpty reports whether r is nil or the zero Record. Neither holds an account.
func (r *Record) isEmpty() bool { return r == nil || len(r.slots) == 0 }

// MarshalJSON returns the whole record as a JSON string that holds the text of [Record.Encode]. The zero Record
// becomes null. The string is not redacted: see [Record.LogValue] about logs.
//
// Keep a Record in a named field. A struct that embeds a Record inherits this method, and encoding/json would
// then leave out the struct's other fields.
func (r Record) MarshalJSON() ([]byte, error) {
	if r.isEmpty() {
		return []byte("null"), nil
	}
	return json.Marshal(r.Encode())
}

// UnmarshalJSON overwrites r with the record that [Record.MarshalJSON] wrote. On an error, r is unchanged.
//
// null leaves r unchanged, and so does an object with no fields, which is what older releases wrote for every
// record. A zero Record accepts no login.
func (r *Record) UnmarshalJSON(data []byte) error {
	var fields map[string]json.RawMessage
	if json.Unmarshal(data, &fields) == nil && len(fields) == 0 {
		return nil
	}
	var text string
	if err := json.Unmarshal(data, &text); err != nil {
		return fmt.Errorf("mfchf: unmarshal a record: %w", err)
	}
	return r.decode(text)
}

// decode overwrites r with the record that [Parse] reads from text. On an error, r is unchanged.
func (r *Record) decode(text string) error {
	parsed, err := Parse(text)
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
		return r.decode(column)
	case []byte:
		return r.decode(string(column))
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
// encoding/json: MarshalJSON cannot tell such logging from storing the record. Give the enclosing type a LogValue
// method of its own. slog's text handler does redact such a nested record, unless the record is in an unexported
// field (see [Record.Format]).
//
// For a nil *Record, slog writes "LogValue panicked" and carries on.
func (Record) LogValue() slog.Value { return Secret("").LogValue() }
