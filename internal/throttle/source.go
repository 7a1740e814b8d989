package throttle

import (
	"cmp"
	"context"
	"errors"

	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
)

const (
	// placeLifetime is how long a login makes its address and its browser known.
	placeLifetime = 90 * day
	// placesKept is how many addresses an account keeps, and how many browsers.
	placesKept = 10
)

// A place is what a failure is counted against. Being known skips no factor.
type place struct {
	key  []byte
	kind placeKind
	// keepCount says that a right guess must not clear the count, because a thief may share it.
	keepCount bool
}

type placeKind int

const (
	strange  placeKind = iota // any other address
	familiar                  // an address that has logged in
	personal                  // a genuine token, or a browser that has logged in
)

func (g *Throttle) tokenKey(owner, token string) []byte   { return g.key("token", owner+" "+token) }
func (g *Throttle) browserKey(owner, token string) []byte { return g.key("browser", owner+" "+token) }
func (g *Throttle) addressKey(owner string, o Origin) []byte {
	return g.key("address", owner+" "+o.network())
}

// placeOf picks the narrowest place that fits a request, as the fewest others can share it.
func (g *Throttle) placeOf(ctx context.Context, r Request) (place, error) {
	if r.Owner == "" {
		return place{}, nil
	}
	if r.Token != "" {
		return place{key: g.tokenKey(r.Owner, r.Token), kind: personal, keepCount: r.KeepCount}, nil
	}
	var candidates []place
	if token := cmp.Or(findToken(r.Browser, g.browserLabel(r.Owner)), findToken(r.Browser, "")); token != "" {
		candidates = append(candidates, place{key: g.browserKey(r.Owner, token), kind: personal})
	}
	address := g.addressKey(r.Owner, r.Origin)
	found := place{key: address, kind: strange}
	for _, p := range append(candidates, place{key: address, kind: familiar}) {
		byFactor, err := g.o.DB.KnownSource(ctx, p.key, g.o.Now())
		switch {
		case errors.Is(err, store.ErrNotFound):
		case err != nil, byFactor:
			return p, err
		case found.kind == strange:
			// Under schema 6, a thief with a trusted device could make 20 sources known. So all
			// sources from that time share one count, until a login with a factor renews them.
			found = place{key: g.key("schema 6 sources", r.Owner), kind: p.kind, keepCount: true}
		}
	}
	return found, nil
}

// RememberLogin makes a login's address known to an account, and clears that address's count.
// For a browser, give a token from [Throttle.NewBrowserToken]: the account will know the browser
// by it, and forgets the browser's former token, of which a thief may hold a copy.
//
// Call RememberLogin only for a login that proved a factor. A known source has guesses of its
// own, and nothing else may earn those.
func (g *Throttle) RememberLogin(tx *store.Tx, owner string, o Origin, browserToken secret.Text) error {
	now := g.o.Now()
	address := store.Source{Key: g.addressKey(owner, o)}
	if err := tx.RememberSource(owner, address, now.Add(placeLifetime), placesKept); err != nil {
		return err
	}
	if err := tx.ClearFailures(address.Key); err != nil {
		return err
	}
	if browserToken != "" {
		if err := g.renewBrowser(tx, owner, o.Browser, browserToken); err != nil {
			return err
		}
	}
	return tx.UpdateFailures(g.bucketKey(owner), owner, now, func(f *store.Failures) { f.Count = 0 })
}

func (g *Throttle) renewBrowser(tx *store.Tx, owner string, cookie, newToken secret.Text) error {
	for _, label := range []string{g.browserLabel(owner), ""} {
		if former := findToken(cookie, label); former != "" {
			if err := tx.ForgetSource(g.browserKey(owner, former)); err != nil {
				return err
			}
		}
	}
	browser := store.Source{Key: g.browserKey(owner, string(newToken)), Browser: true}
	return tx.RememberSource(owner, browser, g.o.Now().Add(placeLifetime), placesKept)
}
