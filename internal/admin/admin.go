// Package admin holds what operators do: list, invite, edit, reset, disable and delete accounts,
// and manage the tokens of the operator API.
//
// The command line and the operator's HTTP API both call this package, so the two behave alike. Every call
// goes through an [Operator], which names who is acting, and every change is logged as a security event
// with that actor. A change is one transaction: if it fails, nothing has changed.
package admin

import (
	"context"
	"errors"
	"time"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// Options holds the dependencies of a Service. Every field is required.
type Options struct {
	DB       *store.DB
	Throttle *throttle.Throttle
	Accounts *account.Service
	Audit    *audit.Log
	Now      func() time.Time
}

// A Service creates the [Operator] values through which accounts are managed. A Service is safe for
// concurrent use.
type Service struct{ o Options }

// New returns a Service.
func New(o Options) *Service { return &Service{o: o} }

// An Operator manages accounts on behalf of one administrator, who either runs a command or holds a token
// for the operator API. The audit log attributes each change to that administrator.
type Operator struct {
	o     Options
	actor audit.Actor
}

// CommandLine returns the Operator for an administrator who uses the command line. No token is needed,
// because anyone who can run a command with the service's configuration can open the database anyway.
func (s *Service) CommandLine() Operator { return Operator{o: s.o} }

// record writes an event to the audit log, and names this operator as the one who caused the event.
func (op Operator) record(ctx context.Context, e audit.Event) {
	e.Actor = op.actor
	op.o.Audit.Record(ctx, e)
}

func (op Operator) editor() profile.Editor {
	return profile.Editor{Role: profile.Operator, Seed: op.o.Throttle, Now: op.o.Now}
}

// changeAccount locks the named account, runs change in the same transaction, and then writes event to the
// audit log. If the username has no account, or its account is deleted, the error is a "not found"
// refusal.
func (op Operator) changeAccount(ctx context.Context, typedName string, event audit.Name, change func(*store.Tx, store.Account) error) error {
	username, err := account.Username(typedName)
	if err != nil {
		return err
	}
	var a store.Account
	err = op.o.DB.Write(ctx, func(tx *store.Tx) (err error) {
		a, err = tx.LockAccount(username)
		if errors.Is(err, store.ErrNotFound) || a.Status == store.Deleted {
			return errNoAccount(username)
		}
		if err != nil {
			return err
		}
		return change(tx, a)
	})
	if err != nil {
		return err
	}
	op.record(ctx, audit.Event{Name: event, UserID: a.ID, Username: a.Username})
	return nil
}

func errNoAccount(username string) error {
	return refusal.New(refusal.NoSuchThing, "there is no account %q", username).In(refusal.UsernameField)
}
