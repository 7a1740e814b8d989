package app

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"strings"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/passkey"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/sms"
)

// A Probe is a test message to send.
type Probe struct {
	// To is an e-mail address or a phone number, or empty for no message.
	To       string
	Carrier  string
	ViaRelay bool
}

const probeLifetime = 2 * time.Minute

// report prints one line for each finding.
type report struct {
	out      io.Writer
	failures int
}

func (r *report) note(subject, text string) { fmt.Fprintf(r.out, "note  %-9s %s\n", subject, text) }

func (r *report) warn(warnings config.Warnings) {
	for _, warning := range warnings {
		fmt.Fprintf(r.out, "warn  %-9s %s\n", "settings", warning)
	}
}

func (r *report) result(subject, success string, err error) bool {
	if err != nil {
		r.failures++
		fmt.Fprintf(r.out, "FAIL  %-9s %v\n", subject, err)
	} else {
		fmt.Fprintf(r.out, "ok    %-9s %s\n", subject, success)
	}
	return err == nil
}

// Check tries what the settings name, changes nothing, and prints what to fix.
func Check(ctx context.Context, s config.Service, probe Probe, out io.Writer) error {
	r := &report{out: out}
	r.warn(serviceWarnings(s))
	sealer, sealerErr := NewSealer(s)
	courier, courierErr := newCourier(s, time.Now)
	keys, keysErr := secretKeys(s)
	_, tlsErr := serverTLS(s.TLS)
	_, logoErr := readLogo(s.LogoFile)
	_, clientsErr := oidcClients(s.OIDC)
	_, signingErr := readSigningKey(s.OIDC.KeyFile)
	if r.result("settings", "valid, and their keys and certificates are readable", cmp.Or(sealerErr, courierErr, keysErr, tlsErr, logoErr, clientsErr, signingErr)) {
		defer courier.Close()
		usable := r.result("database", "usable", store.Check(ctx, string(s.Database), keys...))
		r.checkSMTP(ctx, s.SMTP.Server, courier.Direct, "nobody can enrol with an S/MIME certificate")
		can := r.checkRelay(ctx, s, sealer, courier)
		if usable && courier.Relay != nil {
			r.checkEnrolled(ctx, s, keys, sealer.Relay, can)
		}
		if probe.To != "" {
			r.result("send", "a test message to "+probe.To+" was accepted", probe.send(ctx, sealer, can, courier))
		}
		r.advise(s, sealer, courier)
	}
	return r.verdict()
}

// CheckRelay is Check for the relay's settings.
func CheckRelay(ctx context.Context, s config.Relay, out io.Writer) error {
	r := &report{out: out}
	r.warn(relayWarnings(s))
	relay, err := NewRelay(s, slog.New(slog.DiscardHandler), time.Now)
	if !r.result("settings", "valid, and their keys and certificates are readable", err) {
		return r.verdict()
	}
	for i, key := range relay.Keys {
		r.note("key", fmt.Sprintf("%s has the public key %v, and the id %s", s.KeyFiles[i], key.Public(), key.Public().ID()))
	}
	r.checkSMTP(ctx, s.SMTP.Server, relay.Mailer, "there is no e-mail, and no SMS through a carrier's gateway")
	if twilio, ok := relay.Provider.(sms.Twilio); ok {
		r.result("twilio", "it takes the credentials; nothing was sent", twilio.Check(ctx))
	} else if relay.Provider == nil {
		r.note("sms", "neither twilio nor webhook is set, so a phone needs a carrier whose gateway is open")
	}
	return r.verdict()
}

func (r *report) verdict() error {
	if r.failures > 0 {
		return fmt.Errorf("%d of the checks failed", r.failures)
	}
	return nil
}

func (r *report) checkSMTP(ctx context.Context, s config.Server, mailer *gateway.Mailer, without string) {
	if mailer == nil {
		r.note("smtp", "smtp.host is not set, so "+without)
	} else {
		r.result("smtp", fmt.Sprintf("%s:%d lets us in, with tls: %s", s.Host, s.Port, s.TLS), mailer.Check(ctx))
	}
}

func (r *report) advise(s config.Service, sealer *gateway.Sealer, courier *gateway.Courier) {
	if !strings.HasPrefix(s.BaseURL(), "https://") {
		r.note("cookies", "public_url is not https, so cookies are not marked Secure")
	}
	_, unfit := passkey.NewParty(s.BaseURL(), s.Issuer)
	if unfit != nil {
		r.note("passkeys", "they are not offered: "+unfit.Error())
	}
	if len(policy(s).WorkingMethods(channels.RoutesOf(courier, sealer.Carriers))) == 0 {
		r.result("methods", "", errors.New("none of them can work with these settings, so nobody can enrol"))
	}
	for _, c := range s.OIDC.Clients {
		if c.Secret == "" {
			r.note("oidc", "the client "+c.ID+" has no secret, so it is public, and must use PKCE")
		}
		if len(c.Groups) == 0 {
			r.note("oidc", "the client "+c.ID+" has no groups, so every account can log in to it")
		}
	}
	// OWASP's least setting for Argon2id is 19 MiB and 2 passes.
	if s.Argon2.MemoryKiB*s.Argon2.Passes < 2*19<<10 {
		r.note("argon2", "these costs are too low for production; run mfchf calibrate")
	}
	if err := checkSigner(s, sealer); err != nil {
		r.result("smime", "", err)
	} else if sealer.Signer != nil && sealer.Signer.Certificate().NotAfter.Before(time.Now().AddDate(0, 3, 0)) {
		r.note("smime", "renew the signing certificate, which is valid only until "+sealer.Signer.Certificate().NotAfter.Format(time.DateOnly))
	}
}

func (p Probe) send(ctx context.Context, sealer *gateway.Sealer, can *gateway.Report, courier *gateway.Courier) error {
	ctx, cancel := context.WithTimeout(ctx, probeLifetime)
	defer cancel()
	contact := gateway.Contact{Email: p.To}
	if !strings.Contains(p.To, "@") {
		contact = gateway.Contact{Phone: p.To, Carrier: p.Carrier}
	} else if courier.Direct != nil && !p.ViaRelay {
		return courier.Direct.SendTest(ctx, courier.Issuer, p.To)
	}
	sealer, err := sealer.Following(can)
	if err != nil {
		return err
	}
	d, err := sealer.Resolve(contact, time.Now())
	if err == nil {
		err = courier.Serves(d.Route())
	}
	if err != nil {
		return err
	}
	// The relay sends nothing but codes.
	envelope, err := sealer.Seal(d.Bytes(), "TEST00")
	if err != nil {
		return err
	}
	return courier.Deliver(ctx, d.Parcel(envelope, time.Now().Add(probeLifetime)))
}
