package guard

import (
	"context"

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
}

type placeKind int

const (
	strange  placeKind = iota // any other address
	familiar                  // an address that has logged in
	personal                  // a genuine token, or a browser that has logged in
)

func (g *Guard) tokenKey(owner, token string) []byte { return g.key("token", owner+" "+token) }
func (g *Guard) strangersKey(owner string) []byte    { return g.key("strangers", owner) }

// places returns an origin's address, and then its browser if it has one.
func (g *Guard) places(owner string, o Origin) []store.Place {
	places := []store.Place{{Key: g.key("address", owner+" "+o.network())}}
	if o.Browser != "" {
		places = append(places, store.Place{Key: g.key("browser", owner+" "+string(o.Browser)), Browser: true})
	}
	return places
}

// placeOf picks the narrowest place that fits a request, as the fewest others can share it.
func (g *Guard) placeOf(ctx context.Context, r Request) (place, error) {
	if r.Owner == "" {
		return place{}, nil
	}
	if r.Token != "" {
		return place{g.tokenKey(r.Owner, r.Token), personal}, nil
	}
	candidates := g.places(r.Owner, r.Origin)
	found := place{candidates[0].Key, strange}
	for _, p := range candidates {
		switch known, err := g.o.DB.KnowsPlace(ctx, p.Key, g.o.Now()); {
		case err != nil:
			return place{}, err
		case known && p.Browser:
			found = place{p.Key, personal}
		case known:
			found.kind = familiar
		}
	}
	return found, nil
}

// RememberLogin makes a login's address and browser known to an account, and clears their
// counts. Call it only for a login that proved a factor: a known source has guesses of its
// own, and nothing else may earn those.
func (g *Guard) RememberLogin(tx *store.Tx, owner string, o Origin) error {
	now := g.o.Now()
	for _, p := range g.places(owner, o) {
		if err := tx.RememberPlace(owner, p, now.Add(placeLifetime), placesKept); err != nil {
			return err
		}
		if err := tx.ClearFailures(p.Key); err != nil {
			return err
		}
	}
	return tx.UpdateFailures(g.strangersKey(owner), owner, now, func(f *store.Failures) {
		f.Count, f.Times = 0, nil
	})
}
