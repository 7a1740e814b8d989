package throttle

import (
	"context"
	"crypto/rand"
	"time"

	"example.com/mfchf-gateway/internal/store"
)

// challengeLifetime is as long as a page that shows a challenge lasts.
const challengeLifetime = 15 * time.Minute

func (g *Throttle) challengeKey(owner string, challenge []byte) []byte {
	return g.key("challenge", owner+" "+string(challenge))
}

// NewChallenge returns a new challenge, which one of the named account's passkeys may answer once.
// Each request gets its own, so a stranger cannot displace the owner's.
func (t *Ticket) NewChallenge(ctx context.Context) ([]byte, error) {
	g, owner := t.g, t.r.Owner
	challenge, now := make([]byte, 32), g.o.Now()
	rand.Read(challenge)
	return challenge, g.o.DB.WriteNoSync(ctx, func(tx *store.Tx) error {
		return tx.UpdateCounter(g.challengeKey(owner, challenge), now, func(c *store.Counter) error {
			*c = store.Counter{Count: 1, Expires: now.Add(challengeLifetime), UnknownName: t.r.UnknownName}
			return nil
		})
	})
}

// CheckChallenge returns store.ErrNotFound unless a challenge is open.
func (g *Throttle) CheckChallenge(ctx context.Context, owner string, challenge []byte) error {
	now := g.o.Now()
	c, err := g.o.DB.Counter(ctx, g.challengeKey(owner, challenge), now)
	if err == nil && believe(c.Expires, now, challengeLifetime).IsZero() {
		return store.ErrNotFound
	}
	return err
}

// SpendChallenge closes a challenge, or returns store.ErrNotFound if another request has.
func (g *Throttle) SpendChallenge(ctx context.Context, owner string, challenge []byte) error {
	return g.o.DB.WriteNoSync(ctx, func(tx *store.Tx) error { return tx.TakeCounter(g.challengeKey(owner, challenge)) })
}
