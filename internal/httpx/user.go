package httpx

import (
	"time"

	"example.com/mfchf-gateway/internal/account"
)

// A UserAnswer is an account as the operator's routes and commands give it.
type UserAnswer struct {
	UserID      string         `json:"user_id"`
	Username    string         `json:"username"`
	Status      string         `json:"status"`
	Email       string         `json:"email"`
	Name        string         `json:"name"`
	Groups      []string       `json:"groups"`
	Factors     []FactorAnswer `json:"factors"`
	Failures    int64          `json:"failures"`
	CreatedAt   time.Time      `json:"created_at"`
	LastLoginAt time.Time      `json:"last_login_at,omitzero"`
}

// A FactorAnswer has the one field of a factor that is known without opening the record.
type FactorAnswer struct {
	Method account.Method `json:"method"`
}

// DescribeUser returns a user's JSON form.
func DescribeUser(u account.User) UserAnswer {
	factors := make([]FactorAnswer, len(u.Methods))
	for i, m := range u.Methods {
		factors[i].Method = m
	}
	return UserAnswer{u.ID, u.Username, u.Status, u.Email, u.Name, append([]string{}, u.Groups...), factors, u.Failures, u.Created, u.LastLogin}
}
