package account

import (
	"errors"
	"fmt"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/smime"
	"example.com/mfchf-gateway/sms"
)

// A Code is the stable name of a kind of refusal.
type Code string

// The codes.
const (
	InvalidRequest     Code = "invalid_request"
	WeakPassword       Code = "weak_password"
	InvalidCertificate Code = "invalid_certificate"
	InvalidPhone       Code = "invalid_phone"
	UnknownCarrier     Code = "unknown_carrier"
	CarrierRetired     Code = "carrier_retired"
	ChannelUnavailable Code = "channel_unavailable"
	PasskeyUnsupported Code = "passkey_unsupported"
	InvalidCredentials Code = "invalid_credentials"
	InvalidSession     Code = "invalid_session"
	InviteRequired     Code = "invite_required"
	Forbidden          Code = "forbidden"
	EmailTaken         Code = "email_taken"
	NotFound           Code = "not_found"
	UsernameTaken      Code = "username_taken"
	Throttled          Code = "throttled"
	Busy               Code = "busy"
	Unavailable        Code = "unavailable"
)

// An Error is a refusal that the caller may be told.
type Error struct {
	Code       Code
	Detail     string
	RetryAfter time.Duration
}

func (e *Error) Error() string { return e.Detail }

// Refuse returns an [*Error].
func Refuse(code Code, format string, args ...any) error {
	return &Error{Code: code, Detail: fmt.Sprintf(format, args...)}
}

// Explain returns what the caller may be told of err, or nil if it is a fault of ours.
func Explain(err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	if t, ok := errors.AsType[*throttle.Throttled](err); ok {
		return &Error{Throttled, t.Error(), t.Wait}
	}
	if errors.Is(err, throttle.ErrBusy) {
		return &Error{Busy, err.Error(), time.Second}
	}
	if errors.Is(err, store.ErrUnavailable) {
		return &Error{Unavailable, "the database is unavailable; try again shortly", 5 * time.Second}
	}
	for cause, code := range map[error]Code{
		smime.ErrCertificate:   InvalidCertificate,
		passkey.ErrUnsupported: PasskeyUnsupported,
		passkey.ErrMalformed:   InvalidRequest,
		store.ErrEmailTaken:    EmailTaken,
		sms.ErrNumber:          InvalidPhone,
		sms.ErrUnknownCarrier:  UnknownCarrier,
		sms.ErrCarrierRetired:  CarrierRetired,
		gateway.ErrAddress:     InvalidRequest,
		gateway.ErrUnavailable: ChannelUnavailable,
	} {
		if errors.Is(err, cause) {
			return &Error{Code: code, Detail: err.Error()}
		}
	}
	return nil
}

// Is reports whether err is a refusal with the given code.
func Is(err error, code Code) bool {
	e := Explain(err)
	return e != nil && e.Code == code
}

// errCredentials is the one answer to every wrong credential and unknown user.
func errCredentials() error {
	return Refuse(InvalidCredentials, "the username, password or code is wrong, or the code is used or expired")
}

// asRefusal turns wrong credentials of any kind into that one answer.
func asRefusal(err error) error {
	if wrongCredentials(err) {
		return errCredentials()
	}
	return err
}

func errTaken() error { return Refuse(UsernameTaken, "this username is taken") }

func errSession() error {
	return Refuse(InvalidSession, "the session is missing, has expired or has ended")
}
