// Package audit records security events: who did what to which account.
//
// Each event is a typed value, and becomes one log line with the message "security event". Log an event
// only after the change that it reports has been committed. Logging returns no error. To add a kind of
// event, add its name to names.go and to the manual.
package audit

import (
	"context"
	"log/slog"
	"net/netip"
)

// An Actor is whoever caused an event. The zero Actor is an operator on the command line.
type Actor struct {
	// Token is the name of the operator API token that came with the request. It is empty if there was no
	// such token.
	Token string
	// Address is the IP address of the request, if there was a request.
	Address netip.Addr
}

// An Event is one entry in the security log, such as a login or a change of password. Fields that do not
// apply stay empty, and are not logged.
type Event struct {
	Name  Name
	Actor Actor
	// UserID and Username name the account. Never fill in a typed username that has no account or
	// invitation, because people sometimes type their password into the username field by mistake.
	UserID, Username string

	// Method says which credential an attempt to authenticate used: "code" for any second factor, "device"
	// for a trusted device's token, or "recovery_code".
	Method string
	// Result is how an attempt to authenticate ended: "success", "error", or the API's error code, such as
	// "throttled".
	Result string
	// Factor is the type of a second factor that was enrolled. Invited is true if the enrolment began with
	// an invitation link or a reset link.
	Factor  string
	Invited bool
	// App is the id of an OpenID Connect client.
	App string
	// TokenName is the name of an operator API token that was created or revoked.
	TokenName string
	// Cause says why an e-mail or SMS code was not sent.
	Cause string
}

// A Log writes security events to a structured logger. It is safe for concurrent use.
type Log struct{ logger *slog.Logger }

// NewLog returns a Log that writes to the given logger.
func NewLog(logger *slog.Logger) *Log { return &Log{logger: logger} }

// Record writes an event to the log as one line.
func (l *Log) Record(ctx context.Context, e Event) {
	l.logger.LogAttrs(ctx, slog.LevelInfo, "security event", e.attributes()...)
}

// attributes converts the event's non-empty fields to log attributes. Operators' tools parse the log, so
// the attributes' names and order must not change.
func (e Event) attributes() []slog.Attr {
	var attributes []slog.Attr
	add := func(key, value string) {
		if value != "" {
			attributes = append(attributes, slog.String(key, value))
		}
	}
	add("event", string(e.Name))
	if e.UserID != "" {
		add("user_id", e.UserID)
		add("username", e.Username)
	}
	add("token", e.Actor.Token)
	if e.Actor.Address.IsValid() {
		add("client", e.Actor.Address.String())
	}
	if e.UserID == "" { // An invitation has a username, but no account yet.
		add("username", e.Username)
	}
	add("method", e.Method)
	add("result", e.Result)
	if e.Factor != "" {
		add("factor", e.Factor)
		attributes = append(attributes, slog.Bool("invited", e.Invited))
	}
	add("app", e.App)
	add("token", e.TokenName)
	add("cause", e.Cause)
	return attributes
}
