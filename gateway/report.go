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

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/sms"
)

// ErrRelayKey is matched when the relay has answered, and does not hold a key.
var ErrRelayKey = errors.New("the relay does not hold the key")

// A Report is what a relay says that it can do.
type Report struct {
	// Keys are the ids of its keys, in hex.
	Keys []string `json:"keys"`
	// Mail says that it has a mail server, and Provider that it has one for SMS.
	Mail     bool          `json:"mail"`
	Provider bool          `json:"provider"`
	Regions  []string      `json:"regions"`
	Carriers []sms.Carrier `json:"carriers"`
}

// reportMark begins a report, which is the text of the relay's 250 reply to an
// envelope that holds no code.
const reportMark = "mfchf-report-1"

// AskRelay has the relay open an empty envelope, which shows that it holds the
// private half of key. Nothing is delivered. The report is nil if the relay is of
// a release that makes none.
func (c *Courier) AskRelay(ctx context.Context, key *RelayPublicKey) (*Report, error) {
	envelope, err := key.seal(order{})
	if err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, minForwardTime)
	defer cancel()
	answer, err := c.deliver(ctx, Parcel{Route: RouteRelayEmail, Envelope: envelope}, "")
	switch {
	case err != nil && strings.Contains(err.Error(), unknownKey):
		return nil, fmt.Errorf("%w: %w", ErrRelayKey, err)
	case err != nil:
		return nil, err
	}
	return parseReport(answer)
}

// CheckRelay is AskRelay without the report.
func (c *Courier) CheckRelay(ctx context.Context, key *RelayPublicKey) error {
	_, err := c.AskRelay(ctx, key)
	return err
}

func (r *Relay) report() string {
	report := Report{Mail: r.Mailer != nil, Provider: r.Provider != nil, Regions: r.Numbers.AllowedRegions, Carriers: r.Carriers.All()}
	for _, key := range r.Keys {
		report.Keys = append(report.Keys, key.Public().ID())
	}
	data, _ := json.Marshal(report) // strings and booleans always marshal
	lines := []string{reportMark}
	for line := range slices.Chunk(base64.StdEncoding.AppendEncode(nil, data), maxReplyText) {
		lines = append(lines, string(line))
	}
	return strings.Join(lines, "\n")
}

func parseReport(answer string) (*Report, error) {
	encoded, ok := strings.CutPrefix(answer, reportMark+"\n")
	if !ok {
		return nil, nil
	}
	var report Report
	data, err := base64.StdEncoding.DecodeString(encoded)
	if err == nil {
		err = json.Unmarshal(data, &report)
	}
	if err == nil {
		_, err = sms.NewTable(report.Carriers...)
	}
	if err != nil {
		return nil, fmt.Errorf("the relay's report cannot be read: %w", err)
	}
	return &report, nil
}

// Following returns a copy of s that accepts only what the relay can deliver, and
// that knows the relay's carriers as well as its own. A nil report changes nothing.
func (s Sealer) Following(r *Report) (*Sealer, error) {
	if s.report = r; r == nil {
		return &s, nil
	}
	builtIn, err := sms.NewTable()
	if err != nil {
		return nil, err
	}
	// A built-in entry knows more than a report says of it. The service's own entry
	// stands where it sends to the gateway itself.
	var extra []sms.Carrier
	for _, c := range slices.Concat(s.Carriers.All(), r.Carriers) {
		own := slices.IndexFunc(extra, func(e sms.Carrier) bool { return e.ID == c.ID })
		if isBuiltIn := slices.ContainsFunc(builtIn.All(), func(b sms.Carrier) bool { return sameCarrier(b, c) }); own < 0 && !isBuiltIn {
			extra = append(extra, c)
		} else if own >= 0 && !extra[own].SMIME {
			extra[own] = c
		}
	}
	s.Carriers, err = sms.NewTable(extra...)
	return &s, err
}

func sameCarrier(a, b sms.Carrier) bool {
	return a.ID == b.ID && a.Address == b.Address && a.Retires == b.Retires && a.SMIME == b.SMIME
}

// Serves reports whether the relay takes phones on a carrier.
func (r *Report) Serves(carrier string) bool {
	return (r.Mail || r.Provider) && slices.ContainsFunc(r.Carriers, func(c sms.Carrier) bool { return strings.EqualFold(c.ID, carrier) })
}

// Reaches says why the relay cannot deliver to an enrolled destination, or returns nil.
func (r *Report) Reaches(d Destination, now time.Time) error {
	if d.Phone == "" {
		if !r.Mail {
			return unavailable("the relay has no smtp.host, so e-mail needs a certificate")
		}
		return nil
	}
	if _, err := (sms.Policy{AllowedRegions: r.Regions}).Parse(d.Phone); err != nil {
		return refusal.New(refusal.OutsideRelayRegions, "%w: the relay sends only to numbers in %s (its sms.allowed_regions)",
			ErrUnavailable, strings.Join(r.Regions, ", ")).In(refusal.PhoneField)
	}
	open := func(c sms.Carrier) bool { return strings.EqualFold(c.ID, d.Carrier) && c.Status(now) != sms.Retired }
	if !r.Provider && (!r.Mail || !slices.ContainsFunc(r.Carriers, open)) {
		return unavailable("the relay has no SMS provider, so a phone needs one of the listed carriers")
	}
	return nil
}

// admits is Reaches for a new destination. A nil report admits all.
func (r *Report) admits(d Destination, now time.Time) error {
	switch {
	case r == nil || d.Route() == RouteSMIME:
		return nil
	case d.Carrier != "" && !r.Serves(d.Carrier):
		return refusal.New(refusal.CarrierNotListed, "%w: %q is not among the relay's carriers", sms.ErrUnknownCarrier, d.Carrier).In(refusal.CarrierField)
	}
	return r.Reaches(d, now)
}
