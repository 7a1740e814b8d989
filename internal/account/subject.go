package account

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/mfchf"
)

// A subject is whoever a username names. An unknown one has a decoy method, and
// goes through the same flows as the rest, to the same answers. So does a real one
// that is asked for a method which it lacks.
type subject struct {
	store.Account
	// owner is what the guard counts under: the account's id, or one that stands in.
	// So a new account inherits nothing from the time when its name was unknown.
	owner string
	// record is nil unless it was loaded and the account can log in.
	record *mfchf.Record
}

// method returns the one that was asked for, or else the first.
func (u subject) method(asked Method) Method {
	return cmp.Or(asked, u.methods()[0])
}

func (u subject) methods() []Method { return SplitMethods(u.Methods) }

// AccountOrDecoy returns a username's account. For an unknown username it returns the id and the
// method that the service pretends the name has. A row that is stored with those values changes
// nothing that a stranger can see.
func (s *Service) AccountOrDecoy(ctx context.Context, username string) (store.Account, error) {
	u, err := s.find(ctx, username)
	return store.Account{ID: u.owner, Username: username, Methods: u.Methods}, err
}

// find looks a username up, without its record. It makes the decoy for a real name
// too, so that both take the same work.
func (s *Service) find(ctx context.Context, username string) (subject, error) {
	decoy := subject{
		Account: store.Account{Username: username, Methods: string(s.decoyMethod(username)), Challenge: s.decoyChallenge(username)},
		owner:   uuid(s.throttle.Derive("decoy id", username)),
	}
	a, err := s.db.Account(ctx, username)
	if errors.Is(err, store.ErrNotFound) {
		return decoy, nil
	}
	if a.Challenge == nil { // it has no YubiKey
		a.Challenge = decoy.Challenge
	}
	return subject{Account: a, owner: a.ID}, err
}

// load looks a username up, with its record if it is active.
func (s *Service) load(ctx context.Context, username string) (subject, error) {
	u, err := s.find(ctx, username)
	if err != nil {
		return u, err
	}
	return s.withRecord(ctx, u)
}

// withRecord adds an active account's record to what find returned.
func (s *Service) withRecord(ctx context.Context, u subject) (subject, error) {
	if u.Status != store.Active {
		return u, nil
	}
	loaded, err := parseRecord(s.db.WithRecord(ctx, u.Account))
	if errors.Is(err, store.ErrNotFound) { // deleted just now
		return u, nil
	}
	if errors.Is(err, store.ErrAltered) {
		return u, fmt.Errorf("%w: %w", mfchf.ErrAltered, err)
	}
	if err != nil {
		return u, err
	}
	for _, f := range loaded.record.Factors() {
		s.o.Channels.InUse(f.KeyID())
	}
	loaded.record = s.believe(loaded.record)
	return loaded, nil
}

func parseRecord(a store.Account, err error) (subject, error) {
	if err != nil {
		return subject{}, err
	}
	record, err := mfchf.ParseBinary(a.Record)
	if err != nil {
		return subject{}, fmt.Errorf("account %s: %w", a.ID, err)
	}
	return subject{a, a.ID, record}, nil
}

// believe ends the mailed codes that a clock which ran ahead made live.
func (s *Service) believe(r *mfchf.Record) *mfchf.Record {
	now := s.Now()
	for i := range r.Factors() {
		if f := r.Factors()[i]; f.LiveUntil(now).Sub(now) > s.o.CodeLifetime+throttle.MaxSkew {
			r, _, _ = f.Activate(now, now) // it fails only where no code can be live
		}
	}
	return r.Factors()[0]
}

// NewUserID returns a random UUID.
func NewUserID() string { return uuid(randomBytes(16)) }

func uuid(b []byte) string {
	b[6], b[8] = b[6]&0x0f|0x40, b[8]&0x3f|0x80
	return fmt.Sprintf("%x-%x-%x-%x-%x", b[:4], b[4:6], b[6:8], b[8:10], b[10:16])
}
