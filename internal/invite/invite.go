// Package invite holds the one-time links with which people register: invitation links for new
// accounts, and reset links for existing ones.
//
// A link is a credential. The database keeps only the hash of its token, and the new account's
// profile encrypted under that token. Operators and imports make links, and package account
// redeems them.
package invite

import (
	"encoding/json"
	"fmt"
	"net/url"
	"time"

	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/token"
)

// Lifetime is how long a link works.
const Lifetime = 7 * 24 * time.Hour

const profileLabel = "mfchf/v2/invite"

// A Link lets one username register, once.
type Link struct {
	Username string
	Token    secret.Text
}

// New returns a link for a username. The link works only once it has been stored.
func New(username string) Link { return Link{Username: username, Token: token.New()} }

// URL returns the address of the registration page, with the link's username and token.
func (l Link) URL(baseURL string) secret.Text {
	return secret.Text(baseURL + "/ui/register?username=" + url.QueryEscape(l.Username) + "&invite=" + string(l.Token))
}

// Row returns what to store for an invitation whose new account is to have the given profile.
func (l Link) Row(editor profile.Editor, p profile.Profile) store.Invite {
	plaintext, _ := json.Marshal(p) // json.Marshal cannot fail for a struct of strings.
	return store.Invite{
		ByOperator: editor.Role == profile.Operator,
		Sealed:     token.Seal(l.Token, profileLabel, plaintext),
		EmailKey:   editor.EmailKey(p.Email),
	}
}

// Profile decrypts the profile in a link's stored row. It is empty if the row has none.
func (l Link) Profile(row store.Invite) (profile.Profile, error) {
	var p profile.Profile
	if row.Sealed == nil {
		return p, nil
	}
	plaintext, err := token.Open(l.Token, profileLabel, row.Sealed)
	if err != nil {
		return p, fmt.Errorf("decrypting the profile in an invitation: %w", err)
	}
	if err := json.Unmarshal(plaintext, &p); err != nil {
		return p, fmt.Errorf("reading the profile in an invitation: %w", err)
	}
	return p, nil
}
