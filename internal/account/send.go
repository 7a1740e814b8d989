package account

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// codePeriod names the counter for the time that a code is live. The answer to a
// start comes from it alone, so it is the same for an unknown user and for a send
// that a limit suppressed.
func (s *Service) codePeriod(username string) []byte { return s.key("code period", username) }

// sendLoginCode begins or continues a period, and queues the code if a send is due.
func (s *Service) sendLoginCode(ctx context.Context, c Client, username string) (period store.Counter, err error) {
	var a store.Account
	var out outcome
	err = s.db.Write(ctx, func(tx *store.Tx) (err error) {
		if a, err = tx.LockAccount(username); err != nil && !errors.Is(err, store.ErrNotFound) {
			return err
		}
		now, due := s.Now(), false
		err = tx.UpdateCounter(s.codePeriod(username), now, func(p *store.Counter) error {
			if p.Count == 0 {
				p.Expires = now.Add(s.o.CodeLifetime)
			}
			if due = !now.Before(p.Next); due {
				p.Count, p.Next = p.Count+1, now.Add(s.o.ResendAfter)
			}
			period = *p
			return nil
		})
		switch {
		case err != nil || !due || a.Status != store.Active || a.Factor != string(mfchf.TypeOOBA):
		case s.o.SendsPerCode > 0 && period.Count > int64(s.o.SendsPerCode):
			out.suppressedBy = "limits.sends_per_code"
		default:
			out, err = s.activate(tx, a, now, period.Expires)
		}
		return err
	})
	if err == nil {
		s.dispatch(ctx, c, a, out)
	}
	return period, err
}

// activate makes a code live and queues it, unless a limit forbids sending it.
func (s *Service) activate(tx *store.Tx, a store.Account, now, until time.Time) (outcome, error) {
	u, err := parseRecord(tx.WithRecord(a))
	if err != nil {
		return outcome{}, err
	}
	d, err := gateway.ParseDestination(u.record.Destination())
	if err != nil {
		return outcome{}, err
	}
	out, err := s.allow(tx, d, now,
		limit{"limits.sends_per_destination", s.loginSends(d)},
		limit{"limits.sms_per_hour", budget{s.key("login SMS", ""), s.o.SMSPerHour, time.Hour}})
	if err != nil || out.suppressedBy != "" {
		return out, err
	}
	record, envelope, err := u.record.Activate(now, until)
	if err == nil {
		err = tx.Swap(u.Account, revision(record))
	}
	if err == nil {
		err = tx.QueueLoginCode(a.ID, d.Parcel(envelope, until), now)
	}
	return out, err
}

// loginSends refills twice in a code's lifetime. So however a stranger spends it,
// the user is sent a code that is live.
func (s *Service) loginSends(d gateway.Destination) budget {
	return budget{s.key("login sends", d.Inbox()), s.o.SendsPerDestination, time.Duration(s.o.SendsPerDestination) * s.o.CodeLifetime / 2}
}

// Enrolments have budgets of their own, so that /register cannot use up those of logins.
func (s *Service) enrollmentSends(d gateway.Destination) budget {
	return budget{s.key("enrollment sends", d.Inbox()), s.o.EnrollmentsPerDestination, time.Hour}
}

func (s *Service) allowEnrollmentCode(tx *store.Tx, d gateway.Destination, now time.Time) (outcome, error) {
	return s.allow(tx, d, now,
		limit{"limits.enrollments_per_destination", s.enrollmentSends(d)},
		limit{"limits.enrollment_sms_per_hour", budget{s.key("enrollment SMS", ""), s.o.EnrollmentSMSPerHour, time.Hour}})
}

// A limit is a budget and the setting behind it.
type limit struct {
	setting string
	budget
}

// An outcome is what became of a send. The zero value means that none was due.
type outcome struct {
	route        gateway.Route
	suppressedBy string
}

// allow charges the destination first, so that one target cannot use up everyone's SMS.
func (s *Service) allow(tx *store.Tx, d gateway.Destination, now time.Time, destination, sms limit) (outcome, error) {
	if err := s.o.Courier.Serves(d.Route()); err != nil {
		return outcome{suppressedBy: err.Error()}, nil //nolint:nilerr // an error would tell a real name from a decoy
	}
	limits := []limit{destination}
	if d.Phone != "" {
		limits = append(limits, sms)
	}
	for _, l := range limits {
		if wait, err := l.take(tx, now); err != nil || wait > 0 {
			return outcome{suppressedBy: l.setting}, err
		}
	}
	return outcome{route: d.Route()}, nil
}

// dispatch follows the commit of a send.
func (s *Service) dispatch(ctx context.Context, c Client, a store.Account, out outcome) {
	if out.route != "" {
		s.o.Wake(out.route)
	}
	if out.suppressedBy != "" {
		s.event(ctx, "send_suppressed", c, a, slog.String("cause", out.suppressedBy))
	}
}

// codeUsed ends the live period. It also refills the destination's budget, since
// its owner has shown that the codes were wanted.
func (s *Service) codeUsed(u subject) write {
	return func(tx *store.Tx) error {
		if u.factor() != mfchf.TypeOOBA {
			return nil
		}
		d, err := gateway.ParseDestination(u.record.Destination())
		if err == nil {
			err = tx.ClearCounters(s.codePeriod(u.Username), s.loginSends(d).key)
		}
		if err == nil {
			err = tx.CancelLoginCode(u.ID)
		}
		return err
	}
}
