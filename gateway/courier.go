package gateway

import (
	"context"
	"errors"
	"time"

	"github.com/emersion/go-smtp"
)

// A Parcel is an encrypted login code together with what is needed to send it.
type Parcel struct {
	Route Route
	// To is the recipient's e-mail address when Route is RouteSMIME. On the relay's routes To is
	// empty, because the destination is encrypted inside Envelope.
	To       string
	Envelope []byte
	Expires  time.Time
}

// Parcel returns the Parcel that sends envelope to d. The envelope must be a code that [Sealer.Seal]
// encrypted for d.
func (d Destination) Parcel(envelope []byte, expires time.Time) Parcel {
	p := Parcel{Route: d.Route(), Envelope: envelope, Expires: expires}
	if p.Route == RouteSMIME {
		p.To = d.Email
	}
	return p
}

// A Courier sends encrypted codes by SMTP, either straight to the user or to the relay. Either mailer
// may be nil, which makes the routes that use that mailer unavailable.
type Courier struct {
	Issuer string
	// Direct sends S/MIME mail to users. Relay sends encrypted codes to the relay.
	Direct, Relay *Mailer
}

// Serves returns nil if the Courier has the mailer that route needs. Otherwise Serves returns an error
// that wraps [ErrUnavailable] and names the missing settings.
func (c *Courier) Serves(route Route) error {
	switch {
	case route == RouteSMIME && c.Direct == nil:
		return unavailable("encrypted mail needs the setting smtp.host")
	case route != RouteSMIME && c.Relay == nil && c.Direct == nil:
		return unavailable(
			"set smtp.host for mail to a certificate, or relay.host and relay.public_key for SMS and plain e-mail",
		)
	case route != RouteSMIME && c.Relay == nil:
		return unavailable("SMS, and e-mail without a certificate, need the settings relay.host and relay.public_key")
	}
	return nil
}

// Deliver tries once to send p. Retrying is left to the caller.
func (c *Courier) Deliver(ctx context.Context, p Parcel) error {
	_, err := c.deliver(ctx, p, "")
	return err
}

// deliver tries once to send p, and returns the text of the SMTP server's final reply. The id becomes
// the part of the Message-ID before the @. If id is empty, a random id is used.
func (c *Courier) deliver(ctx context.Context, p Parcel, id string) (answer string, err error) {
	if err := c.Serves(p.Route); err != nil {
		return "", permanent(err)
	}
	if p.Route == RouteSMIME {
		mail := email{to: p.To, subject: codeSubject(c.Issuer), entity: smimeEntity(p.Envelope), id: id}
		return c.Direct.send(ctx, mail)
	}
	answer, err = c.Relay.send(ctx, email{to: relayMailbox, entity: relayEntity(p.Envelope, p.Expires), id: id})
	// The relay replies with this status when it forwarded the code and the next server never
	// answered.
	if reply, ok := errors.AsType[*smtp.SMTPError](err); ok && reply.EnhancedCode == badConnection {
		err = unanswered(err)
	}
	return answer, err
}

// workers returns how many messages may be sent at once on a route. The e-mail and SMS routes through
// the relay each get half of the connections to the relay, so that neither route can starve the other.
func (c *Courier) workers(route Route) int {
	if route == RouteSMIME {
		return c.Direct.options.Connections
	}
	return max(c.Relay.options.Connections/2, 1)
}

// Close closes the idle SMTP connections of both mailers.
func (c *Courier) Close() {
	for _, m := range []*Mailer{c.Direct, c.Relay} {
		if m != nil {
			m.Close()
		}
	}
}
