package account

import (
	"context"
	"errors"

	"example.com/mfchf-gateway/internal/store"
)

// Sweep erases what has expired: rows of every kind, and mailed codes whose time
// is over. Any number of replicas may sweep at once.
func (s *Service) Sweep(ctx context.Context) error {
	usernames, err := s.db.ExpiredCodes(ctx, s.Now(), 1000)
	for _, username := range usernames {
		// One damaged record must not keep the others from being swept.
		failure := s.db.WriteLazily(ctx, func(tx *store.Tx) error { return s.expireCode(tx, username) })
		if err = errors.Join(err, failure); errors.Is(failure, store.ErrUnavailable) {
			return err
		}
	}
	return errors.Join(err, s.db.Sweep(ctx, s.Now()), s.db.Scrub(ctx))
}

func (s *Service) expireCode(tx *store.Tx, username string) error {
	a, err := tx.LockAccount(username)
	if err != nil {
		return err
	}
	u, err := parseRecord(tx.WithRecord(a))
	if err != nil {
		return err
	}
	return tx.Swap(u.Account, revision(u.record.Expire(s.Now())))
}
