package oidc

import (
	"cmp"
	"errors"
	"net/http"
	"net/url"

	"github.com/labstack/echo/v4"
	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/httpx"
)

func (s *server) token(c echo.Context) error {
	ctx := c.Request().Context()
	client, form, err := s.authenticate(c)
	if err == nil { // before anything is spent
		err = s.Keys.publish(ctx)
	}
	if err != nil {
		return err
	}
	var a Access
	switch grant, code, refresh := protocol.GrantType(form.Get("grant_type")), form.Get("code"), form.Get("refresh_token"); {
	case grant == protocol.GrantTypeCode && code != "":
		a, err = s.Grants.Redeem(ctx, s.Caller(c), client.App, account.Secret(code), func(t Terms) error { return matches(form, t) })
	case grant == protocol.GrantTypeRefreshToken && refresh != "":
		a, err = s.Grants.Refresh(ctx, s.Caller(c), client.App, account.Secret(refresh), knownScopes(form.Get("scope")))
	case grant == "" || grant == protocol.GrantTypeCode || grant == protocol.GrantTypeRefreshToken:
		err = refuse(protocol.ErrInvalidRequest, "the body must be a form with grant_type, and code or refresh_token")
	default:
		err = refuse(protocol.ErrUnsupportedGrantType, "grant_type must be authorization_code or refresh_token")
	}
	if err != nil {
		return err
	}
	idToken, err := s.idToken(client, a)
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, protocol.AccessTokenResponse{
		AccessToken: string(a.AccessToken), TokenType: protocol.BearerToken, ExpiresIn: uint64(AccessLifetime.Seconds()),
		RefreshToken: string(a.RefreshToken), IDToken: idToken, Scope: a.Scopes,
	})
}

// matches checks that a code comes from whoever asked for it.
func matches(form url.Values, t Terms) error {
	switch {
	case t.RedirectURI != form.Get("redirect_uri"):
		return refuse(protocol.ErrInvalidGrant, "redirect_uri must be the one that the code was asked for with")
	case !proves(form.Get("code_verifier"), t.Challenge):
		return refuse(protocol.ErrInvalidGrant, "code_verifier must answer the request's code_challenge, and be left out if there was none")
	}
	return nil
}

// proves refuses a verifier that answers no challenge: someone has stripped it from the
// request (RFC 9700, section 4.8.2).
func proves(verifier, challenge string) bool {
	if verifier == "" || challenge == "" {
		return verifier == challenge
	}
	return protocol.VerifyCodeChallenge(&protocol.CodeChallenge{Challenge: challenge, Method: protocol.CodeChallengeMethodS256}, verifier)
}

func (s *server) userinfo(c echo.Context) error {
	token := cmp.Or(httpx.Bearer(c), account.Secret(c.Request().PostFormValue("access_token")))
	a, err := s.Grants.Access(c.Request().Context(), token, func(id string) (App, bool) {
		client, ok := s.client(id)
		return client.App, ok
	})
	if errors.Is(err, ErrGrant) {
		challenge := `Bearer error="invalid_token"`
		if token == "" { // RFC 6750, section 3.1
			challenge = "Bearer"
		}
		c.Response().Header().Set("WWW-Authenticate", challenge)
		err = refuse(errInvalidToken, "the access token is missing, unknown, expired or revoked")
	}
	if err != nil {
		return err
	}
	return c.JSON(http.StatusOK, describe(a))
}

// revoke follows RFC 7009.
func (s *server) revoke(c echo.Context) error {
	client, form, err := s.authenticate(c)
	if err == nil && form.Get("token") == "" {
		err = refuse(protocol.ErrInvalidRequest, "token is missing")
	}
	if err == nil {
		err = s.Grants.RevokeAppToken(c.Request().Context(), client.App, account.Secret(form.Get("token")))
	}
	if err != nil {
		return err
	}
	return c.NoContent(http.StatusOK)
}
