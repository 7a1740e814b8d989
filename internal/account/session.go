package account

import (
	"context"
	"encoding/hex"
	"errors"
	"strings"

	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/token"
)

// maxSessions is how many an account keeps. One more ends the oldest.
const maxSessions = 50

// A Session is a user who is logged in.
type Session store.Session

func (s Session) account() store.Account { return store.Account{ID: s.UserID, Username: s.Username} }

// ThrottleToken names what the session's wrong guesses count against. It is empty if there is no session.
//
// All sessions that one trusted device began share one count. A device can begin any number
// of them without a code, so a count for each would allow guesses without limit.
func (s Session) ThrottleToken() string {
	switch {
	case s.ID == "":
		return ""
	case s.Method == ByDevice:
		return "sessions of device " + s.DeviceID
	}
	return "session " + s.ID
}

// hold is the step that keeps a change from being committed after its session has ended. It
// does nothing for the zero Session.
func (s Session) hold(tx *store.Tx) error {
	if s.ID == "" {
		return nil
	}
	err := tx.HoldSession(s.UserID, s.ID)
	if errors.Is(err, store.ErrNotFound) {
		return ErrNoSession()
	}
	return err
}

// claim is for a change to the account, which takes both factors again.
func (s Session) claim(given Credentials, event audit.Name) claim {
	return claim{username: s.Username, proof: given.proof(), method: given.method(), event: event, session: s}
}

// Session returns the session that a token belongs to.
func (s *Service) Session(ctx context.Context, bearer Secret) (Session, error) {
	found, err := s.db.Session(ctx, token.Hash(bearer), s.Now())
	if errors.Is(err, store.ErrNotFound) {
		err = ErrNoSession()
	}
	return Session(found), err
}

// LogOut ends a session.
func (s *Service) LogOut(ctx context.Context, c Caller, session Session) error {
	return s.change(ctx, c, session, audit.Logout, func(tx *store.Tx) error { return tx.DeleteSession(session.UserID, session.ID) })
}

// EndSession ends one of the user's sessions. It is no error if there is none such.
func (s *Service) EndSession(ctx context.Context, c Caller, session Session, id string) error {
	return s.change(ctx, c, session, audit.SessionEnded, func(tx *store.Tx) error { return tx.DeleteSession(session.UserID, readID(id)) })
}

// EndOtherSessions ends all of the user's sessions but this one.
func (s *Service) EndOtherSessions(ctx context.Context, c Caller, session Session) error {
	return s.change(ctx, c, session, audit.OtherSessionsEnded, func(tx *store.Tx) error { return tx.DeleteOtherSessions(session.UserID, session.ID) })
}

// change commits what a session alone may do, and logs it.
func (s *Service) change(ctx context.Context, c Caller, session Session, event audit.Name, step write) error {
	err := s.db.Write(ctx, step)
	if err == nil {
		s.record(ctx, c, session.account(), audit.Event{Name: event})
	}
	return err
}

// newID names a session or a device. It is no secret.
func newID() string { return hex.EncodeToString(randomBytes(12)) }

// readID returns "" for text that newID cannot have made, and a database might refuse.
func readID(typed string) string {
	if _, err := hex.DecodeString(typed); err != nil {
		return ""
	}
	return strings.ToLower(typed)
}
