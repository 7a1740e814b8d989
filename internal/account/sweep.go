package account

import (
	"context"
	"errors"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// Sweep erases what has expired: rows of every kind, and mailed codes whose time
// is over. Any number of replicas may sweep at once.
func (s *Service) Sweep(ctx context.Context) error {
	usernames, err := s.db.ExpiredCodes(ctx, s.Now(), s.Now().Add(s.o.CodeLifetime+throttle.MaxSkew), 1000)
	for _, username := range usernames {
		// One damaged record must not keep the others from being swept.
		failure := s.db.WriteNoSync(ctx, func(tx *store.Tx) error { return s.expireCode(tx, username) })
		if err = errors.Join(err, failure); errors.Is(failure, store.ErrUnavailable) {
			return err
		}
	}
	err = errors.Join(err, s.db.Sweep(ctx, s.Now()), s.throttle.Sweep(ctx), s.takeMix(ctx))
	scrubErr := s.db.Scrub(ctx)
	if errors.Is(scrubErr, store.ErrLogHeld) {
		s.o.Log.WarnContext(ctx, "used offsets stay on disk", "cause", scrubErr)
		return err
	}
	return errors.Join(err, scrubErr)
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
	return tx.Swap(u.Account, Revision(s.believe(u.record).Expire(s.Now())))
}
