package account

import (
	"context"
	"errors"
	"slices"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/mfchf"
)

// sendLoginCode begins or continues a period, and queues the code if a send is due.
// dueAt is zero if none is. Otherwise it is the real time at which that was found: up to
// then, a real name and an unknown one cost the same work.
func (s *Service) sendLoginCode(ctx context.Context, c Caller, u subject, m Method, known bool) (period throttle.Period, dueAt time.Time, err error) {
	send := throttle.Send{Channel: channel(u.owner, m), SMS: m == SMS, Known: known, UnknownName: u.ID == ""}
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		a, err := tx.LockAccount(u.Username)
		if err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		var due bool
		period, due, err = s.throttle.Pace(tx, send, s.Now())
		if err != nil || !due {
			return err
		}
		dueAt = time.Now()
		if a.Status != store.Active || !slices.Contains(subject{Account: a}.methods(), m) {
			return nil
		}
		send.Until = period.Expires
		return s.activate(ctx, tx, c, a, m, send)
	})
	return period, dueAt, err
}

// activate leaves the account with a live code that is sent or queued, unless a
// limit on texts is reached. A code that is live already goes again, within the limits.
func (s *Service) activate(ctx context.Context, tx *store.Tx, c Caller, a store.Account, m Method, send throttle.Send) error {
	u, err := parseRecord(tx.WithRecord(a))
	if errors.Is(err, store.ErrAltered) { // an error would tell a real name from a decoy
		s.record(ctx, c, a, audit.Event{Name: audit.RecordAltered})
		return nil
	}
	if err != nil {
		return err
	}
	factor := factorOf(s.believe(u.record), m)
	if factor == nil { // someone has written to the database; a login will say so
		return nil
	}
	d, err := gateway.ParseDestination(factor.Destination())
	if err != nil {
		return err
	}
	now := s.Now()
	send.First = factor.LiveUntil(now).IsZero()
	if waiting, err := tx.LoginCodeWaits(a.ID, string(m), now); err != nil || waiting && !send.First {
		return err
	}
	record, envelope, noCode := factor.Activate(now, send.Until)
	allow := s.throttle.AllowLogin
	if noCode != nil {
		allow = func(*store.Tx, throttle.Send, time.Time) (string, error) { return noCode.Error(), nil }
	}
	if allowed, err := s.maySend(ctx, tx, c, a, d, allow, send); err != nil || !allowed {
		return err
	}
	if err := tx.Swap(u.Account, Revision(record)); err != nil {
		return err
	}
	return tx.QueueLoginCode(a.ID, string(m), d.Parcel(envelope, record.LiveUntil(now)), now)
}

// maySend asks the guard. After the commit it wakes the outbox, or logs why nothing was
// sent: an error would tell a real name from a decoy.
func (s *Service) maySend(ctx context.Context, tx *store.Tx, c Caller, a store.Account, d gateway.Destination,
	allow func(*store.Tx, throttle.Send, time.Time) (string, error), send throttle.Send,
) (_ bool, err error) {
	var cause string
	if unserved := s.o.Channels.Serves(d.Route()); unserved != nil {
		cause = unserved.Error()
	} else if cause, err = allow(tx, send, s.Now()); err != nil {
		return false, err
	}
	tx.AfterCommit(func() {
		if cause == "" {
			s.o.Wake(d.Route())
		} else {
			s.record(ctx, c, a, audit.Event{Name: audit.SendSuppressed, Cause: cause})
		}
	})
	return cause == "", nil
}

// codeUsed ends the live period, and drops the code if it is still queued.
func (g *grant) codeUsed(tx *store.Tx) error {
	m := g.who.method(g.method)
	if m.Type() != mfchf.TypeOOBA {
		return nil
	}
	if err := g.throttle.LoginCodeUsed(tx, channel(g.who.ID, m)); err != nil {
		return err
	}
	return tx.CancelLoginCode(g.who.ID, string(m))
}
