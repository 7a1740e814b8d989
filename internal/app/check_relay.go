package app

import (
	"context"
	"encoding/hex"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/mfchf"
	"example.com/mfchf-gateway/sms"
)

// checkRelay checks the relay, our separate process that decrypts login codes and forwards them. It asks which
// kinds of e-mail and SMS the relay can send, and compares the answer with the service's settings. checkRelay
// returns the relay's answer, or nil if there is no relay, the request failed, or the relay is too old to answer.
func (r *checkReport) checkRelay(
	ctx context.Context, s config.Service, sealer *gateway.Sealer, courier *gateway.Courier,
) *gateway.Report {
	if courier.Relay == nil {
		r.note("relay", "relay.host is not set, so there is no SMS, and no e-mail without a certificate")
		return nil
	}
	relayReport, err := courier.AskRelay(ctx, sealer.Relay)
	success := fmt.Sprintf("%s:%d lets us in, and holds the key for relay.public_key", s.Relay.Host, s.Relay.Port)
	if !r.result("relay", success, err) {
		return relayReport
	}
	if relayReport == nil {
		r.note("relay", "it is of an older release, and cannot say what it delivers; upgrade it")
		return nil
	}
	r.checkRelayRoutes(s, relayReport)
	return relayReport
}

// checkRelayRoutes prints a note if the relay has no mail
// server or no SMS provider. It also checks that codes can be sent to each mobile carrier in the service's
// settings.
func (r *checkReport) checkRelayRoutes(s config.Service, relayReport *gateway.Report) {
	if !relayReport.Mail {
		r.note("relay", "it has no smtp.host, so e-mail needs a certificate")
	}
	if !relayReport.Provider {
		r.note("relay", "it has no SMS provider, so a phone needs a carrier whose gateway is open")
	}
	for i, c := range s.Carriers {
		sameID := func(later config.Carrier) bool { return strings.EqualFold(later.ID, c.ID) }
		if slices.ContainsFunc(s.Carriers[i+1:], sameID) {
			continue // A later entry with the same ID overrides this carrier.
		}
		r.result("carriers", c.ID+" can be reached", checkCarrier(c, relayReport))
	}
}

// checkCarrier returns an error unless the service and the relay have the same settings for the mobile carrier
// c. A carrier that accepts S/MIME always passes, because the service sends to it directly and not through the
// relay.
func checkCarrier(c config.Carrier, relayReport *gateway.Report) error {
	const advice = "give both the same carriers_file, and restart the relay"
	if c.SMIME {
		return nil
	}
	if !relayReport.Serves(c.ID) {
		return fmt.Errorf("the relay does not know the carrier %q; %s", c.ID, advice)
	}
	sameAddress := func(atRelay sms.Carrier) bool {
		return strings.EqualFold(atRelay.ID, c.ID) && atRelay.Address == c.Address
	}
	if !slices.ContainsFunc(relayReport.Carriers, sameAddress) {
		return fmt.Errorf("the relay has another address for the carrier %q; %s", c.ID, advice)
	}
	return nil
}

// checkEnrolled prints how many accounts have their codes encrypted to each key of the relay. The counts show
// the operator when an old key may be removed. checkEnrolled also reports the accounts whose codes the relay
// cannot send. current is the key in relay.public_key, and relayReport may be nil.
func (r *checkReport) checkEnrolled(
	ctx context.Context, s config.Service, keys []store.Key, current *gateway.RelayPublicKey, relayReport *gateway.Report,
) {
	usage := relayUsage{
		relayReport:   relayReport,
		accountsByKey: map[string]int{current.ID(): 0},
		unreachable:   map[string]int{},
	}
	if relayReport != nil {
		for _, id := range relayReport.Keys {
			usage.accountsByKey[id] = 0
		}
	}
	err := store.Survey(ctx, string(s.Database), keys, usage.add)
	if errors.Is(err, store.ErrOlder) {
		r.note("keys", "no accounts were counted: "+err.Error())
		return
	}
	if err != nil {
		r.fail("accounts", err)
		return
	}

	for _, id := range slices.Sorted(maps.Keys(usage.accountsByKey)) {
		count := fmt.Sprintf("%s on the key %s", formatAccounts(usage.accountsByKey[id]), id)
		switch {
		case id == current.ID():
			r.note("keys", count+", which is relay.public_key")
		case relayReport != nil && !slices.Contains(relayReport.Keys, id):
			r.fail("keys", errors.New(count+", which the relay does not hold; put it back in key_files"))
		case usage.accountsByKey[id] == 0:
			r.note("keys", count+", so the relay can drop it")
		default:
			r.note("keys", count+"; each moves to relay.public_key at its next login")
		}
	}
	for _, cause := range slices.Sorted(maps.Keys(usage.unreachable)) {
		r.fail("accounts", fmt.Errorf("no code reaches %s: %s", formatAccounts(usage.unreachable[cause]), cause))
	}
}

// relayUsage holds counts of the accounts whose login codes go through the relay, our separate process that
// decrypts codes and forwards them by SMS or e-mail.
type relayUsage struct {
	// relayReport says which kinds of e-mail and SMS the relay can send. relayReport is nil if the relay gave no
	// report.
	relayReport *gateway.Report
	// accountsByKey maps the ID of a relay key to the number of accounts whose codes are encrypted to that key.
	accountsByKey map[string]int
	// unreachable counts the addresses and phone numbers to which the relay cannot deliver. The map's key is
	// the explanation that will be printed, so that equal explanations share one line.
	unreachable map[string]int
}

// add counts one account's e-mail and SMS factors whose codes go through the relay.
func (u relayUsage) add(a store.Account) error {
	record, err := mfchf.ParseBinary(a.Record)
	if err != nil {
		return fmt.Errorf("account %s: %w", a.ID, err)
	}
	keyIDs := map[string]bool{}
	for _, f := range record.Factors() {
		d, err := gateway.ParseDestination(f.Destination())
		if err != nil || d.Route() == gateway.RouteSMIME {
			continue // This factor sends no codes, or the service mails its codes directly with S/MIME.
		}
		keyIDs[hex.EncodeToString(f.KeyID())] = true
		if u.relayReport == nil {
			continue
		}
		if err := u.relayReport.Reaches(d, time.Now()); err != nil {
			u.unreachable[err.Error()]++
		}
	}
	for id := range keyIDs {
		u.accountsByKey[id]++
	}
	return nil
}

// formatAccounts returns a count with its noun, such as "1 account" or "2 accounts".
func formatAccounts(n int) string {
	if n == 1 {
		return "1 account"
	}
	return fmt.Sprint(n, " accounts")
}
