package oidc

import (
	"context"
	"fmt"
	"slices"

	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"example.com/mfchf-gateway/internal/account"
)

const groupsScope = "groups"

// userClaims are the claims about a user. They appear both in the ID token and in the userinfo response,
// because some apps read only one of the two.
type userClaims struct {
	Subject  string `json:"sub"`
	Username string `json:"preferred_username,omitempty"`
	Name     string `json:"name,omitempty"`
	protocol.UserInfoEmail
	// Groups is sent as an empty list, rather than left out, for a user who is in no group. An app then
	// removes the groups that it had recorded for that user.
	Groups []string `json:"groups,omitzero"`
}

// userClaimsOf returns the claims about the user that the scopes in access allow an app to see.
func userClaimsOf(access Access) userClaims {
	claims := userClaims{Subject: access.UserID}
	if slices.Contains(access.Scopes, protocol.ScopeProfile) {
		claims.Username = access.Username
		claims.Name = access.Name
	}
	if slices.Contains(access.Scopes, protocol.ScopeEmail) {
		claims.Email = access.Email
		claims.EmailVerified = access.Email != ""
	}
	if slices.Contains(access.Scopes, groupsScope) {
		claims.Groups = append([]string{}, access.Groups...)
	}
	return claims
}

// idClaims is the payload of an ID token.
type idClaims struct {
	userClaims
	Issuer          string        `json:"iss"`
	Audience        string        `json:"aud"`
	AuthorizedParty string        `json:"azp"`
	IssuedAt        protocol.Time `json:"iat"`
	Expires         protocol.Time `json:"exp"`
	AuthTime        protocol.Time `json:"auth_time"`
	Methods         []string      `json:"amr"`
	SessionID       string        `json:"sid"`
	Nonce           string        `json:"nonce,omitempty"`
	AccessTokenHash string        `json:"at_hash"`
}

// idToken returns a signed ID token that tells client who the user is.
func (s *server) idToken(client Client, access Access) (string, error) {
	accessTokenHash, err := protocol.ClaimHash(string(access.AccessToken), algorithm)
	if err != nil {
		return "", fmt.Errorf("hashing the access token: %w", err)
	}
	now := s.Accounts.Now()
	return s.Keys.sign(idClaims{
		userClaims:      userClaimsOf(access),
		Issuer:          s.PublicURL,
		Audience:        client.ID,
		AuthorizedParty: client.ID,
		IssuedAt:        protocol.FromTime(now),
		Expires:         protocol.FromTime(now.Add(AccessLifetime)),
		AuthTime:        protocol.FromTime(access.LoggedIn),
		Methods:         methodReferences(access.Method),
		SessionID:       access.SessionID,
		Nonce:           access.Nonce,
		AccessTokenHash: accessTokenHash,
	})
}

// methodReferences returns the claim "amr" for a login by the given method, using the values in IANA's
// registry of authentication methods (RFC 8176).
func methodReferences(method string) []string {
	switch account.Method(method) {
	case account.TOTP, account.HOTP, account.Email:
		return []string{"pwd", "otp", "mfa"}
	case account.SMS:
		return []string{"pwd", "sms", "mfa"}
	case account.YubiKey:
		return []string{"pwd", "hwk", "mfa"}
	case account.Passkey:
		// "pop" (proof of possession) is used because the service does not know whether the passkey is in hardware.
		return []string{"pwd", "pop", "mfa"}
	case account.ByRecoveryCode:
		// A password reset proves the recovery code and a second factor, but no password.
		return []string{"mfa"}
	default:
		// On a device that the user has asked us to remember, the user enters only the password.
		return []string{"pwd"}
	}
}

// readHint returns the claims in the value of an id_token_hint parameter. ok is true if the value is an ID
// token that this service issued. An expired token is accepted.
func (s *server) readHint(ctx context.Context, token string) (_ idClaims, ok bool, _ error) {
	if token == "" {
		return idClaims{}, false, nil
	}
	set, err := s.Keys.publicKeys(ctx)
	if err != nil {
		return idClaims{}, false, err
	}
	claims, ok := verify(set, token)
	if !ok || claims.Issuer != s.PublicURL {
		return idClaims{}, false, nil
	}
	return claims, true, nil
}
