package account

import (
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"log/slog"
	"slices"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/throttle"
)

// How long what an app is given lasts.
const (
	appCodeLifetime = time.Minute
	// AccessLifetime is also that of an ID token.
	AccessLifetime = time.Hour
	// A refresh token lasts for refreshLifetime, but no longer than grantLifetime after the login.
	refreshLifetime = 30 * day
	grantLifetime   = 90 * day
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

// An App is one that people log in to through us.
type App struct {
	ID string
	// Groups are those that may. Empty means everyone.
	Groups []string
}

func (a App) admits(p Profile) bool { return len(a.Groups) == 0 || InAny(p, a.Groups) }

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
	Profile
	Terms
	// The tokens are set when they are issued.
	AccessToken, RefreshToken Secret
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
func (s *Service) Authorize(ctx context.Context, c Caller, session Session, app App, terms Terms) (Secret, error) {
	r := c.request(session.UserID, throttle.Cheap)
	r.Token = session.token()
	if _, err := s.throttle.Admit(ctx, r); err != nil {
		return "", err
	}
	if !app.admits(session.Profile) {
		s.log(ctx, "app_refused", c, session.account(), slog.String("app", app.ID))
		return "", refusal.New(refusal.OutsideAppGroups, "you are in none of the groups that may use this app")
	}
	code := newToken()
	terms.Method, terms.LoggedIn = session.Method, session.Created
	g := store.Grant{
		CodeHash: hashToken(code), UserID: session.UserID, Username: session.Username, ClientID: app.ID,
		SessionID: session.ID, FirstSessionID: session.FirstID, Expires: s.Now().Add(appCodeLifetime),
	}
	g.Terms, _ = json.Marshal(terms) // strings and times always marshal
	err := s.db.WriteNoSync(ctx, func(tx *store.Tx) error { return tx.CreateGrant(g, maxGrants) })
	if errors.Is(err, store.ErrNotFound) {
		err = ErrNoSession()
	}
	return orZero(code, err)
}

// Redeem spends a code, if its terms pass the check. A second use ends what the first was given.
func (s *Service) Redeem(ctx context.Context, c Caller, app App, code Secret, check func(Terms) error) (Access, error) {
	return s.useGrant(ctx, c, app, store.ByCode(hashToken(code)), func(tx *store.Tx, g store.Grant, a *Access) (event string, _ error) {
		if err := check(a.Terms); err != nil {
			return "", err
		}
		if g.FamilyHash != nil {
			return "app_code_reused", tx.DeleteGrant(g)
		}
		return "app_login", s.issue(tx, g, a, newToken(), a.Scopes)
	})
}

// Refresh spends a refresh token for new tokens. scopes may narrow the access token.
//
// Every refresh token of a grant begins with one secret, its family. So a token that was
// spent long ago is known without being kept, and shows that two parties have held it.
func (s *Service) Refresh(ctx context.Context, c Caller, app App, token Secret, scopes []string) (Access, error) {
	return s.useGrant(ctx, c, app, store.ByFamily(hashToken(familyOf(token))), func(tx *store.Tx, g store.Grant, a *Access) (event string, _ error) {
		t, err := tx.AppToken(hashToken(token), s.Now())
		switch {
		case !s.Now().Before(a.LoggedIn.Add(grantLifetime)):
			err = ErrGrant
		case errors.Is(err, store.ErrNotFound):
			return "app_token_reused", tx.DeleteGrant(g)
		case slices.ContainsFunc(scopes, func(scope string) bool { return !slices.Contains(a.Scopes, scope) }):
			err = ErrScope
		case t.Kind == store.RefreshToken:
			err = tx.SpendRefreshTokens(g, s.Now().Add(refreshGrace))
		}
		if err == nil {
			err = s.throttle.ChargeRefresh(tx, g.CodeHash)
		}
		if err != nil {
			return "", err
		}
		if len(scopes) == 0 {
			scopes = a.Scopes
		}
		a.Nonce = "" // OpenID Connect Core, section 12.2
		return "", s.issue(tx, g, a, familyOf(token), scopes)
	})
}

func familyOf(token Secret) Secret {
	family, _, _ := strings.Cut(string(token), ".")
	return Secret(family)
}

// useGrant runs use on an app's own grant, while it is locked. If use issues no token,
// what it did is still committed, and the answer is ErrGrant.
func (s *Service) useGrant(ctx context.Context, c Caller, app App, key store.GrantKey,
	use func(*store.Tx, store.Grant, *Access) (event string, _ error),
) (a Access, err error) {
	var event string
	// Anyone can send junk as a public client, and it must not queue with logins for the writer.
	if g, err := s.db.Grant(ctx, key, s.Now()); err != nil && !errors.Is(err, store.ErrNotFound) {
		return a, err
	} else if g.ClientID != app.ID {
		return a, ErrGrant
	}
	err = s.db.Write(ctx, func(tx *store.Tx) error {
		g, err := tx.LockGrant(key, s.Now())
		if err != nil {
			return err
		}
		if a, err = accessOf(g); err != nil {
			return err
		}
		if !app.admits(g.Profile) {
			event = "app_refused"
			return tx.DeleteGrant(g)
		}
		event, err = use(tx, g, &a)
		return err
	})
	if err == nil && event != "" {
		s.log(ctx, event, c, store.Account{ID: a.UserID, Username: a.Username}, slog.String("app", app.ID))
	}
	if errors.Is(err, store.ErrNotFound) || err == nil && a.AccessToken == "" {
		err = ErrGrant
	}
	return orZero(a, err)
}

func (s *Service) issue(tx *store.Tx, g store.Grant, a *Access, family Secret, scopes []string) error {
	now := s.Now()
	a.AccessToken, g.FamilyHash, g.Expires = newToken(), hashToken(family), now.Add(AccessLifetime)
	tokens := []store.AppToken{{Hash: hashToken(a.AccessToken), Kind: store.AccessToken, Scope: strings.Join(scopes, " "), Expires: g.Expires}}
	if left := min(refreshLifetime, a.LoggedIn.Add(grantLifetime).Sub(now)); slices.Contains(a.Scopes, OfflineAccess) && left > 0 {
		a.RefreshToken, g.Expires = family+"."+newToken(), now.Add(max(left, AccessLifetime))
		tokens = append(tokens, store.AppToken{Hash: hashToken(a.RefreshToken), Kind: store.RefreshToken, Expires: now.Add(left)})
	}
	a.Scopes = scopes
	return tx.ExtendGrant(g, tokens, maxAppTokens)
}

// Access returns what an access token opens. appOf returns an app as it is now set up, if it still is.
func (s *Service) Access(ctx context.Context, token Secret, appOf func(id string) (App, bool)) (Access, error) {
	g, t, err := s.db.GrantOfToken(ctx, hashToken(token), s.Now())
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
func (s *Service) RevokeAppToken(ctx context.Context, app App, token Secret) error {
	g, t, err := s.db.GrantOfToken(ctx, hashToken(token), s.Now())
	if errors.Is(err, store.ErrNotFound) {
		g, err = s.db.Grant(ctx, store.ByFamily(hashToken(familyOf(token))), s.Now())
	}
	switch {
	case errors.Is(err, store.ErrNotFound):
		return nil
	case err != nil || g.ClientID != app.ID:
		return cmp.Or(err, ErrGrant)
	case t.Kind == store.AccessToken:
		return s.db.Write(ctx, func(tx *store.Tx) error { return tx.DeleteAppToken(t) })
	}
	return s.db.Write(ctx, func(tx *store.Tx) error { return tx.DeleteGrant(g) })
}

// LeaveApp ends the tokens that one session gave an app, which may outlive that session.
func (s *Service) LeaveApp(ctx context.Context, app App, userID, sessionID string) error {
	return s.db.DeleteGrantsOfSession(ctx, userID, sessionID, app.ID)
}
