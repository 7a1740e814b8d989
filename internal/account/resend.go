package account

import (
	"context"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/internal/token"
)

// A Delivery is what has become of an enrolment's code.
type Delivery = store.Delivery

// channel names an enrolment's code to the guard.
func (e enrolling) channel() string { return "enrollment " + string(token.Hash(e.id)) }

// sendEnrollmentCode seals an enrolment's code, if it has one. The step that it returns
// queues the code, if a send is due and allowed.
func (s *Service) sendEnrollmentCode(ctx context.Context, c Caller, e enrolling) (write, error) {
	d, idHash := e.Factor.Destination, token.Hash(e.id)
	if d == nil {
		return all(), nil
	}
	envelope, err := s.o.Channels.Seal(d.Bytes(), Secret(e.Factor.Code))
	send := throttle.Send{Channel: e.channel(), Owner: e.sponsor(), Invited: e.InviteHash != nil, Inbox: d.Inbox(), SMS: d.Phone != "", Until: e.row.Expires}
	return func(tx *store.Tx) error {
		if before, err := tx.LockDelivery(idHash); err != nil || before == store.Queued {
			return err
		}
		if _, due, err := s.throttle.Pace(tx, send, s.Now()); err != nil || !due {
			return err
		}
		if allowed, err := s.maySend(ctx, tx, c, e.account(), *d, s.throttle.AllowEnrollment, send); err != nil || !allowed {
			return err
		}
		return tx.QueueEnrollmentCode(idHash, d.Parcel(envelope, e.row.Expires), s.Now())
	}, err
}

func errNoCode() error { return refusal.New(refusal.BadRequest, "this enrolment sends no code") }

// Delivery says what has become of an enrolment's code.
func (s *Service) Delivery(ctx context.Context, id Secret) (Delivery, error) {
	e, err := s.Enrollment(ctx, id)
	if err == nil && e.SentTo == "" {
		err = errNoCode()
	}
	return e.Delivery, err
}

// Resend sends an enrolment's code again, unless that is too soon or it is still
// queued. It returns how long it is until the next time.
func (s *Service) Resend(ctx context.Context, c Caller, id Secret) (resendAfter time.Duration, err error) {
	defer func() { err = asRefusal(err) }()
	e, _, err := s.admitEnrollment(ctx, c, id, throttle.Cheap)
	if err != nil {
		return 0, err
	}
	if e.Factor.Destination == nil {
		return 0, errNoCode()
	}
	send, err := s.sendEnrollmentCode(ctx, c, e)
	if err == nil {
		err = s.db.Write(ctx, send)
	}
	if err != nil {
		return 0, err
	}
	period, err := s.throttle.Period(ctx, e.channel())
	return max(period.Next.Sub(s.Now()), 0), err
}
