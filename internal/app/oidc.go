package app

import (
	"crypto/rsa"
	"errors"
	"fmt"

	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/oidc"
	"example.com/mfchf-gateway/internal/profile"
)

// provider has no clients if OpenID Connect is off.
func (a *App) provider() (p oidc.Provider, err error) {
	if p.Clients, err = oidcClients(a.settings.OIDC); err != nil || p.Clients == nil {
		return p, err
	}
	p.Grants = a.Grants
	fixed, err := readSigningKey(a.settings.OIDC.KeyFile)
	if err == nil {
		p.Keys, err = oidc.NewKeys(a.db, fixed, a.Accounts.Now)
	}
	return p, err
}

func oidcClients(s config.OIDC) (clients []oidc.Client, _ error) {
	for i, c := range s.Clients {
		groups, err := profile.CleanGroups(c.Groups)
		if err == nil && len(groups) == 0 && len(c.Groups) > 0 {
			err = errors.New("they are all blank, which would let everyone in")
		}
		if err != nil {
			return nil, fmt.Errorf("oidc.clients: entry %d: groups: %w", i+1, err)
		}
		clients = append(clients, oidc.Client{
			App: oidc.App{ID: c.ID, Groups: groups}, Name: c.Name, Secret: c.Secret, RedirectURIs: c.RedirectURIs, PostLogoutRedirectURIs: c.PostLogoutRedirectURIs,
		})
	}
	return clients, nil
}

// readSigningKey reads oidc.key_file. It returns nil if that setting is empty.
func readSigningKey(path string) (*rsa.PrivateKey, error) {
	if path == "" {
		return nil, nil
	}
	text, err := config.ReadText(path)
	if err != nil {
		return nil, fmt.Errorf("oidc.key_file: %w", err)
	}
	key, err := oidc.ParseKey(text)
	if err != nil {
		return nil, fmt.Errorf("oidc.key_file: %w", err)
	}
	return key, nil
}
