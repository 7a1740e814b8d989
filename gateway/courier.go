package gateway

import (
	"context"
	"fmt"
	"time"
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
		return fmt.Errorf("%w: encrypted mail needs the setting smtp.host", ErrUnavailable)
	case route != RouteSMIME && c.Relay == nil && c.Direct == nil:
		return fmt.Errorf("%w: set smtp.host for mail to a certificate, or relay.host and relay.public_key for SMS and plain e-mail", ErrUnavailable)
	case route != RouteSMIME && c.Relay == nil:
		return fmt.Errorf("%w: SMS, and e-mail without a certificate, need the settings relay.host and relay.public_key", ErrUnavailable)
	}
	return nil
}

// Deliver makes one attempt.
func (c *Courier) Deliver(ctx context.Context, p Parcel) error {
	if err := c.Serves(p.Route); err != nil {
		return permanent(err)
	}
	if p.Route == RouteSMIME {
		return c.Direct.send(ctx, p.To, codeSubject(c.Issuer), smimeEntity(p.Envelope))
	}
	return c.Relay.send(ctx, relayMailbox, "", relayEntity(p.Envelope, p.Expires))
}

// CheckRelay has the relay open an empty envelope, which shows that it holds the
// private half of key. Nothing is delivered.
func (c *Courier) CheckRelay(ctx context.Context, key *RelayPublicKey) error {
	envelope, err := key.seal(order{})
	if err != nil {
		return err
	}
	return c.Deliver(ctx, Parcel{Route: RouteRelayEmail, Envelope: envelope})
}

// Close ends the idle connections.
func (c *Courier) Close() {
	for _, m := range []*Mailer{c.Direct, c.Relay} {
		if m != nil {
			m.Close()
		}
	}
}
