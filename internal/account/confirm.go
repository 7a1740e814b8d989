package account

import (
	"cmp"
	"context"
	"errors"

	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/internal/token"
	"example.com/mfchf-gateway/mfchf"
)

// Confirm proves an enrolment's factor, and only then makes or changes the account.
func (s *Service) Confirm(ctx context.Context, c Caller, id Secret, given Credentials) (Login, error) {
	login, err := s.confirm(ctx, c, id, given)
	if wrongCredentials(err) {
		s.record(ctx, c, store.Account{}, audit.Event{Name: audit.EnrollmentFailed})
		err = errCredentials()
	}
	return orZero(login, err)
}

func (s *Service) confirm(ctx context.Context, c Caller, id Secret, given Credentials) (Login, error) {
	e, ticket, err := s.admitEnrollment(ctx, c, id, throttle.Hash)
	if err != nil {
		return Login{}, err
	}
	defer ticket.Close(ctx, false)
	if err = checkPassword(given.Password); e.OldToken == "" {
		err = s.checkNewPassword(given.Password, e.Username)
	}
	if err := cmp.Or(err, given.Witness.check()); err != nil {
		return Login{}, err
	}
	if ctx, err = ticket.WaitForWorker(ctx); err != nil {
		return Login{}, err
	}

	// A try is taken before it is checked, so that parallel guesses gain nothing.
	if err := s.db.WriteNoSync(ctx, e.addTries(-1)); err != nil {
		return Login{}, err
	}
	login, err := s.complete(ctx, c, e, given)
	if err != nil && !wrongCredentials(err) {
		if err := s.db.WriteNoSync(ctx, e.addTries(+1)); err != nil {
			s.o.Log.WarnContext(ctx, "an attempt that was not checked stays counted", "error", err)
		}
	}
	return login, err
}

// complete starts over if a login changes the record while a factor is being added to it.
func (s *Service) complete(ctx context.Context, c Caller, e enrolling, given Credentials) (Login, error) {
	factor, err := s.prove(e.Factor, given.Witness)
	if err != nil {
		return Login{}, err
	}
	a := store.Account{ID: cmp.Or(e.UserID, NewUserID()), Username: e.Username, Created: s.Now()}
	login, build, event := s.newLogin(a, c, string(e.Factor.method())), s.setUp, audit.Registered
	if e.Adds {
		build, event = s.extend, audit.FactorAdded
	} else if e.UserID != "" {
		event = audit.CredentialsReplaced
	}
	for range maxRounds {
		var save write
		var link store.Invite
		if login.RecoveryCode, save, err = build(ctx, a, e, given.Password, factor); err == nil {
			err = s.db.Write(ctx, all(
				s.takeEnrollment(e, &link),
				save,
				s.giveInvitedProfile(a, e.Profile, &link),
				s.followFactors(a.Username, factorChange{proven: e.Factor.address(), keepsEmailFactor: e.Adds}),
				s.startSession(ctx, c, login),
				c.keep(Result{Login: login}),
				s.reopenAfterReset(e)))
		}
		switch {
		case errors.Is(err, store.ErrConflict):
			continue
		case errors.Is(err, mfchf.ErrAltered):
			s.record(ctx, c, a, audit.Event{Name: audit.RecordAltered})
		case err == nil:
			s.record(ctx, c, a, audit.Event{Name: event, Factor: string(e.Factor.Type), Invited: e.InviteHash != nil})
		}
		return login, err
	}
	return Login{}, throttle.ErrBusy
}

// reopenAfterReset clears the strangers' count, whose guesses were at the old credentials.
// That waits for the new ones, or each link would give a thief more guesses.
func (s *Service) reopenAfterReset(e enrolling) write {
	if e.UserID == "" || e.InviteHash == nil {
		return all()
	}
	return func(tx *store.Tx) error { return s.throttle.EmptyBucket(tx, e.UserID) }
}

// setUp makes a record that has the one factor, and a new recovery code.
func (s *Service) setUp(ctx context.Context, a store.Account, e enrolling, password Secret, f mfchf.Factor) (recoveryCode Secret, _ write, _ error) {
	if e.OldToken != "" {
		if _, _, err := s.unlockCurrent(ctx, e.pending, password); err != nil {
			return "", nil, err
		}
	}
	unlocked, err := s.o.Hasher.Setup(ctx, a.ID, password, f, s.Now())
	if err != nil {
		return "", nil, err
	}
	recoveryCode, err = unlocked.NewRecoveryCode()
	if e.UserID == "" {
		return recoveryCode, s.create(a, e.InviteHash != nil, Revision(unlocked.Record())), err
	}
	return recoveryCode, all(replace(a, e.InviteHash != nil, Revision(unlocked.Record())), s.evict(a)), err
}

// extend adds the factor to the record as it is now, so that no code which was used
// since the enrolment began comes back.
func (s *Service) extend(ctx context.Context, a store.Account, e enrolling, password Secret, f mfchf.Factor) (noCode Secret, _ write, _ error) {
	current, unlocked, err := s.unlockCurrent(ctx, e.pending, password)
	if err != nil {
		return "", nil, err
	}
	replacing, err := placeFor(unlocked.Record(), e.Factor.method())
	if err == nil {
		err = unlocked.AddFactor(ctx, password, f, replacing, s.Now())
	}
	next := Revision(unlocked.Record())
	return "", all(func(tx *store.Tx) error { return tx.Swap(current.Account, next) }, s.startAfresh(a)), err
}

// unlockCurrent checks the password of the account that began an enrolment.
func (s *Service) unlockCurrent(ctx context.Context, p pending, password Secret) (subject, *mfchf.Unlocked, error) {
	u, err := s.load(ctx, p.Username)
	if err != nil || u.record == nil {
		return u, nil, cmp.Or(err, mfchf.ErrMismatch)
	}
	unlocked, err := s.o.Hasher.VerifyDevice(ctx, u.record, p.UserID, password, mfchf.Device{Token: Secret(p.OldToken), Sealed: p.OldSealed}, s.Now())
	return u, unlocked, err
}

// takeEnrollment succeeds once. Every change of password, factor or recovery code
// deletes the enrolments that the old ones began, so it also fails after any of those.
// If an operator's link began the enrolment, the link is used up too, and its row is put in link.
func (s *Service) takeEnrollment(e enrolling, link *store.Invite) write {
	return func(tx *store.Tx) (err error) {
		if e.UserID != "" {
			_, err = tx.LockAccount(e.Username)
		} else {
			err = tx.LockName(e.Username)
		}
		if err == nil {
			err = tx.TakeEnrollment(token.Hash(e.id))
		}
		if err == nil && e.InviteHash != nil {
			*link, err = tx.TakeInvite(e.Username, e.InviteHash)
		}
		if d := e.Factor.Destination; err == nil && d != nil {
			err = s.throttle.InboxProven(tx, d.Inbox())
		}
		return err
	}
}

// create adds an account under a name that takeEnrollment has locked. Only an invitation takes
// the name of a deleted account, or a name that has been invited since the enrolment began.
func (s *Service) create(a store.Account, invited bool, r store.Revision) write {
	return func(tx *store.Tx) (err error) {
		if invited {
			err = tx.ReleaseName(a.Username)
		} else {
			err = takenIfInvited(tx.LiveInvite(a.Username, s.Now()))
		}
		if err != nil {
			return err
		}
		err = tx.CreateAccount(a, r)
		if errors.Is(err, store.ErrConflict) {
			return errTaken()
		}
		return err
	}
}

// replace swaps an account's record for a new one. An operator's reset also enables
// the account, even one that its thief deleted after the link was made.
func replace(a store.Account, reset bool, r store.Revision) write {
	return func(tx *store.Tx) error {
		current, err := tx.LockAccount(a.Username)
		if err != nil || current.ID != a.ID || current.Status != store.Active && !reset {
			return cmp.Or(err, store.ErrNotFound)
		}
		return tx.Replace(a.ID, r)
	}
}
