package account

import (
	"context"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// A Login is a new session, with the secrets that only its owner ever sees.
type Login struct {
	Session
	Token        Secret
	DeviceToken  Secret // if asked for
	RecoveryCode Secret // if a new one was made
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
		return nil, Refuse(InvalidRequest, "give either code or device_token, not both")
	case r.RememberDevice:
		return nil, Refuse(InvalidRequest, "remember_device needs a code, so that a device cannot renew itself")
	}
	return &byDevice{password: r.Password, token: r.DeviceToken}, checkPassword(r.Password)
}

// LogIn checks the credentials and starts a session.
func (s *Service) LogIn(ctx context.Context, c Client, r LoginRequest) (Login, error) {
	username, err := Username(r.Username)
	if err != nil {
		return Login{}, err
	}
	proof, err := r.proof()
	if err != nil {
		return Login{}, err
	}
	return authenticate(ctx, s, c, claim{username: username, proof: proof, method: r.method(), event: "login"}, func(ctx context.Context, g *grant) (_ Login, err error) {
		former, err := s.formerSession(ctx, c)
		if err != nil {
			return Login{}, err
		}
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
		return login, g.commit(ctx, Result{Login: login}, append(steps, g.learnAddress, login.save, login.replacing(former))...)
	})
}

func (g *grant) newLogin() Login {
	method := g.proof.way()
	if _, ok := g.proof.(byCode); ok {
		method = string(g.who.method(g.method))
	}
	return g.Service.newLogin(g.who.Account, g.client, method)
}

func (s *Service) newLogin(a store.Account, c Client, method string) Login {
	now := s.Now().Truncate(time.Second).UTC()
	return Login{Token: newToken(), Session: Session{
		ID: newID(), UserID: a.ID, Username: a.Username, Method: method, Client: c.Name, Created: now, Expires: now.Add(s.o.SessionLifetime),
	}}
}

func (l Login) save(tx *store.Tx) error {
	return tx.CreateSession(hashToken(l.Token), store.Session(l.Session), maxSessions)
}

// rememberLogin makes the client's address and browser known, if the login is a new one
// and proved a factor. A trusted device proves none.
func (s *Service) rememberLogin(c Client, l Login) write {
	if l.Token == "" || l.Method == ByDevice {
		return all()
	}
	return func(tx *store.Tx) error { return s.guard.RememberLogin(tx, l.UserID, c.Origin) }
}

// formerSession is the one whose cookie a login on the pages is about to overwrite, if any.
func (s *Service) formerSession(ctx context.Context, c Client) (Session, error) {
	if !c.OnPages || c.Session == "" {
		return Session{}, nil
	}
	former, err := s.Session(ctx, c.Session)
	if Is(err, InvalidSession) {
		err = nil
	}
	return former, err
}

// replacing ends a session that no logout could reach any more. Its apps stay in if it was this user's.
func (l Login) replacing(former Session) write {
	return func(tx *store.Tx) error {
		if former.ID == "" {
			return nil
		}
		if err := tx.MoveGrants(l.UserID, former.ID, l.ID); err != nil {
			return err
		}
		return tx.DeleteSession(former.UserID, former.ID)
	}
}

// orZero keeps what a failed transaction prepared from reaching the caller.
func orZero[T any](v T, err error) (zero T, _ error) {
	if err != nil {
		return zero, err
	}
	return v, nil
}
