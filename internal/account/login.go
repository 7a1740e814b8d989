package account

import (
	"context"
	"errors"
	"time"

	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/token"
)

// A Login is a new session, with the secrets that only its owner ever sees.
type Login struct {
	Session
	Token        Secret
	DeviceToken  Secret // if asked for
	RecoveryCode Secret // if a new one was made
	// BrowserToken is for the cookie by which the account knows a browser. It is empty unless
	// the client is a browser, and the login proved a factor.
	BrowserToken Secret
	// RecoveryUnsaved says that our pages made the recovery code, and nobody said that it was saved.
	RecoveryUnsaved bool
}

// A LoginRequest has a password, and either a code or a device's token.
type LoginRequest struct {
	Username string
	Credentials
	DeviceToken    Secret
	RememberDevice bool
}

func (r LoginRequest) proof() (proof, error) {
	switch {
	case r.DeviceToken == "":
		return r.Credentials.proof(), r.check()
	case r.Code != "" || r.Next != "" || r.Assertion != "":
		return nil, refusal.New(refusal.BadRequest, "give either code or device_token, not both").In(refusal.CodeField)
	case r.RememberDevice:
		return nil, refusal.New(refusal.BadRequest, "remember_device needs a code, so that a device cannot renew itself").In(refusal.CodeField)
	}
	return &byDevice{password: r.Password, bearer: r.DeviceToken}, checkPassword(r.Password)
}

// LogIn checks the credentials and starts a session.
func (s *Service) LogIn(ctx context.Context, c Caller, r LoginRequest) (Login, error) {
	username, err := Username(r.Username)
	if err != nil {
		return Login{}, err
	}
	proof, err := r.proof()
	if err != nil {
		return Login{}, err
	}
	return authenticate(ctx, s, c, claim{username: username, proof: proof, method: r.method(), event: audit.Login}, func(ctx context.Context, g *grant) (_ Login, err error) {
		login, steps := g.newLogin(), []write(nil)
		if !g.who.record.HasRecoveryCode() { // an imported account's first login
			if login.RecoveryCode, err = g.NewRecoveryCode(); err != nil {
				return Login{}, err
			}
		}
		login.RecoveryUnsaved = g.who.Recovery == store.RecoveryShown
		if r.RememberDevice {
			device := g.TrustDevice()
			login.DeviceToken, steps = device.Token, append(steps, g.saveDevice(device))
		}
		return login, g.commit(ctx, Result{Login: login}, append(steps, s.startSession(ctx, c, login))...)
	})
}

func (g *grant) newLogin() Login {
	method := g.proof.way()
	if _, ok := g.proof.(byCode); ok {
		method = string(g.who.method(g.method))
	}
	login := g.Service.newLogin(g.who.Account, g.caller, method)
	if p, ok := g.proof.(*byDevice); ok {
		login.DeviceID = p.device.ID
	}
	return login
}

func (s *Service) newLogin(a store.Account, c Caller, method string) Login {
	now := s.Now().Truncate(time.Second).UTC()
	login := Login{Token: token.New(), Session: Session{
		ID: newID(), UserID: a.ID, Username: a.Username, Method: method, Client: c.Name, Created: now, Expires: now.Add(s.o.SessionLifetime),
	}}
	if c.IsBrowser && login.provedFactor() {
		login.BrowserToken = s.throttle.NewBrowserToken(a.ID)
	}
	return login
}

// provedFactor is false for a login by trusted device. Whoever has copied the device's token can
// repeat such a login at will, so it must earn no guesses.
func (l Login) provedFactor() bool { return l.Method != ByDevice }

// startSession is the step by which every login, recovery and registration begins its session.
// It ends the sessions whose cookie the new one overwrites, as no logout could reach them any more.
func (s *Service) startSession(ctx context.Context, c Caller, l Login) write {
	return func(tx *store.Tx) error {
		session := store.Session(l.Session)
		for _, former := range c.Replaces {
			if err := s.replaceSession(ctx, tx, former, &session); err != nil {
				return err
			}
		}
		if err := tx.CreateSession(token.Hash(l.Token), session, maxSessions); err != nil {
			return err
		}
		if !l.provedFactor() {
			return nil
		}
		return s.throttle.RememberLogin(tx, l.UserID, c.Origin, l.BrowserToken)
	}
}

// replaceSession ends the session that has the given token, if there is one, because next takes
// its place in a browser. If both are one user's, next inherits its FirstID and its apps' tokens.
func (s *Service) replaceSession(ctx context.Context, tx *store.Tx, formerToken Secret, next *store.Session) error {
	former, err := tx.SessionIDs(token.Hash(formerToken))
	if errors.Is(err, store.ErrNotFound) {
		return nil
	}
	if err != nil {
		return err
	}
	if former.UserID == next.UserID {
		next.FirstID = former.FirstID
		return tx.ReplaceSession(former.UserID, former.ID, next.ID)
	}
	// Another user's session ends in a transaction of its own. One transaction that locked two
	// accounts could deadlock with a login that locks the same two in the other order.
	tx.AfterCommit(func() {
		err := s.db.Write(ctx, func(tx *store.Tx) error { return tx.DeleteSession(former.UserID, former.ID) })
		if err != nil {
			s.o.Log.WarnContext(ctx, "a session that a login replaced was not ended", "user_id", former.UserID, "error", err)
		}
	})
	return nil
}

// orZero keeps what a failed transaction prepared from reaching the caller.
func orZero[T any](v T, err error) (zero T, _ error) {
	if err != nil {
		return zero, err
	}
	return v, nil
}
