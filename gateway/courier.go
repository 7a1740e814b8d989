package gateway

import (
	"context"
	"errors"
	"time"

	"github.com/emersion/go-smtp"
)

// A Parcel is a sealed code on its way.
type Parcel struct {
	Route Route
	// To is the mailbox for RouteSMIME. On the other routes only the envelope
	// knows the destination.
	To       string
	Envelope []byte
	Expires  time.Time
}

// Parcel addresses an envelope that was sealed for d.
func (d Destination) Parcel(envelope []byte, expires time.Time) Parcel {
	p := Parcel{Route: d.Route(), Envelope: envelope, Expires: expires}
	if p.Route == RouteSMIME {
		p.To = d.Email
	}
	return p
}

// A Courier sends parcels. Either mailer may be nil.
type Courier struct {
	Issuer string
	// Direct sends S/MIME mail; Relay is connected to the relay.
	Direct, Relay *Mailer
}

// Serves returns [ErrUnavailable] if the route has no mailer.
func (c *Courier) Serves(route Route) error {
	switch {
	case route == RouteSMIME && c.Direct == nil:
		return unavailable("encrypted mail needs the setting smtp.host")
	case route != RouteSMIME && c.Relay == nil && c.Direct == nil:
		return unavailable("set smtp.host for mail to a certificate, or relay.host and relay.public_key for SMS and plain e-mail")
	case route != RouteSMIME && c.Relay == nil:
		return unavailable("SMS, and e-mail without a certificate, need the settings relay.host and relay.public_key")
	}
	return nil
}

// Deliver makes one attempt.
func (c *Courier) Deliver(ctx context.Context, p Parcel) error {
	_, err := c.deliver(ctx, p, "")
	return err
}

// deliver sends a parcel under a letter's id, and returns the server's answer.
func (c *Courier) deliver(ctx context.Context, p Parcel, id string) (answer string, err error) {
	if err := c.Serves(p.Route); err != nil {
		return "", permanent(err)
	}
	if p.Route == RouteSMIME {
		return c.Direct.send(ctx, letter{p.To, codeSubject(c.Issuer), smimeEntity(p.Envelope), id})
	}
	answer, err = c.Relay.send(ctx, letter{relayMailbox, "", relayEntity(p.Envelope, p.Expires), id})
	if reply, ok := errors.AsType[*smtp.SMTPError](err); ok && reply.EnhancedCode == badConnection {
		err = unanswered(err)
	}
	return answer, err
}

// workers is how many of a route's parcels to send at once. The relay's two
// routes each get half of its connections, so that neither starves the other.
func (c *Courier) workers(route Route) int {
	if route == RouteSMIME {
		return c.Direct.options.Connections
	}
	return max(c.Relay.options.Connections/2, 1)
}

// Close ends the idle connections.
func (c *Courier) Close() {
	for _, m := range []*Mailer{c.Direct, c.Relay} {
		if m != nil {
			m.Close()
		}
	}
}
