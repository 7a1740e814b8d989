package account

import (
	"context"

	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// A Caller is whoever sent a request.
type Caller struct {
	throttle.Origin
	// Name describes the caller's software, as in "Firefox on Linux". It labels a new session or trusted device.
	Name string
	// Session is the session token that came with the request, if any. It has not been checked.
	Session Secret
	// IsBrowser says that the caller can keep the cookie by which accounts recognise a browser.
	IsBrowser bool
	// Replaces holds the session tokens whose cookies a login by this request would overwrite.
	Replaces []Secret
	// OnPages says that the request is a post of one of our own forms.
	OnPages bool
	// Paid says that the request has already been counted against its IP address's limit.
	Paid bool
	// SaveResult, if not nil, is called inside the transaction that commits the request's result.
	SaveResult func(*store.Tx, Result) error
}

// A Result is what a request achieved, and what its caller must now be shown.
type Result struct {
	// Login has at least the session that the result belongs to, if there is such a session.
	Login
	EnrollmentID Secret
}

// Actor returns the caller as a security event names it.
func (c Caller) Actor() audit.Actor { return audit.Actor{Address: c.Address} }

// request returns the throttle's request for this caller. owner is an account's id, or empty.
func (c Caller) request(owner string, work throttle.Work) throttle.Request {
	return throttle.Request{Origin: c.Origin, Owner: owner, Work: work, Paid: c.Paid}
}

// requestFor returns the throttle's request for work on a username, which need not have an account.
func (c Caller) requestFor(u subject, work throttle.Work) throttle.Request {
	r := c.request(u.owner, work)
	r.UnknownName = u.ID == ""
	return r
}

// keep returns the step that passes a result to SaveResult. If our pages are about to show a new
// recovery code, the step also notes that, so that they can later ask whether the code was saved.
func (c Caller) keep(r Result) write {
	return func(tx *store.Tx) error {
		if c.SaveResult != nil {
			if err := c.SaveResult(tx, r); err != nil {
				return err
			}
		}
		if c.OnPages && r.RecoveryCode != "" {
			return tx.SetRecoveryState(r.UserID, store.RecoveryShown)
		}
		return nil
	}
}

// AdmitPost counts a post of one of our forms against the caller's limit, before the pages store
// anything for it. Set the caller's Paid afterwards. typedName is the username in the form, if
// any, and unknownName reports that no account has it.
func (s *Service) AdmitPost(ctx context.Context, c Caller, typedName string) (unknownName bool, err error) {
	var who subject
	if username, invalid := Username(typedName); invalid == nil {
		if who, err = s.find(ctx, username); err != nil {
			return false, err
		}
	}
	_, err = s.admitCheaply(ctx, c, who)
	return who.ID == "", err
}

// record logs a security event that a caller caused. a may be zero, or the decoy for an unknown
// username; neither is named in the log.
func (s *Service) record(ctx context.Context, c Caller, a store.Account, e audit.Event) {
	e.Actor = c.Actor()
	if a.ID != "" {
		e.UserID, e.Username = a.ID, a.Username
	}
	s.o.Audit.Record(ctx, e)
}
