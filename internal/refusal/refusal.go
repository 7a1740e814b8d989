// Package refusal has the one type of error that a caller may be shown.
//
// A refusal has a typed reason, the request's field that is at fault, and an English detail for
// developers and operators. The API answers with the reason's code and the detail. The pages
// look the reason up in a table of their own words. Any error that is not a refusal is a fault
// of the service: the log gets its text, and the caller only learns that something went wrong.
//
// To add a refusal that a person can meet on the pages, add its reason to reasons.go, and its
// words to the table in package web.
package refusal

import (
	"errors"
	"fmt"
	"time"
)

// An Error is a refusal.
type Error struct {
	Reason Reason
	// Field is empty if no single field is at fault.
	Field Field
	// Values are the numbers and names that the detail mentions, in order, so that the pages
	// can put them in their own words.
	Values []string
	// RetryAfter is zero unless waiting will help.
	RetryAfter time.Duration

	detail error
}

// New returns a refusal whose detail is formatted as by [fmt.Errorf], so %w wraps an error.
// Each argument that is not an error also becomes one of the refusal's Values.
func New(reason Reason, format string, args ...any) *Error {
	e := &Error{Reason: reason, detail: fmt.Errorf(format, args...)}
	for _, arg := range args {
		if _, isError := arg.(error); !isError {
			e.Values = append(e.Values, fmt.Sprint(arg))
		}
	}
	return e
}

// In sets the field that is at fault, and returns e.
func (e *Error) In(field Field) *Error {
	e.Field = field
	return e
}

// After sets how long the caller should wait before trying again, and returns e.
func (e *Error) After(wait time.Duration) *Error {
	e.RetryAfter = wait
	return e
}

// Error returns the detail.
func (e *Error) Error() string { return e.detail.Error() }

// Unwrap lets [errors.Is] find an error that the detail wraps.
func (e *Error) Unwrap() error { return e.detail }

// Code returns the code that the API answers with.
func (e *Error) Code() Code { return e.Reason.Code() }

// Of returns the refusal that err is or wraps. It returns nil for any other error.
func Of(err error) *Error {
	e, _ := errors.AsType[*Error](err)
	return e
}

// Is reports whether err is a refusal with the given code.
func Is(err error, code Code) bool {
	e := Of(err)
	return e != nil && e.Code() == code
}

// A Field names a field of a request, as the API does.
type Field string

// The fields that a refusal can blame.
const (
	UsernameField     Field = "username"
	PasswordField     Field = "password"
	NewPasswordField  Field = "new_password"
	CodeField         Field = "code"
	RecoveryCodeField Field = "recovery_code"
	MethodField       Field = "method"
	InviteField       Field = "invite"
	FactorField       Field = "factor"
	KeyField          Field = "key"
	NameField         Field = "name"
	GroupsField       Field = "groups"
	EmailField        Field = "email"
	PhoneField        Field = "phone"
	CarrierField      Field = "carrier"
	CertificateField  Field = "certificate"
)
