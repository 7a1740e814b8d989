package account

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/internal/token"
	"example.com/mfchf-gateway/mfchf"
)

const (
	enrollmentLifetime = 15 * time.Minute
	enrollmentLabel    = "mfchf/v1/enrollment"
	enrollmentTries    = 5
)

// An Enrollment is what a user needs to set up and prove a new factor.
type Enrollment struct {
	ID        Secret
	Username  string
	Factor    mfchf.Type
	ExpiresIn time.Duration
	Key       mfchf.Key // all but ooba6 and passkeys
	Challenge []byte    // hsha1
	SentTo    string    // ooba6
	Delivery  Delivery  // ooba6
	// For a passkey: WebAuthn's JSON.
	CreationOptions, RequestOptions json.RawMessage
	// KeepsPassword says that confirming takes the current password, not a new one.
	KeepsPassword bool
}

// pending is an enrolment as stored: sealed under its id, of which the database
// has only a hash.
type pending struct {
	Factor   newFactor `json:"factor"`
	Username string    `json:"username"`
	// UserID is set if the account exists.
	UserID     string `json:"user_id,omitempty"`
	InviteHash []byte `json:"invite_hash,omitempty"`
	// Profile is the one that the invite gives.
	Profile profile.Profile `json:"profile,omitzero"`
	// Adds says that the account keeps its other factors, and its recovery code.
	Adds bool `json:"adds,omitempty"`
	// A trusted device's two halves, if the password stays.
	OldToken  string `json:"old_token,omitempty"`
	OldSealed []byte `json:"old_sealed,omitempty"`
}

func (p pending) account() store.Account {
	if p.UserID == "" {
		return store.Account{}
	}
	return store.Account{ID: p.UserID, Username: p.Username}
}

// sponsor is whose budgets an enrolment uses: its link's, or else its account's. So a
// thief who has spent the account's cannot stop a reset.
func (p pending) sponsor() string { return cmp.Or(string(p.InviteHash), p.UserID) }

// enrolling is an enrolment that is open.
type enrolling struct {
	pending
	id  Secret
	row store.Enrollment
}

func (s *Service) describe(e enrolling) Enrollment {
	described := Enrollment{
		ID: e.id, Username: e.Username, Factor: e.Factor.Type, ExpiresIn: e.row.Expires.Sub(s.Now()),
		Key: e.Factor.Key, Challenge: e.Factor.Challenge, KeepsPassword: e.OldToken != "",
	}
	if d := e.Factor.Destination; d != nil {
		described.SentTo, described.Delivery = cmp.Or(d.Phone, d.Email), e.row.Delivery
	}
	if p := e.Factor.Passkey; p != nil {
		described.CreationOptions = s.o.Party.CreationOptions(e.Username, s.Now(), p.Handle, p.CreationChallenge)
		described.RequestOptions = s.o.Party.RequestOptions(p.RequestChallenge)
	}
	return described
}

func (e enrolling) addTries(n int) write {
	return func(tx *store.Tx) error { return tx.AddTries(token.Hash(e.id), n) }
}

// begin seals an enrolment, and returns the step that stores it and sends its code.
// The enrolment ends with the session that begins it, which is zero if there is none.
func (s *Service) begin(ctx context.Context, c Caller, session Session, p pending) (Enrollment, write, error) {
	e, now := enrolling{pending: p, id: token.New()}, s.Now()
	plaintext, err := json.Marshal(p)
	if err != nil {
		return Enrollment{}, nil, err
	}
	e.row = store.Enrollment{Sealed: token.Seal(e.id, enrollmentLabel, plaintext), Expires: now.Add(enrollmentLifetime), Delivery: store.Queued}
	if p.Factor.Destination != nil {
		e.row.Expires = now.Add(s.o.CodeLifetime)
	}
	e.row.SessionID = session.ID
	if session.ID != "" && session.Expires.Before(e.row.Expires) {
		e.row.Expires = session.Expires
	}
	// A reset rests on the operator's link alone, so nothing that a thief does cancels it.
	cancelledWith := p.UserID
	if p.InviteHash != nil {
		cancelledWith = ""
	}
	send, err := s.sendEnrollmentCode(ctx, c, e)
	save := func(tx *store.Tx) error {
		return tx.CreateEnrollment(token.Hash(e.id), cancelledWith, e.row, enrollmentTries)
	}
	return s.describe(e), all(save, send), err
}

// reopen returns store.ErrNotFound for an enrolment that is unknown, used up or expired.
func (s *Service) reopen(ctx context.Context, id Secret) (e enrolling, err error) {
	if e.id = Secret(strings.TrimSpace(string(id))); e.id == "" {
		return e, refusal.New(refusal.BadRequest, "enrollment_id is missing")
	}
	if e.row, err = s.db.Enrollment(ctx, token.Hash(e.id), s.Now()); err != nil {
		return e, err
	}
	plaintext, err := token.Open(e.id, enrollmentLabel, e.row.Sealed)
	if err != nil {
		return e, fmt.Errorf("an enrolment was altered: %w", err)
	}
	return e, json.Unmarshal(plaintext, &e.pending)
}

// admitEnrollment screens an enrolment's id, and passes the guard. Anyone may get the
// id of a new account's enrolment, so only that of an existing one counts as a token.
func (s *Service) admitEnrollment(ctx context.Context, c Caller, id Secret, work throttle.Work) (enrolling, *throttle.Ticket, error) {
	e, junk := s.reopen(ctx, id)
	r := c.request("", work)
	switch {
	case wrongCredentials(junk):
		r.Work = throttle.Cheap
	case junk != nil:
		return e, nil, junk
	case e.UserID != "":
		r.Owner, r.Token = e.sponsor(), e.channel()
	}
	ticket, err := s.throttle.Admit(ctx, r)
	return e, ticket, cmp.Or(err, junk)
}

// Enrollment returns an enrolment that can still be confirmed, to show it again.
func (s *Service) Enrollment(ctx context.Context, id Secret) (Enrollment, error) {
	e, err := s.reopen(ctx, id)
	return orZero(s.describe(e), asRefusal(err))
}
