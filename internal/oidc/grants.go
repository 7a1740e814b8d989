package oidc

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"slices"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/audit"
	"example.com/mfchf-gateway/internal/profile"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/internal/token"
)

// How long what an app is given lasts.
const (
	appCodeLifetime = time.Minute
	// AccessLifetime is also that of an ID token.
	AccessLifetime = time.Hour
	// A refresh token lasts for refreshLifetime, but no longer than grantLifetime after the login.
	refreshLifetime = 30 * 24 * time.Hour
	grantLifetime   = 90 * 24 * time.Hour
	// refreshGrace is how long a spent refresh token works, since apps refresh twice at once.
	refreshGrace = 30 * time.Second
)

// maxGrants bounds what one account has at one app, and maxAppTokens what one grant has of each kind.
const (
	maxGrants    = 50
	maxAppTokens = 100
)

// OfflineAccess is the scope that asks for a refresh token.
const OfflineAccess = "offline_access"

// Grants issues and checks the codes and tokens that apps are given. A grant is one login to one
// app. All fields are required.
type Grants struct {
	DB       *store.DB
	Throttle *throttle.Throttle
	Audit    *audit.Log
	Now      func() time.Time
}

// An App is one that people log in to through us.
type App struct {
	ID string
	// Groups are those that may. Empty means everyone.
	Groups []string
}

func (a App) admits(p profile.Profile) bool {
	return len(a.Groups) == 0 || profile.InAnyGroup(p, a.Groups)
}

// Terms are what an app asked for, and how the login was made.
type Terms struct {
	Scopes      []string  `json:"scopes"`
	RedirectURI string    `json:"redirect_uri"`
	Challenge   string    `json:"challenge,omitempty"`
	Nonce       string    `json:"nonce,omitempty"`
	Method      string    `json:"method"`
	LoggedIn    time.Time `json:"logged_in"`
}

// An Access is what an app may know of someone.
type Access struct {
	UserID, Username string
	// SessionID stays the same when the user logs in again in the same browser.
	SessionID string
	profile.Profile
	Terms
	// The tokens are set when they are issued.
	AccessToken, RefreshToken secret.Text
}

func accessOf(g store.Grant) (Access, error) {
	a := Access{UserID: g.UserID, Username: g.Username, SessionID: g.FirstSessionID, Profile: g.Profile}
	err := json.Unmarshal(g.Terms, &a.Terms)
	return a, err
}

// The refusals of an app.
var (
	ErrGrant = errors.New("the code or token is unknown, expired, used or revoked, or it belongs to another client")
	ErrScope = errors.New("the scope is wider than the one that was granted")
)

// Authorize gives an app a code for whoever has the session.
func (s *Grants) Authorize(ctx context.Context, c account.Caller, session account.Session, app App, terms Terms) (secret.Text, error) {
	r := throttle.Request{Origin: c.Origin, Work: throttle.Cheap, Owner: session.UserID, Token: session.ThrottleToken()}
	if _, err := s.Throttle.Admit(ctx, r); err != nil {
		return "", err
	}
	if !app.admits(session.Profile) {
		s.Audit.Record(ctx, audit.Event{Name: audit.AppRefused, Actor: c.Actor(), UserID: session.UserID, Username: session.Username, App: app.ID})
		return "", refusal.New(refusal.OutsideAppGroups, "you are in none of the groups that may use this app")
	}
	code := token.New()
	terms.Method, terms.LoggedIn = session.Method, session.Created
	g := store.Grant{
		CodeHash: token.Hash(code), UserID: session.UserID, Username: session.Username, ClientID: app.ID,
		SessionID: session.ID, FirstSessionID: session.FirstID, Expires: s.Now().Add(appCodeLifetime),
	}
	g.Terms, _ = json.Marshal(terms) // strings and times always marshal
	err := s.DB.WriteNoSync(ctx, func(tx *store.Tx) error { return tx.CreateGrant(g, maxGrants) })
	if errors.Is(err, store.ErrNotFound) {
		return "", account.ErrNoSession()
	}
	if err != nil {
		return "", err
	}
	return code, nil
}

// Redeem spends a code, if its terms pass the check. A second use ends what the first was given.
func (s *Grants) Redeem(ctx context.Context, c account.Caller, app App, code secret.Text, check func(Terms) error) (Access, error) {
	return s.useGrant(ctx, c, app, store.ByCode(token.Hash(code)), func(tx *store.Tx, g store.Grant, a *Access) (event audit.Name, _ error) {
		if err := check(a.Terms); err != nil {
			return "", err
		}
		if g.FamilyHash != nil {
			return audit.AppCodeReused, tx.DeleteGrant(g)
		}
		return audit.AppLogin, s.issue(tx, g, a, token.New(), a.Scopes)
	})
}

// Refresh spends a refresh token for new tokens. scopes may narrow the access token.
//
// Every refresh token of a grant begins with one secret, its family. So a token that was
// spent long ago is known without being kept, and shows that two parties have held it.
func (s *Grants) Refresh(ctx context.Context, c account.Caller, app App, bearer secret.Text, scopes []string) (Access, error) {
	return s.useGrant(ctx, c, app, store.ByFamily(token.Hash(familyOf(bearer))), func(tx *store.Tx, g store.Grant, a *Access) (event audit.Name, _ error) {
		t, err := tx.AppToken(token.Hash(bearer), s.Now())
		switch {
		case !s.Now().Before(a.LoggedIn.Add(grantLifetime)):
			err = ErrGrant
		case errors.Is(err, store.ErrNotFound):
			return audit.AppTokenReused, tx.DeleteGrant(g)
		case slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(a.Scopes, scope) }):
			err = ErrScope
		case t.Kind == store.RefreshToken:
			err = tx.SpendRefreshTokens(g, s.Now().Add(refreshGrace))
		}
		if err == nil {
			err = s.Throttle.ChargeRefresh(tx, g.CodeHash)
		}
		if err != nil {
			return "", err
		}
		if len(scopes) == 0 {
			scopes = a.Scopes
		}
		a.Nonce = "" // OpenID Connect Core, section 12.2
		return "", s.issue(tx, g, a, familyOf(bearer), scopes)
	})
}

func familyOf(bearer secret.Text) secret.Text {
	family, _, _ := strings.Cut(string(bearer), ".")
	return secret.Text(family)
}

// useGrant runs use on an app's own grant, while it is locked. If use issues no token,
// what it did is still committed, and the answer is ErrGrant.
func (s *Grants) useGrant(ctx context.Context, c account.Caller, app App, key store.GrantKey,
	use func(*store.Tx, store.Grant, *Access) (event audit.Name, _ error),
) (a Access, err error) {
	var event audit.Name
	// Anyone can send junk as a public client, and it must not queue with logins for the writer.
	if g, err := s.DB.Grant(ctx, key, s.Now()); err != nil && !errors.Is(err, store.ErrNotFound) {
		return a, err
	} else if g.ClientID != app.ID {
		return a, ErrGrant
	}
	err = s.DB.Write(ctx, func(tx *store.Tx) error {
		g, err := tx.LockGrant(key, s.Now())
		if err != nil {
			return err
		}
		if a, err = accessOf(g); err != nil {
			return err
		}
		if !app.admits(g.Profile) {
			event = audit.AppRefused
			return tx.DeleteGrant(g)
		}
		event, err = use(tx, g, &a)
		return err
	})
	if err == nil && event != "" {
		s.Audit.Record(ctx, audit.Event{Name: event, Actor: c.Actor(), UserID: a.UserID, Username: a.Username, App: app.ID})
	}
	if errors.Is(err, store.ErrNotFound) || err == nil && a.AccessToken == "" {
		return Access{}, ErrGrant
	}
	if err != nil {
		return Access{}, err
	}
	return a, nil
}

func (s *Grants) issue(tx *store.Tx, g store.Grant, a *Access, family secret.Text, scopes []string) error {
	now := s.Now()
	a.AccessToken, g.FamilyHash, g.Expires = token.New(), token.Hash(family), now.Add(AccessLifetime)
	tokens := []store.AppToken{{Hash: token.Hash(a.AccessToken), Kind: store.AccessToken, Scope: strings.Join(scopes, " "), Expires: g.Expires}}
	if left := min(refreshLifetime, a.LoggedIn.Add(grantLifetime).Sub(now)); slices.Contains(a.Scopes, OfflineAccess) && left > 0 {
		a.RefreshToken, g.Expires = family+"."+token.New(), now.Add(max(left, AccessLifetime))
		tokens = append(tokens, store.AppToken{Hash: token.Hash(a.RefreshToken), Kind: store.RefreshToken, Expires: now.Add(left)})
	}
	a.Scopes = scopes
	return tx.ExtendGrant(g, tokens, maxAppTokens)
}

// Access returns what an access token opens. appOf returns an app as it is now set up, if it still is.
func (s *Grants) Access(ctx context.Context, bearer secret.Text, appOf func(id string) (App, bool)) (Access, error) {
	g, t, err := s.DB.GrantOfToken(ctx, token.Hash(bearer), s.Now())
	if err != nil && !errors.Is(err, store.ErrNotFound) {
		return Access{}, err
	}
	if app, ok := appOf(g.ClientID); !ok || t.Kind != store.AccessToken || !app.admits(g.Profile) {
		return Access{}, ErrGrant
	}
	a, err := accessOf(g)
	a.Scopes = strings.Fields(t.Scope)
	return a, err
}

// RevokeAppToken ends an app's own access token, or all that came with its refresh token, however
// long ago that token was spent. It is no error if there is none such.
func (s *Grants) RevokeAppToken(ctx context.Context, app App, bearer secret.Text) error {
	g, t, err := s.DB.GrantOfToken(ctx, token.Hash(bearer), s.Now())
	if errors.Is(err, store.ErrNotFound) {
		g, err = s.DB.Grant(ctx, store.ByFamily(token.Hash(familyOf(bearer))), s.Now())
	}
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil
	case err != nil || g.ClientID != app.ID:
		return cmp.Or(err, ErrGrant)
	case t.Kind == store.AccessToken:
		return s.DB.Write(ctx, func(tx *store.Tx) error { return tx.DeleteAppToken(t) })
	}
	return s.DB.Write(ctx, func(tx *store.Tx) error { return tx.DeleteGrant(g) })
}

// LeaveApp ends the tokens that one session gave an app, which may outlive that session.
func (s *Grants) LeaveApp(ctx context.Context, app App, userID, sessionID string) error {
	return s.DB.DeleteGrantsOfSession(ctx, userID, sessionID, app.ID)
}
