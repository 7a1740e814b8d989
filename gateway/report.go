package gateway

import (
	"context"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/emersion/go-smtp"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/sms"
)

// ErrRelayKey is wrapped by the error from [Courier.AskRelay] when the relay (our separate process that
// decrypts and forwards login codes) replies that it lacks the private key for the public key passed to
// AskRelay.
var ErrRelayKey = errors.New("the relay does not hold the key")

// A Report is a self-description from the relay. The Report lists the relay's keys, and says whether the relay
// can send e-mail and SMS, and to which regions and carriers. The login service obtains a Report with
// [Courier.AskRelay].
type Report struct {
	// Keys are the ids, in hex, of the keys with which the relay can decrypt codes.
	Keys []string `json:"keys"`
	// Mail is true if the relay has an SMTP server to send through, and Provider is true if the relay
	// has an SMS provider. Regions and Carriers are the phone regions that the relay allows and the
	// mobile carriers whose e-mail-to-SMS gateways the relay knows.
	Mail     bool          `json:"mail"`
	Provider bool          `json:"provider"`
	Regions  []string      `json:"regions"`
	Carriers []sms.Carrier `json:"carriers"`
}

// reportFirstLine marks an SMTP reply as containing a [Report]. The relay sends a Report, which lists its keys
// and means of sending, as the text of its 250 reply to an encrypted message that contains no code.
const reportFirstLine = "mfchf-report-1"

// AskRelay checks that the relay has the private half of key, by sending an empty message encrypted to key.
// AskRelay returns the relay's [Report] of its keys and means of sending. Nothing is delivered to any user.
// The Report is nil if the relay runs an older release that does not send reports.
func (c *Courier) AskRelay(ctx context.Context, key *RelayPublicKey) (*Report, error) {
	envelope, err := key.seal(relayPayload{})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, minForwardTime)
	defer cancel()
	answer, err := c.deliver(ctx, Parcel{Route: RouteRelayEmail, Envelope: envelope}, "")
	switch {
	case isUnknownKeyReply(err):
		return nil, fmt.Errorf("%w: %w", ErrRelayKey, err)
	case err != nil:
		return nil, err
	}
	return parseReport(answer)
}

// isUnknownKeyReply reports whether err wraps the SMTP reply with which the relay rejects a message encrypted
// to a key that the relay lacks. The reply has no status code of its own, so its text is part of the protocol
// and is matched here.
func isUnknownKeyReply(err error) bool {
	reply, ok := errors.AsType[*smtp.SMTPError](err)
	return ok && strings.Contains(reply.Message, unknownKeyReply)
}

// CheckRelay returns nil if the relay can be reached and has the private half of key. Nothing is delivered to
// any user.
func (c *Courier) CheckRelay(ctx context.Context, key *RelayPublicKey) error {
	_, err := c.AskRelay(ctx, key)
	return err
}

// report lists r's keys and means of sending in a [Report], and returns the Report as the text of an
// SMTP reply: a marker line, followed by JSON in base64 that is split into short lines.
func (r *Relay) report() string {
	report := Report{
		Mail:     r.Mailer != nil,
		Provider: r.Provider != nil,
		Regions:  r.Numbers.AllowedRegions,
		Carriers: r.Carriers.All(),
	}
	for _, key := range r.Keys {
		report.Keys = append(report.Keys, key.Public().ID())
	}
	data, _ := json.Marshal(report) // json.Marshal cannot fail for strings and booleans.
	lines := []string{reportFirstLine}
	for line := range slices.Chunk(base64.StdEncoding.AppendEncode(nil, data), maxReplyText) {
		lines = append(lines, string(line))
	}
	return strings.Join(lines, "\n")
}

// parseReport decodes the [Report] in the text of an SMTP reply from the relay. If the reply contains no
// report, as with a relay of an older release, parseReport returns nil and no error.
func parseReport(answer string) (*Report, error) {
	encoded, ok := strings.CutPrefix(answer, reportFirstLine+"\n")
	if !ok {
		return nil, nil
	}
	const unreadable = "the relay's report cannot be read: %w"
	data, err := base64.StdEncoding.DecodeString(encoded)
	if err != nil {
		return nil, fmt.Errorf(unreadable, err)
	}
	var report Report
	if err := json.Unmarshal(data, &report); err != nil {
		return nil, fmt.Errorf(unreadable, err)
	}
	// NewTable is called only because it validates each carrier.
	if _, err := sms.NewTable(report.Carriers...); err != nil {
		return nil, fmt.Errorf(unreadable, err)
	}
	return &report, nil
}

// Following returns a copy of s that takes account of r, a report from the relay. The copy rejects a new
// e-mail address or phone number if the relay cannot send to it, and also knows the mobile carriers that the
// relay lists. If r is nil, the copy has the same carriers as s and applies no report.
func (s Sealer) Following(r *Report) (*Sealer, error) {
	s.report = r
	if r == nil {
		return &s, nil
	}
	builtIn, err := sms.NewTable()
	if err != nil {
		return nil, err
	}
	// Collect the mobile carriers that add to or replace the built-in ones. A carrier that equals a
	// built-in one is left out, because the built-in definition has details that a Report omits. If
	// both s and r define a carrier, r's definition wins, except for a carrier that accepts S/MIME, to
	// which the login service sends mail directly.
	var extra []sms.Carrier
	for _, c := range slices.Concat(s.Carriers.All(), r.Carriers) {
		earlier := slices.IndexFunc(extra, func(e sms.Carrier) bool { return e.ID == c.ID })
		isBuiltIn := slices.ContainsFunc(builtIn.All(), func(b sms.Carrier) bool { return sameCarrier(b, c) })
		switch {
		case earlier < 0 && !isBuiltIn:
			extra = append(extra, c)
		case earlier >= 0 && !extra[earlier].SMIME:
			extra[earlier] = c
		}
	}
	s.Carriers, err = sms.NewTable(extra...)
	return &s, err
}

func sameCarrier(a, b sms.Carrier) bool {
	return a.ID == b.ID && a.Address == b.Address && a.Retires == b.Retires && a.SMIME == b.SMIME
}

// Serves reports whether the relay accepts phones on the mobile carrier with the given id. The carrier must be
// in r.Carriers, and the relay must have an SMTP server or an SMS provider.
func (r *Report) Serves(carrier string) bool {
	return (r.Mail || r.Provider) &&
		slices.ContainsFunc(r.Carriers, func(c sms.Carrier) bool { return strings.EqualFold(c.ID, carrier) })
}

// Reaches returns nil if the relay can send to d, an e-mail address or phone that a user has already enrolled.
// Otherwise the error says why the relay cannot.
func (r *Report) Reaches(d Destination, now time.Time) error {
	if d.Phone == "" {
		if !r.Mail {
			return unavailable("the relay has no smtp.host, so e-mail needs a certificate")
		}
		return nil
	}
	if _, err := (sms.Policy{AllowedRegions: r.Regions}).Parse(d.Phone); err != nil {
		return refusal.New(
			refusal.OutsideRelayRegions,
			"%w: the relay sends only to numbers in %s (its sms.allowed_regions)",
			ErrUnavailable,
			strings.Join(r.Regions, ", "),
		).In(refusal.PhoneField)
	}
	open := func(c sms.Carrier) bool { return strings.EqualFold(c.ID, d.Carrier) && c.Status(now) != sms.Retired }
	if !r.Provider && (!r.Mail || !slices.ContainsFunc(r.Carriers, open)) {
		return unavailable("the relay has no SMS provider, so a phone needs one of the listed carriers")
	}
	return nil
}

// checkNewDestination returns an error if a user may not enrol d, an e-mail address or phone, because the
// relay cannot send to d or does not list d's mobile carrier. Every destination passes if r, the relay's
// report, is nil. An S/MIME destination always passes, because S/MIME mail does not go through the relay.
func (r *Report) checkNewDestination(d Destination, now time.Time) error {
	switch {
	case r == nil || d.Route() == RouteSMIME:
		return nil
	case d.Carrier != "" && !r.Serves(d.Carrier):
		return refusal.New(
			refusal.CarrierNotListed,
			"%w: %q is not among the relay's carriers",
			sms.ErrUnknownCarrier,
			d.Carrier,
		).In(refusal.CarrierField)
	}
	return r.Reaches(d, now)
}
