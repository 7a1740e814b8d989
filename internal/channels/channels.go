// Package channels decides which e-mail addresses and phone numbers the service can send codes to. The
// decision depends on the settings, and on what the relay last reported that it can deliver. (The
// relay is the separate process that decrypts codes and forwards them as plain e-mail or SMS.)
// Encrypting and sending belong in package gateway.
//
// The relay's last reply is stored in the database, so that logins continue while the relay is down.
// Codes are encrypted only to a public key for which the relay has confirmed that it has the private
// key. Until the relay confirms a key, a login keeps the encrypted codes that are already in the
// user's record, and enrolling a destination that needs the relay fails with gateway.ErrUnavailable.
package channels

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/singleflight"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/sms"
)

// Options holds the dependencies of a [Channels]. Every field except Memory is required.
type Options struct {
	// Sealer is built from the settings. Channels does not encrypt to this Sealer's relay key until
	// the relay has confirmed the key.
	Sealer  *gateway.Sealer
	Courier *gateway.Courier
	// Memory is the database in which the relay's last reply is stored, to be shared among replicas
	// and to survive restarts. If Memory is nil, the reply is not stored.
	Memory *store.DB
	Log    *slog.Logger
	Now    func() time.Time
}

// A Channels validates the destinations that users enrol, and encrypts codes for them, taking into
// account what the relay can deliver. Channels implements mfchf.Sealer, and is safe for concurrent
// use.
type Channels struct {
	options Options
	state   atomic.Pointer[state]
	// keyRejected is set once the relay has replied that it does not have the configured key.
	keyRejected atomic.Bool
	routes      Routes
	asking      singleflight.Group
	// saved is the reply that this process last wrote to the database. Only the ask method uses saved,
	// and calls to ask never overlap, so no lock is needed.
	saved confirmation
}

// A state is the relay's latest confirmation, together with a Sealer that is adjusted to match it. A
// state is never modified, only replaced as a whole.
type state struct {
	confirmation confirmation
	sealer       *gateway.Sealer
}

// Sealer returns the current Sealer, which reflects the relay's latest reply. The Sealer's Relay field
// is nil while the relay has confirmed no key.
func (ch *Channels) Sealer() *gateway.Sealer { return ch.state.Load().sealer }

// Seal encrypts a code for a stored destination, with the current Sealer.
func (ch *Channels) Seal(destination []byte, code gateway.Secret) ([]byte, error) {
	return ch.Sealer().Seal(destination, code)
}

// KeyID returns a fingerprint of the key and settings with which a code for the destination would be
// encrypted at present.
func (ch *Channels) KeyID(destination []byte) ([]byte, error) { return ch.Sealer().KeyID(destination) }

// Serves returns an error that wraps gateway.ErrUnavailable if the SMTP server or relay that route
// needs is not configured.
func (ch *Channels) Serves(route gateway.Route) error { return ch.options.Courier.Serves(route) }

// Resolve validates an e-mail address or phone number that a user typed, and checks that codes can be
// delivered to it. If the rejection may be due to outdated information about the relay, Resolve
// queries the relay and tries once more, because the relay may have just started.
func (ch *Channels) Resolve(ctx context.Context, c gateway.Contact) (gateway.Destination, error) {
	d, err := ch.resolve(c)
	if mayDependOnRelay(err) && ch.Ask(ctx) == nil {
		return ch.resolve(c)
	}
	return d, err
}

// mayDependOnRelay reports whether err is a rejection that a newer reply from the relay could reverse.
func mayDependOnRelay(err error) bool {
	return errors.Is(err, gateway.ErrUnavailable) || errors.Is(err, sms.ErrUnknownCarrier)
}

// resolve validates a contact and checks that codes can be delivered to it, without querying the
// relay.
func (ch *Channels) resolve(c gateway.Contact) (gateway.Destination, error) {
	sealer := ch.Sealer()
	d, err := sealer.Resolve(c, ch.options.Now())
	if err != nil {
		return d, err
	}
	if err := ch.Serves(d.Route()); err != nil {
		return d, err
	}
	// KeyID fails if the destination needs the relay and the relay has confirmed no key.
	_, err = sealer.KeyID(d.Bytes())
	return d, err
}

// Available says which kinds of destination users can enrol at present.
type Available struct {
	// SMIME is true if an e-mail address with an S/MIME certificate can be enrolled. Email is true if
	// an address without a certificate can be enrolled.
	SMIME, Email bool
	// Carriers is true if the relay can reach a phone on one of the listed carriers. AnyPhone is true
	// if the relay can reach a phone with no carrier given.
	Carriers, AnyPhone bool
}

// Available returns the kinds of destination that users can enrol at present. A relay of an older
// release confirms its key without reporting what it can deliver, and is assumed to deliver every
// kind.
func (ch *Channels) Available() Available {
	s := ch.state.Load()
	available := Available{SMIME: ch.Serves(gateway.RouteSMIME) == nil}
	if ch.Serves(gateway.RouteRelayEmail) != nil || s.sealer.Relay == nil {
		return available
	}
	report := cmp.Or(s.confirmation.Report, &gateway.Report{Mail: true, Provider: true})
	available.Email = report.Mail
	available.Carriers = report.Mail || report.Provider
	available.AnyPhone = report.Provider
	return available
}

// Carriers returns the carriers to offer to users, sorted by name. A carrier is listed if the relay
// serves it, or if the service can send S/MIME mail to it directly. While there is no report from the
// relay, every carrier is listed.
func (ch *Channels) Carriers() []sms.Carrier {
	s := ch.state.Load()
	return slices.DeleteFunc(s.sealer.Carriers.All(), func(c sms.Carrier) bool {
		direct := c.SMIME && ch.Serves(gateway.RouteSMIME) == nil
		return !direct && s.confirmation.Report != nil && !s.confirmation.Report.Serves(c.ID)
	})
}

// Routes says whether the settings provide any way to send a code by e-mail, and any way to send a
// code by SMS. Routes does not depend on whether the relay is running.
type Routes struct{ Email, SMS bool }

// RoutesOf works out the Routes from the configured mail servers and carriers. Without a relay, a
// phone can be reached only through a carrier that forwards S/MIME messages.
func RoutesOf(courier *gateway.Courier, carriers *sms.Table) Routes {
	direct := courier.Serves(gateway.RouteSMIME) == nil
	relayed := courier.Serves(gateway.RouteRelayEmail) == nil
	smimeCarrier := slices.ContainsFunc(carriers.All(), func(c sms.Carrier) bool { return c.SMIME })
	return Routes{Email: relayed || direct, SMS: relayed || direct && smimeCarrier}
}

// Routes returns the service's Routes, which do not change while it runs.
func (ch *Channels) Routes() Routes { return ch.routes }
