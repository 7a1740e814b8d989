package oidc

import (
	"context"
	"slices"

	protocol "github.com/zitadel/oidc/v3/pkg/oidc"

	"example.com/mfchf-gateway/internal/account"
)

const groupsScope = "groups"

// A person is the claims that the ID token and userinfo both have, since apps read either.
type person struct {
	Subject  string `json:"sub"`
	Username string `json:"preferred_username,omitempty"`
	Name     string `json:"name,omitempty"`
	protocol.UserInfoEmail
	// Groups is an empty list for someone in none, so that an app takes away those that it knew.
	Groups []string `json:"groups,omitzero"`
}

func describe(a Access) person {
	p := person{Subject: a.UserID}
	if slices.Contains(a.Scopes, protocol.ScopeProfile) {
		p.Username, p.Name = a.Username, a.Name
	}
	if slices.Contains(a.Scopes, protocol.ScopeEmail) {
		p.Email, p.EmailVerified = a.Email, a.Email != ""
	}
	if slices.Contains(a.Scopes, groupsScope) {
		p.Groups = append([]string{}, a.Groups...)
	}
	return p
}

type idClaims struct {
	person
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

func (s *server) idToken(client Client, a Access) (string, error) {
	hash, err := protocol.ClaimHash(string(a.AccessToken), algorithm)
	if err != nil {
		return "", err
	}
	now := s.Accounts.Now()
	return s.Keys.sign(idClaims{
		person: describe(a), Issuer: s.PublicURL, Audience: client.ID, AuthorizedParty: client.ID,
		IssuedAt: protocol.FromTime(now), Expires: protocol.FromTime(now.Add(AccessLifetime)), AuthTime: protocol.FromTime(a.LoggedIn),
		Methods: references(a.Method), SessionID: a.SessionID, Nonce: a.Nonce, AccessTokenHash: hash,
	})
}

// references says how a session's login was proven, in the values of IANA's registry (RFC 8176).
func references(method string) []string {
	switch account.Method(method) {
	case account.TOTP, account.HOTP, account.Email:
		return []string{"pwd", "otp", "mfa"}
	case account.SMS:
		return []string{"pwd", "sms", "mfa"}
	case account.YubiKey:
		return []string{"pwd", "hwk", "mfa"}
	case account.Passkey: // whether its key is in hardware is not known
		return []string{"pwd", "pop", "mfa"}
	case account.ByRecoveryCode: // and a factor, with no password
		return []string{"mfa"}
	default: // a trusted device asks nothing more of the person
		return []string{"pwd"}
	}
}

// readHint returns the claims of an ID token of ours, which may have expired.
func (s *server) readHint(ctx context.Context, token string) (_ idClaims, ok bool, _ error) {
	if token == "" {
		return idClaims{}, false, nil
	}
	set, err := s.Keys.set(ctx)
	if err != nil {
		return idClaims{}, false, err
	}
	claims, ok := verify(set, token)
	if !ok || claims.Issuer != s.PublicURL {
		return idClaims{}, false, nil
	}
	return claims, true, nil
}
