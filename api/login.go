package api

import (
	"encoding/hex"
	"encoding/json"
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/mfchf"
)

// The routes that need no session.

type registerRequest struct {
	Username string         `json:"username"`
	Factor   factor         `json:"factor"`
	Invite   account.Secret `json:"invite"`
}

func (s *server) register(c echo.Context, r registerRequest) error {
	e, err := s.Accounts.Register(c.Request().Context(), s.Caller(c),
		account.Registration{Username: r.Username, Factor: r.Factor.FactorRequest, Invite: r.Invite, Bearer: httpx.Bearer(c)})
	return s.answerEnrollment(c, e, err)
}

type confirmRequest struct {
	EnrollmentID account.Secret `json:"enrollment_id"`
	credentials
	Credential document `json:"credential"`
}

func (s *server) confirm(c echo.Context, r confirmRequest) error {
	given := r.read()
	given.Credential = r.Credential.Text
	login, err := s.Accounts.Confirm(c.Request().Context(), s.Caller(c), r.EnrollmentID, given)
	return s.answerLogin(c, login, err)
}

type enrollmentRequest struct {
	EnrollmentID account.Secret `json:"enrollment_id"`
}

func (s *server) delivery(c echo.Context, r enrollmentRequest) error {
	delivery, err := s.Accounts.Delivery(c.Request().Context(), r.EnrollmentID)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, map[string]account.Delivery{"delivery": delivery})
}

func (s *server) resend(c echo.Context, r enrollmentRequest) error {
	wait, err := s.Accounts.Resend(c.Request().Context(), s.Caller(c), r.EnrollmentID)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, map[string]int{"resend_after": httpx.Seconds(wait)})
}

type startRequest struct {
	Method   account.Method `json:"method"`
	Username string         `json:"username"`
}

func (s *server) start(c echo.Context, r startRequest) error {
	p, err := s.Accounts.Start(c.Request().Context(), s.Caller(c), r.Username, r.Method)
	if err != nil {
		return err
	}
	answer := struct {
		Factor         mfchf.Type      `json:"factor"`
		Challenge      string          `json:"challenge,omitempty"`
		AnchorAt       time.Time       `json:"anchor_at,omitzero"`
		ExpiresIn      *int            `json:"expires_in,omitempty"`
		ResendAfter    *int            `json:"resend_after,omitempty"`
		RequestOptions json.RawMessage `json:"request_options,omitempty"`
	}{Factor: p.Method.Type(), Challenge: hex.EncodeToString(p.Challenge), AnchorAt: p.AnchorAt, RequestOptions: p.RequestOptions}
	if answer.Factor == mfchf.TypeOOBA {
		answer.ExpiresIn, answer.ResendAfter = new(httpx.Seconds(p.ExpiresIn)), new(httpx.Seconds(p.ResendAfter))
	}
	return c.JSON(http.StatusOK, answer)
}

type finishRequest struct {
	Username string `json:"username"`
	credentials
	DeviceToken    account.Secret `json:"device_token"`
	RememberDevice bool           `json:"remember_device"`
}

func (s *server) finish(c echo.Context, r finishRequest) error {
	login, err := s.Accounts.LogIn(c.Request().Context(), s.Caller(c), account.LoginRequest{
		Username: r.Username, Credentials: r.read(), DeviceToken: r.DeviceToken, RememberDevice: r.RememberDevice,
	})
	return s.answerLogin(c, login, err)
}

type recoverPasswordRequest struct {
	Username string `json:"username"`
	witness
	RecoveryCode account.Secret `json:"recovery_code"`
	NewPassword  account.Secret `json:"new_password"`
}

func (s *server) recoverPassword(c echo.Context, r recoverPasswordRequest) error {
	login, err := s.Accounts.RecoverPassword(c.Request().Context(), s.Caller(c), r.Username, r.read(), r.RecoveryCode, r.NewPassword)
	return s.answerLogin(c, login, err)
}

type recoverFactorRequest struct {
	Username     string         `json:"username"`
	Password     account.Secret `json:"password"`
	RecoveryCode account.Secret `json:"recovery_code"`
	Factor       factor         `json:"factor"`
}

func (s *server) recoverFactor(c echo.Context, r recoverFactorRequest) error {
	e, err := s.Accounts.RecoverFactor(c.Request().Context(), s.Caller(c), r.Username, r.Password, r.RecoveryCode, r.Factor.FactorRequest)
	return s.answerEnrollment(c, e, err)
}

func (s *server) carriers(c echo.Context) error {
	type carrier struct {
		ID      string `json:"id"`
		Name    string `json:"name"`
		Status  string `json:"status"`
		Retires string `json:"retires,omitempty"`
		SMIME   bool   `json:"smime"`
	}
	list := []carrier{}
	for _, found := range s.Accounts.Carriers() {
		list = append(list, carrier{found.ID, found.Name, string(found.Status), found.Retires, found.SMIME})
	}
	return c.JSON(http.StatusOK, map[string][]carrier{"carriers": list})
}
