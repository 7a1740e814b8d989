package account

import (
	"context"
	"encoding/hex"
	"errors"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

const (
	// DeviceLifetime is how long a device stays trusted. Using it does not renew it.
	DeviceLifetime = 30 * day
	maxDevices     = 20
	deviceIDSize   = 12
)

// A Session is a user who is logged in.
type Session struct {
	UserID   string
	Username string
	Expires  time.Time
}

// A Login is a new session, with the secrets that only its owner ever sees.
type Login struct {
	Session
	Token        Secret
	DeviceToken  Secret // if asked for
	RecoveryCode Secret // if a new one was made
}

// A LoginRequest has a password, and either a code or a device's token.
type LoginRequest struct {
	Username string
	Credentials
	DeviceToken    Secret
	RememberDevice bool
}

// LogIn checks the credentials and starts a session.
func (s *Service) LogIn(ctx context.Context, c Client, r LoginRequest) (login Login, err error) {
	username, err := Username(r.Username)
	if err != nil {
		return Login{}, err
	}
	act := func(_ context.Context, g grant) (_ write, err error) {
		steps := []write{s.startSession(&login, g.Account)}
		if !g.record.HasRecoveryCode() { // an imported account's first login
			login.RecoveryCode, err = g.NewRecoveryCode()
		}
		if r.RememberDevice {
			steps = append(steps, s.trustDevice(&login, g, c))
		}
		return all(steps...), err
	}
	switch {
	case r.DeviceToken == "":
		err = s.withCode(ctx, c, username, r.Credentials, "login", act)
	case r.Code != "" || r.Next != "":
		err = Refuse(InvalidRequest, "give either code or device_token, not both")
	case r.RememberDevice:
		err = Refuse(InvalidRequest, "remember_device needs a code, so that a device cannot renew itself")
	default:
		err = s.withDevice(ctx, c, username, r.Password, r.DeviceToken, "login", act)
	}
	return orZero(login, err)
}

// orZero keeps what a failed transaction prepared from reaching the caller.
func orZero[T any](v T, err error) (zero T, _ error) {
	if err != nil {
		return zero, err
	}
	return v, nil
}

// startSession resets login to a new session, and returns the write that stores it.
func (s *Service) startSession(login *Login, a store.Account) write {
	token, expires := newToken(), s.Now().Add(s.o.SessionLifetime).Truncate(time.Second).UTC()
	*login = Login{Session: Session{a.ID, a.Username, expires}, Token: token}
	return func(tx *store.Tx) error { return tx.CreateSession(hashToken(token), a.ID, expires) }
}

func (s *Service) trustDevice(login *Login, g grant, c Client) write {
	trusted, now := g.TrustDevice(), s.Now()
	login.DeviceToken = trusted.Token
	device := store.Device{
		ID: hex.EncodeToString(randomBytes(deviceIDSize)), Name: c.Name, Sealed: trusted.Sealed,
		Created: now, Expires: now.Add(DeviceLifetime),
	}
	return func(tx *store.Tx) error { return tx.CreateDevice(hashToken(trusted.Token), g.ID, device, maxDevices) }
}

// Trusts reports whether token is that of one of the user's trusted devices.
func (s *Service) Trusts(ctx context.Context, username string, token Secret) (bool, error) {
	u, err := s.find(ctx, username)
	if err == nil {
		_, err = s.db.Device(ctx, u.ID, hashToken(token), s.Now())
	}
	if errors.Is(err, store.ErrNotFound) {
		return false, nil
	}
	return err == nil, err
}

// RevokeDevice ends the trust in one of the user's devices. It is no error if there is none such.
func (s *Service) RevokeDevice(ctx context.Context, c Client, session Session, id string) error {
	if _, err := hex.DecodeString(id); err != nil {
		return nil //nolint:nilerr // no device has such an id
	}
	err := s.db.Write(ctx, func(tx *store.Tx) error { return tx.DeleteDevice(session.UserID, strings.ToLower(id)) })
	if err == nil {
		s.event(ctx, "device_revoked", c, session.account())
	}
	return err
}

// Session returns the session that a token belongs to.
func (s *Service) Session(ctx context.Context, token Secret) (Session, error) {
	found, err := s.db.Session(ctx, hashToken(token), s.Now())
	if errors.Is(err, store.ErrNotFound) {
		err = Refuse(InvalidSession, "the session is missing, has expired or has ended")
	}
	return Session{found.AccountID, found.Username, found.Expires}, err
}

// LogOut ends the session that a token belongs to.
func (s *Service) LogOut(ctx context.Context, c Client, session Session, token Secret) error {
	err := s.db.Write(ctx, func(tx *store.Tx) error { return tx.DeleteSession(hashToken(token)) })
	if err == nil {
		s.event(ctx, "logout", c, session.account())
	}
	return err
}

func (s Session) account() store.Account { return store.Account{ID: s.UserID, Username: s.Username} }
