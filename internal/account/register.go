package account

import (
	"context"
	"crypto/subtle"
	"errors"
	"strings"

	"example.com/mfchf-gateway/internal/invite"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/internal/token"
)

// A Registration asks for a new account, or with a reset invite for new credentials.
type Registration struct {
	Username string
	Factor   FactorRequest
	Invite   Secret
	// Bearer may be the admin token, which stands in for an invite.
	Bearer Secret
}

// Register begins an enrolment. It reserves nothing, and uses up no invite,
// until [Service.Confirm].
func (s *Service) Register(ctx context.Context, c Caller, r Registration) (Enrollment, error) {
	username, err := Username(r.Username)
	if err != nil {
		return Enrollment{}, err
	}
	if _, err := s.throttle.Admit(ctx, c.request("", throttle.Cheap)); err != nil {
		return Enrollment{}, err
	}
	p := pending{Username: username}
	if p.Factor, err = s.prepare(ctx, r.Factor); err != nil {
		return Enrollment{}, err
	}
	if err := s.checkRight(ctx, r, &p); err != nil {
		return Enrollment{}, err
	}
	e, save, err := s.begin(ctx, c, Session{}, p)
	if err != nil {
		return Enrollment{}, err
	}
	return orZero(e, s.db.Write(ctx, all(save, c.keep(Result{EnrollmentID: e.ID}))))
}

// OpenRegistration reports whether people can register without an invite.
func (s *Service) OpenRegistration() bool { return s.o.OpenRegistration }

// checkRight checks the right to register before it looks at the name, so that only
// those who have it learn which names are taken.
func (s *Service) checkRight(ctx context.Context, r Registration, p *pending) (err error) {
	var found store.Invite
	switch linkToken := Secret(strings.TrimSpace(string(r.Invite))); {
	case linkToken != "":
		p.InviteHash = token.Hash(linkToken)
		found, err = s.db.Invite(ctx, p.Username, p.InviteHash, s.Now())
		if errors.Is(err, store.ErrNotFound) {
			return refusal.New(refusal.NoValidInvite, "the invite is for another username, or is used or expired").In(refusal.InviteField)
		}
		if err == nil {
			p.Profile, err = invite.Link{Username: p.Username, Token: linkToken}.Profile(found)
		}
	case !s.o.OpenRegistration && !s.isAdmin(r.Bearer):
		return refusal.New(refusal.NoValidInvite, "registration is by invite; the operator makes one with: mfchf user invite NAME").In(refusal.InviteField)
	}
	if err != nil {
		return err
	}

	switch u, err := s.find(ctx, p.Username); {
	case err != nil:
		return err
	case found.Reset && u.ID != "":
		p.UserID = u.ID
	case u.ID != "" && (u.Status != store.Deleted || p.InviteHash == nil):
		return errTaken()
	case p.InviteHash == nil:
		return takenIfInvited(s.db.LiveInvite(ctx, p.Username, s.Now()))
	}
	return nil
}

// takenIfInvited refuses a name that has a live invitation, which alone may register it.
func takenIfInvited(_ store.Invite, err error) error {
	switch {
	case err == nil:
		return errTaken()
	case errors.Is(err, store.ErrNotFound):
		return nil
	}
	return err
}

func (s *Service) isAdmin(bearer Secret) bool {
	return s.o.AdminToken != "" && subtle.ConstantTimeCompare(token.Hash(bearer), token.Hash(s.o.AdminToken)) == 1
}

// Invited reports whether an invite works for a name, and whether it resets an account.
func (s *Service) Invited(ctx context.Context, typed string, linkToken Secret) (works, reset bool, err error) {
	username, _ := Username(typed) // a bad name has no invite
	found, err := s.db.Invite(ctx, username, token.Hash(Secret(strings.TrimSpace(string(linkToken)))), s.Now())
	if errors.Is(err, store.ErrNotFound) {
		return false, false, nil
	}
	return err == nil, found.Reset, err
}
