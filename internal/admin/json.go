package admin

import (
	"time"

	"example.com/mfchf-gateway/internal/account"
)

// UserJSON is an account as the operator API and the commands print it. Its fields are released.
type UserJSON struct {
	UserID      string       `json:"user_id"`
	Username    string       `json:"username"`
	Status      string       `json:"status"`
	Email       string       `json:"email"`
	Name        string       `json:"name"`
	Groups      []string     `json:"groups"`
	Factors     []FactorJSON `json:"factors"`
	Failures    int64        `json:"failures"`
	CreatedAt   time.Time    `json:"created_at"`
	LastLoginAt time.Time    `json:"last_login_at,omitzero"`
}

// FactorJSON describes one factor. It has only the method, because anything more would mean reading the account's record.
type FactorJSON struct {
	Method account.Method `json:"method"`
}

// JSON returns the user in the form that is printed.
func (u User) JSON() UserJSON {
	factors := make([]FactorJSON, len(u.Methods))
	for i, m := range u.Methods {
		factors[i].Method = m
	}
	return UserJSON{
		UserID:      u.ID,
		Username:    u.Username,
		Status:      u.Status,
		Email:       u.Email,
		Name:        u.Name,
		Groups:      append([]string{}, u.Groups...), // A nil slice would be printed as null, and not as [].
		Factors:     factors,
		Failures:    u.Failures,
		CreatedAt:   u.Created,
		LastLoginAt: u.LastLogin,
	}
}
