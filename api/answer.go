package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
)

type sessionAnswer struct {
	UserID    string    `json:"user_id"`
	Username  string    `json:"username"`
	ExpiresAt time.Time `json:"expires_at"`
}

func describeSession(s account.Session) sessionAnswer {
	return sessionAnswer{s.UserID, s.Username, s.Expires}
}

func (s *server) answerLogin(c echo.Context, l account.Login, err error) error {
	if err != nil {
		return err
	}
	s.SetBrowserToken(c, l.BrowserToken)
	return c.JSON(http.StatusOK, struct {
		sessionAnswer
		SessionToken string `json:"session_token"`
		DeviceToken  string `json:"device_token,omitempty"`
		RecoveryCode string `json:"recovery_code,omitempty"`
	}{describeSession(l.Session), string(l.Token), string(l.DeviceToken), string(l.RecoveryCode)})
}

func answerNothing(c echo.Context, err error) error {
	if err != nil {
		return err
	}
	return c.NoContent(http.StatusNoContent)
}

func (s *server) answerEnrollment(c echo.Context, e account.Enrollment, err error) error {
	if err != nil {
		return err
	}
	answer, err := s.DescribeEnrollment(e)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, answer)
}
