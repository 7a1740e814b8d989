package api

import (
	"net/http"
	"time"

	"github.com/labstack/echo/v4"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
	"example.com/mfchf-gateway/mfchf"
)

type detailsAnswer struct {
	UserID   string `json:"user_id"`
	Username string `json:"username"`
	// Factor and the destination are the first factor's.
	Factor mfchf.Type `json:"factor"`
	destinationAnswer
	Factors           []factorAnswer  `json:"factors"`
	Sessions          []listedSession `json:"sessions"`
	Devices           []deviceAnswer  `json:"devices"`
	RecoveryCodeSaved bool            `json:"recovery_code_saved"`
}

type destinationAnswer struct {
	Destination          string    `json:"destination,omitempty"`
	Carrier              string    `json:"carrier,omitempty"`
	CertificateExpiresAt time.Time `json:"certificate_expires_at,omitzero"`
}

type factorAnswer struct {
	ID     string         `json:"id"`
	Method account.Method `json:"method"`
	Name   string         `json:"name"`
	destinationAnswer
}

type listedSession struct {
	ID        string    `json:"id"`
	Current   bool      `json:"current"`
	Method    string    `json:"method,omitempty"`
	Client    string    `json:"client,omitempty"`
	CreatedAt time.Time `json:"created_at,omitzero"`
	ExpiresAt time.Time `json:"expires_at"`
}

type deviceAnswer struct {
	ID         string    `json:"id"`
	Name       string    `json:"name"`
	CreatedAt  time.Time `json:"created_at"`
	LastUsedAt time.Time `json:"last_used_at"`
	ExpiresAt  time.Time `json:"expires_at"`
}

func (s *server) details(c echo.Context) error {
	session := httpx.Current(c).Session
	d, err := s.Accounts.Details(c.Request().Context(), session)
	if err != nil {
		return err
	}
	a := detailsAnswer{UserID: session.UserID, Username: session.Username, Sessions: []listedSession{}, Devices: []deviceAnswer{}}
	a.RecoveryCodeSaved = d.RecoveryCodeSaved
	for _, f := range d.Factors {
		a.Factors = append(a.Factors, factorAnswer{f.ID, f.Method, f.Name, destinationAnswer{f.Destination, f.Carrier, f.CertificateExpires}})
	}
	a.Factor, a.destinationAnswer = a.Factors[0].Method.Type(), a.Factors[0].destinationAnswer
	for _, found := range d.Sessions {
		a.Sessions = append(a.Sessions, listedSession{found.ID, found.ID == session.ID, found.Method, found.Client, found.Created, found.Expires})
	}
	for _, device := range d.Devices {
		a.Devices = append(a.Devices, deviceAnswer{device.ID, device.Name, device.Created, device.LastUsed, device.Expires})
	}
	return c.JSON(http.StatusOK, a)
}
