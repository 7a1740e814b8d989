// Package audit records security events: who did what to which account.
//
// Each event is a typed value, and becomes one log line with the message "security event".
// Record an event only after the change that it reports has been committed. Recording cannot
// fail. To add an event, add its name to names.go and to the manual.
package audit

import (
	"context"
	"log/slog"
	"net/netip"
)

// An Actor is whoever caused an event. The zero Actor is an operator on the command line.
type Actor struct {
	// Token is the name of the operator's token that was presented, if one was.
	Token string
	// Address is the IP address of the request, if there was a request.
	Address netip.Addr
}

// An Event is one thing that happened. Fields that do not apply stay empty, and are not logged.
type Event struct {
	Name  Name
	Actor Actor
	// UserID and Username name the account. Never give a username that somebody typed and that
	// has no account or invitation: people type their password into that field by mistake.
	UserID, Username string

	// Method is how an attempt to authenticate was made: "code", "device" or "recovery_code".
	Method string
	// Result is how that attempt ended: "success", "error", or the code of its refusal.
	Result string
	// Factor is the type of a factor that was enrolled. Invited says whether an operator's link began the enrolment.
	Factor  string
	Invited bool
	// App is the id of an OpenID Connect client.
	App string
	// TokenName is the name of an operator's token that was created or revoked.
	TokenName string
	// Cause says why a code was not sent.
	Cause string
}

// A Log records events. It is safe for concurrent use.
type Log struct{ logger *slog.Logger }

// NewLog returns a Log that writes to the given logger.
func NewLog(logger *slog.Logger) *Log { return &Log{logger: logger} }

// Record logs an event.
func (l *Log) Record(ctx context.Context, e Event) {
	l.logger.LogAttrs(ctx, slog.LevelInfo, "security event", e.attributes()...)
}

// attributes returns the event's fields under their released names, and in their released order.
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
