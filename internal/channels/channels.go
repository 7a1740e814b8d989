// Package channels knows where the service can send codes: by its settings, and by
// what its relay last said that it can do.
//
// The last answer is kept in the database, so a relay that is down stops no login.
// Codes are sealed only to a key that the relay has shown that it holds. While it
// has shown none, a login keeps the codes that its record has, and an enrolment
// through the relay is refused.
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

// Options are the parts of a [Channels]. All but Memory are required.
type Options struct {
	// Sealer is as the settings have it. Its relay key is not yet believed.
	Sealer  *gateway.Sealer
	Courier *gateway.Courier
	// Memory keeps the last answer, for all replicas and across restarts.
	Memory *store.DB
	Log    *slog.Logger
	Now    func() time.Time
}

// A Channels vets destinations and seals codes to them. It implements mfchf.Sealer,
// and is safe for concurrent use.
type Channels struct {
	o       Options
	state   atomic.Pointer[state]
	refused atomic.Bool // the relay has said that it lacks the operator's key
	routes  Routes
	asking  singleflight.Group
	saved   answer // what this process last put in Memory; only ask touches it
}

// A state follows from one answer of the relay.
type state struct {
	answer answer
	sealer *gateway.Sealer
}

// Sealer returns the sealer as it now stands.
func (r *Channels) Sealer() *gateway.Sealer { return r.state.Load().sealer }

// Seal implements mfchf.Sealer.
func (r *Channels) Seal(destination []byte, code gateway.Secret) ([]byte, error) {
	return r.Sealer().Seal(destination, code)
}

// KeyID implements mfchf.Sealer.
func (r *Channels) KeyID(destination []byte) ([]byte, error) { return r.Sealer().KeyID(destination) }

// Serves returns gateway.ErrUnavailable if the settings have no server for a route.
func (r *Channels) Serves(route gateway.Route) error { return r.o.Courier.Serves(route) }

// Resolve vets a contact, and checks that codes can reach it. Before it refuses on
// the relay's word it asks again, as the relay may have just been started.
func (r *Channels) Resolve(ctx context.Context, c gateway.Contact) (gateway.Destination, error) {
	d, err := r.resolve(c)
	if isRelaysWord(err) && r.Ask(ctx) == nil {
		return r.resolve(c)
	}
	return d, err
}

func isRelaysWord(err error) bool {
	return errors.Is(err, gateway.ErrUnavailable) || errors.Is(err, sms.ErrUnknownCarrier)
}

func (r *Channels) resolve(c gateway.Contact) (gateway.Destination, error) {
	sealer := r.Sealer()
	d, err := sealer.Resolve(c, r.o.Now())
	if err == nil {
		err = r.Serves(d.Route())
	}
	if err == nil {
		_, err = sealer.KeyID(d.Bytes())
	}
	return d, err
}

// Available says what kinds of destination can be enrolled.
type Available struct {
	// SMIME is e-mail with a certificate, and Email is without one.
	SMIME, Email bool
	// Carriers is a phone on a listed carrier, and AnyPhone is one on none.
	Carriers, AnyPhone bool
}

// Available takes a relay that makes no report to be able to do everything.
func (r *Channels) Available() Available {
	s := r.state.Load()
	c := Available{SMIME: r.Serves(gateway.RouteSMIME) == nil}
	if r.Serves(gateway.RouteRelayEmail) != nil || s.sealer.Relay == nil {
		return c
	}
	report := cmp.Or(s.answer.Report, &gateway.Report{Mail: true, Provider: true})
	c.Email, c.Carriers, c.AnyPhone = report.Mail, report.Mail || report.Provider, report.Provider
	return c
}

// Carriers lists, by name, the carriers that the relay serves or that take S/MIME.
func (r *Channels) Carriers() []sms.Carrier {
	s := r.state.Load()
	return slices.DeleteFunc(s.sealer.Carriers.All(), func(c sms.Carrier) bool {
		direct := c.SMIME && r.Serves(gateway.RouteSMIME) == nil
		return !direct && s.answer.Report != nil && !s.answer.Report.Serves(c.ID)
	})
}

// Routes says whether the settings have any way to send a code by e-mail, and by SMS.
type Routes struct{ Email, SMS bool }

// RoutesOf works out the Routes from the configured mail servers and carriers. Without a relay,
// a phone can be reached only through a carrier that passes S/MIME on.
func RoutesOf(courier *gateway.Courier, carriers *sms.Table) Routes {
	direct := courier.Serves(gateway.RouteSMIME) == nil
	relayed := courier.Serves(gateway.RouteRelayEmail) == nil
	smimeCarrier := slices.ContainsFunc(carriers.All(), func(c sms.Carrier) bool { return c.SMIME })
	return Routes{Email: relayed || direct, SMS: relayed || direct && smimeCarrier}
}

// Routes returns the service's Routes, which do not change while it runs.
func (r *Channels) Routes() Routes { return r.routes }
