package account

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// A user is the result of looking up a username: either a real account, or a "decoy" if no account
// has the username. A decoy has no ID, and has a made-up method and YubiKey challenge.
//
// A decoy goes through the same code as a real account and gets the same answers, so callers cannot
// find out which usernames exist. A method that a real account has not enrolled is faked likewise.
type user struct {
	store.Account
	// throttleID is the id under which the throttle counts requests for this username, and under which
	// devices and passkeys are looked up. A real account uses its own id, and a username with no account
	// uses a made-up id. So a new account does not inherit the failures from before its username was
	// registered.
	throttleID string
	// record holds the account's hashed credentials. record is nil if it has not been loaded, and for a
	// username with no account, a disabled account or a deleted account.
	record *mfchf.Record
}

// isDecoy reports whether the username that was looked up has no account.
func (u user) isDecoy() bool { return u.ID == "" }

// methodOrFirst returns the requested kind of second factor, or the first kind in the user's list if none
// was requested.
func (u user) methodOrFirst(requested Method) Method {
	return cmp.Or(requested, u.methods()[0])
}

func (u user) methods() []Method { return SplitMethods(u.Methods) }

// AccountOrDecoy returns the id, username and methods of the account that has the username. If no account
// has the username, AccountOrDecoy returns the made-up id and method that the service uses for that
// username. To reserve a username, store a deleted account with those same values: the service's answers
// for the username then stay the same, so a stranger cannot detect the reservation.
func (s *Service) AccountOrDecoy(ctx context.Context, username string) (store.Account, error) {
	u, err := s.findUser(ctx, username)
	return store.Account{ID: u.throttleID, Username: username, Methods: u.Methods}, err
}

// findUser looks up the account that has the username, without loading the account's stored credentials.
// If no account has the username, findUser returns a made-up user, the decoy. The decoy is computed for
// every username, so that a real and an unknown username take the same time.
func (s *Service) findUser(ctx context.Context, username string) (user, error) {
	decoy := user{
		Account: store.Account{
			Username:  username,
			Methods:   string(s.decoyMethod(username)),
			Challenge: s.decoyChallenge(username),
		},
		throttleID: formatUUID(s.throttle.Derive("decoy id", username)),
	}
	account, err := s.db.Account(ctx, username)
	if errors.Is(err, store.ErrNotFound) {
		return decoy, nil
	}
	// An account that has no YubiKey shows the made-up challenge, so that it looks as if it had one.
	if account.Challenge == nil {
		account.Challenge = decoy.Challenge
	}
	return user{Account: account, throttleID: account.ID}, err
}

// loadUser looks up a username and, if the username has an active account, loads that account's stored
// credentials.
func (s *Service) loadUser(ctx context.Context, username string) (user, error) {
	u, err := s.findUser(ctx, username)
	if err != nil {
		return u, err
	}
	return s.withRecord(ctx, u)
}

// withRecord returns u with its record (its stored credentials) loaded from the database. If u is not an
// active account, or if loading fails, u is returned unchanged. If the stored record does not decrypt, the
// error matches mfchf.ErrAltered.
func (s *Service) withRecord(ctx context.Context, u user) (user, error) {
	if u.Status != store.Active {
		return u, nil
	}
	account, err := s.db.WithRecord(ctx, u.Account)
	if errors.Is(err, store.ErrNotFound) {
		// The account was deleted after it was looked up.
		return u, nil
	}
	if errors.Is(err, store.ErrAltered) {
		return u, fmt.Errorf("%w: %w", mfchf.ErrAltered, err)
	}
	if err != nil {
		return u, err
	}
	record, err := parseRecord(account)
	if err != nil {
		return u, err
	}
	for _, factor := range record.Factors() {
		s.opts.Channels.InUse(factor.KeyID())
	}
	return user{Account: account, throttleID: account.ID, record: s.clampCodeDeadlines(record)}, nil
}
