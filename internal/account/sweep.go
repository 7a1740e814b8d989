package account

import (
	"context"
	"errors"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// maxRecordsPerSweep is the most accounts whose expired codes one call of Sweep erases.
const maxRecordsPerSweep = 1000

// Sweep does the service's periodic clean-up. It erases expired e-mail and SMS codes from accounts' stored
// credentials, and deletes the expired rows of every table. Any number of processes may sweep at once.
//
// A failure in one part of the clean-up does not stop the other parts, and Sweep returns all the
// errors joined. The exception is a database outage while codes are being erased, which ends the sweep.
func (s *Service) Sweep(ctx context.Context) error {
	now := s.Now()
	latestValidDeadline := now.Add(s.opts.CodeLifetime + throttle.MaxSkew)
	usernames, err := s.db.ExpiredCodes(ctx, now, latestValidDeadline, maxRecordsPerSweep)
	errs := []error{err}
	for _, username := range usernames {
		// Each account has its own transaction, so that one damaged account does not keep the other
		// accounts from being cleaned up.
		err := s.db.WriteNoSync(ctx, func(tx *store.Tx) error { return s.eraseExpiredCodes(tx, username) })
		errs = append(errs, err)
		if errors.Is(err, store.ErrUnavailable) {
			return errors.Join(errs...)
		}
	}
	errs = append(errs, s.db.Sweep(ctx, s.Now()))
	errs = append(errs, s.throttle.Sweep(ctx))
	errs = append(errs, s.refreshDecoyMix(ctx))

	err = s.db.Scrub(ctx)
	if errors.Is(err, store.ErrLogHeld) {
		s.opts.Log.WarnContext(ctx, "used offsets stay on disk", "cause", err)
	} else {
		errs = append(errs, err)
	}
	return errors.Join(errs...)
}

// eraseExpiredCodes removes the data for expired e-mail and SMS codes from one account's stored
// credentials. An expired code still lies in a mailbox. A thief who had both the code and its stored data
// could crack the password offline, without also having to guess a code.
func (s *Service) eraseExpiredCodes(tx *store.Tx, username string) error {
	account, err := tx.LockAccount(username)
	if err != nil {
		return err
	}
	account, err = tx.WithRecord(account)
	if err != nil {
		return err
	}
	record, err := parseRecord(account)
	if err != nil {
		return err
	}
	record = s.clampCodeDeadlines(record).Expire(s.Now())
	return tx.Swap(account, Revision(record))
}
