package account

import (
	"context"
	"errors"
	"time"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
)

// A Prompt tells a user what to enter. Unknown usernames get one too.
type Prompt struct {
	Factor    mfchf.Type
	Challenge []byte    // hsha1
	AnchorAt  time.Time // totp6
	// For ooba6: how long the code is live, and how long until it can be sent again.
	ExpiresIn, ResendAfter time.Duration
}

// Start returns the prompt for a username, and for ooba6 queues the code.
func (s *Service) Start(ctx context.Context, c Client, username string) (Prompt, error) {
	return s.prompt(ctx, c, username, true)
}

// Prompt is Start without sending, for asking again after a mistake.
func (s *Service) Prompt(ctx context.Context, c Client, username string) (Prompt, error) {
	return s.prompt(ctx, c, username, false)
}

func (s *Service) prompt(ctx context.Context, c Client, typed string, send bool) (Prompt, error) {
	username, err := Username(typed)
	if err != nil {
		return Prompt{}, err
	}
	if err := s.charge(ctx, c); err != nil {
		return Prompt{}, err
	}
	defer func(began time.Time) { evenOut(time.Since(began)) }(time.Now())

	u, err := s.find(ctx, username)
	if err != nil {
		return Prompt{}, err
	}
	p := Prompt{Factor: u.factor()}
	switch p.Factor {
	case mfchf.TypeTOTP:
		p.AnchorAt = mfchf.NextAnchor(s.Now()).UTC()
	case mfchf.TypeHSHA1:
		p.Challenge, err = s.challenge(ctx, u)
	case mfchf.TypeOOBA:
		var period store.Counter
		if send {
			period, err = s.sendLoginCode(ctx, c, username)
		} else {
			period, err = s.db.Counter(ctx, s.codePeriod(username), s.Now())
		}
		p.ExpiresIn = max(period.Expires.Sub(s.Now()), 0)
		p.ResendAfter = min(max(period.Next.Sub(s.Now()), 0), p.ExpiresIn)
	case mfchf.TypeHOTP:
	}
	return p, err
}

// challenge is the real one for a disabled account too, or disabling would show.
func (s *Service) challenge(ctx context.Context, u subject) ([]byte, error) {
	loaded, err := parseRecord(s.db.WithRecord(ctx, u.Account))
	switch {
	case errors.Is(err, store.ErrNotFound):
		return s.decoyChallenge(u.Username), nil
	case err != nil:
		return nil, err
	}
	return loaded.record.Challenge(), nil
}
