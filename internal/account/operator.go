package account

import (
	"context"
	"errors"
	"log/slog"
	"net/netip"
	"regexp"
	"strings"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// operatorPrefix lets a scanner of secrets know the token.
const operatorPrefix = "mfchf_op_"

var tokenName = regexp.MustCompile(`^[a-z0-9][a-z0-9._@-]{0,63}$`)

// CreateToken makes a token for the operator's routes. It is never shown again.
func (s *Service) CreateToken(ctx context.Context, name string) (Secret, error) {
	if name = fold(name); !tokenName.MatchString(name) || strings.Contains(name, operatorPrefix) {
		return "", refusal.New(refusal.BadRequest, "a token's name has up to 64 ASCII letters, digits and . _ @ -, begins with a letter or digit, and is not a token")
	}
	token := operatorPrefix + newToken()
	err := s.db.Write(ctx, func(tx *store.Tx) error {
		return tx.CreateOperatorToken(store.OperatorToken{Name: name, Created: s.Now()}, hashToken(token))
	})
	if errors.Is(err, store.ErrConflict) {
		err = refusal.New(refusal.BadRequest, "there is a token %q already; revoke it, or choose another name", name)
	}
	if err == nil {
		s.log(ctx, "token_created", Caller{}, store.Account{}, slog.String("token", name))
	}
	return orZero(token, err)
}

// RevokeToken ends a token at once, on every replica.
func (s *Service) RevokeToken(ctx context.Context, name string) error {
	if name = fold(name); strings.Contains(name, operatorPrefix) {
		return refusal.New(refusal.BadRequest, "give the token's name, which mfchf token list shows, and not the token")
	}
	err := s.db.Write(ctx, func(tx *store.Tx) error { return tx.DeleteOperatorToken(name) })
	if errors.Is(err, store.ErrNotFound) {
		err = refusal.New(refusal.NoSuchThing, "there is no token %q", name)
	}
	if err == nil {
		s.log(ctx, "token_revoked", Caller{}, store.Account{}, slog.String("token", name))
	}
	return err
}

// Tokens lists the operator's tokens.
func (s *Service) Tokens(ctx context.Context) ([]store.OperatorToken, error) {
	return s.db.OperatorTokens(ctx)
}

// An operator is whoever presented a token. It travels in the context, for the log.
type operator struct {
	token   string
	address netip.Addr
}

type operatorKey struct{}

// AsOperator checks a token, and returns a context whose events name it.
func (s *Service) AsOperator(ctx context.Context, c Caller, token Secret) (context.Context, error) {
	name, err := s.db.OperatorTokenName(ctx, hashToken(token))
	if errors.Is(err, store.ErrNotFound) {
		if _, err = s.throttle.Admit(ctx, c.request("", throttle.Cheap)); err == nil {
			s.log(ctx, "operator_refused", c, store.Account{})
			err = refusal.New(refusal.BadOperatorToken, "this route takes a bearer token from: mfchf token create NAME")
		}
	}
	return context.WithValue(ctx, operatorKey{}, operator{name, c.Address}), err
}
