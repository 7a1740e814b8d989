package account

import (
	"context"
	"encoding/json"
	"time"

	"example.com/mfchf-gateway/internal/throttle"
	"example.com/mfchf-gateway/mfchf"
)

// A Prompt tells a user what to enter. Unknown usernames get one too, as do methods that
// an account lacks.
type Prompt struct {
	Method    Method
	Challenge []byte    // hsha1
	AnchorAt  time.Time // totp6
	// For ooba6: how long the code is live, and how long until it can be sent again.
	ExpiresIn, ResendAfter time.Duration
	// TooSoon says that ResendAfter had not passed, so that nothing was sent.
	TooSoon bool
	// RequestOptions is for a passkey. It must not come back from JSON as "null".
	RequestOptions json.RawMessage `json:",omitempty"`
}

// Start returns the prompt for a username, and for ooba6 queues the code.
func (s *Service) Start(ctx context.Context, c Caller, username string, m Method) (Prompt, error) {
	return s.prompt(ctx, c, username, m, true)
}

// Prompt is Start without sending, for asking again after a mistake.
func (s *Service) Prompt(ctx context.Context, c Caller, username string, m Method) (Prompt, error) {
	return s.prompt(ctx, c, username, m, false)
}

func (s *Service) prompt(ctx context.Context, c Caller, typed string, m Method, send bool) (Prompt, error) {
	username, err := Username(typed)
	if err == nil {
		m, err = m.read()
	}
	if err != nil {
		return Prompt{}, err
	}
	began := time.Now()
	floor, shared := readFloor, time.Duration(0)
	defer func() { s.pad(padding(floor, shared, time.Since(began))) }()
	u, err := s.find(ctx, username)
	if err != nil {
		return Prompt{}, err
	}
	ticket, err := s.admitCheaply(ctx, c, u)
	if err != nil {
		return Prompt{}, err
	}

	p := Prompt{Method: u.method(m)}
	switch p.Method.Type() {
	case mfchf.TypeTOTP:
		p.AnchorAt = mfchf.NextAnchor(s.Now()).UTC()
	case mfchf.TypeHSHA1:
		p.Challenge = u.Challenge // the real one for a disabled account too, or disabling would show
	case mfchf.TypeOOBA:
		var period throttle.Period
		if send {
			var dueAt time.Time
			period, dueAt, err = s.sendLoginCode(ctx, c, u, p.Method, ticket.Known())
			p.TooSoon = dueAt.IsZero()
			if !p.TooSoon {
				floor, shared = sendFloor, dueAt.Sub(began)
			}
		} else {
			period, err = s.throttle.Period(ctx, channel(u.owner, p.Method))
		}
		p.ExpiresIn = max(period.Expires.Sub(s.Now()), 0)
		p.ResendAfter = min(max(period.Next.Sub(s.Now()), 0), p.ExpiresIn)
	case mfchf.TypePasskey:
		var challenge []byte
		challenge, err = ticket.NewChallenge(ctx)
		p.RequestOptions = s.o.Party.RequestOptions(challenge)
	case mfchf.TypeHOTP:
	}
	return p, err
}

// admitCheaply lets in a request that names someone, and proves nothing but perhaps a session.
func (s *Service) admitCheaply(ctx context.Context, c Caller, u subject) (*throttle.Ticket, error) {
	r := c.requestFor(u, throttle.Cheap)
	if c.Session != "" {
		if session, err := s.Session(ctx, c.Session); err == nil && session.UserID == u.ID {
			r.Token = session.ThrottleToken()
		}
	}
	return s.throttle.Admit(ctx, r)
}
