package admin

import (
	"time"

	"example.com/mfchf-gateway/internal/account"
)

// UserJSON is the JSON form of an account, as the operator API and the command line print it. Scripts
// depend on the field names, so the names must not change.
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

// FactorJSON describes one of an account's second factors. It gives only the kind of factor, because any
// further detail would require loading the account's stored credentials.
type FactorJSON struct {
	Method account.Method `json:"method"`
}

// JSON converts the user to the form that the operator API and the command line print.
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
