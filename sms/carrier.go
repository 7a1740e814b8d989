package sms

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	"unicode"

	"golang.org/x/text/unicode/norm"

	"example.com/mfchf-gateway/internal/refusal"
)

// These errors are wrapped when a user's choice of mobile carrier is rejected: ErrUnknownCarrier if the
// chosen name identifies no single carrier, and ErrCarrierRetired if the carrier has closed its
// e-mail-to-SMS gateway.
var (
	ErrUnknownCarrier = errors.New("unknown carrier")
	ErrCarrierRetired = errors.New("carrier retired")
)

// A Status says whether a carrier's e-mail-to-SMS gateway still delivers messages.
type Status string

// These are the statuses that a carrier's e-mail-to-SMS gateway can have.
const (
	Active      Status = "active"
	Unconfirmed Status = "unconfirmed" // There are no reports of whether the gateway works.
	Retiring    Status = "retiring"    // The gateway works, but its closing date has been announced.
	Retired     Status = "retired"
)

// A Carrier is a mobile network operator with an e-mail-to-SMS gateway: a mail server that delivers
// e-mail to the operator's phones as text messages.
type Carrier struct {
	ID   string
	Name string
	// Address is a template for a phone's e-mail address at the gateway. The template contains
	// {national} (the number without its country code), {digits} (with the country code) or {e164}
	// (with "+" and the country code).
	Address string
	// SMIME is true if the gateway forwards S/MIME messages to the phone intact.
	SMIME bool
	// Retires is the date on which the gateway closes or closed, as precisely as is known:
	// "2025-06-17", "2024-12" or "2023". Retires is empty if no date is known.
	Retires string

	// status is set only for built-in carriers. A status of Retired always applies. Any other status
	// applies only if Retires is empty.
	status Status
	// countryCode is the only country code whose numbers the carrier serves. Zero allows any country.
	countryCode int
}

// builtIn returns the mobile carriers whose e-mail-to-SMS gateways are available without configuration.
// The data comes from secondary sources, and none of these gateways has been tested.
func builtIn() []Carrier {
	var table []Carrier
	add := func(id, name, domain string, status Status, retires string) {
		table = append(
			table,
			Carrier{
				ID:          id,
				Name:        name,
				Address:     "{national}@" + domain,
				Retires:     retires,
				status:      status,
				countryCode: 1,
			},
		)
	}
	add("att", "AT&T", "txt.att.net", Retired, "2025-06-17")
	add("bell", "Bell", "txt.bell.ca", Retired, "2025")
	add("boost", "Boost Mobile", "sms.myboostmobile.com", Unconfirmed, "")
	add("consumercellular", "Consumer Cellular", "mailmymobile.net", Unconfirmed, "")
	add("fido", "Fido", "sms.fido.ca", Retired, "2023")
	add("googlefi", "Google Fi", "msg.fi.google.com", Active, "")
	add("metro", "Metro", "mymetropcs.com", Unconfirmed, "")
	add("rogers", "Rogers", "pcs.rogers.com", Retired, "2023")
	add("sasktel", "SaskTel", "sms.sasktel.com", Unconfirmed, "")
	add("sprint", "Sprint", "messaging.sprintpcs.com", Retired, "")
	add("telus", "Telus", "msg.telus.com", Unconfirmed, "")
	add("tmobile", "T-Mobile", "tmomail.net", Retired, "2024-12")
	add("uscellular", "US Cellular", "email.uscc.net", Unconfirmed, "")
	add("verizon", "Verizon", "vtext.com", Retiring, "2027-03-31")
	return table
}

// spellings maps a built-in carrier's id to other names that people use for the carrier, in lower case,
// without punctuation, and separated by spaces. Because the map's key is the id, these names also find
// a carrier that the operator has configured with the same id.
var spellings = map[string]string{
	"att":        "atandt attwireless attmobility",
	"bell":       "bellcanada bellmobility",
	"boost":      "boostmobile",
	"fido":       "fidomobile fidosolutions",
	"googlefi":   "fi googlefiwireless projectfi",
	"metro":      "metropcs metrobytmobile",
	"rogers":     "rogerswireless",
	"sasktel":    "sasktelmobility",
	"sprint":     "sprintpcs",
	"telus":      "telusmobility",
	"tmobile":    "tmobileus tmobileusa",
	"uscellular": "uscc uscell unitedstatescellular",
	"verizon":    "verizonwireless vzw",
}

// Status returns the status of the carrier's e-mail-to-SMS gateway at the given time.
func (c Carrier) Status(now time.Time) Status {
	switch {
	case c.Retires == "" || c.status == Retired:
		return cmp.Or(c.status, Active)
	case now.UTC().Format(time.DateOnly) >= c.Retires:
		return Retired
	}
	return Retiring
}

// Mailbox returns the e-mail address at which the carrier's e-mail-to-SMS gateway accepts messages for
// the phone number n. Mailbox fails if the carrier does not serve n's country.
func (c Carrier) Mailbox(n Number) (string, error) {
	if c.countryCode != 0 && c.countryCode != n.countryCode {
		return "", refuseNumber(fmt.Sprintf("%s serves only numbers that begin with +%d", c.Name, c.countryCode))
	}
	return strings.NewReplacer("{national}", n.national, "{digits}", n.E164()[1:], "{e164}", n.E164()).
			Replace(c.Address),
		nil
}

var (
	validID      = regexp.MustCompile(`^[A-Za-z0-9][A-Za-z0-9._-]{0,31}$`)
	validAddress = regexp.MustCompile(`^[\w.+-]*\{(national|digits|e164)\}[\w.+-]*@[\pL\pN.-]+$`)
	validDate    = regexp.MustCompile(`^(\d{4}(-\d\d){0,2})?$`)
)

func (c Carrier) check() error {
	switch {
	case !validID.MatchString(c.ID):
		return errors.New("its id must be 1 to 32 letters, digits, dots, hyphens or underscores")
	case !validAddress.MatchString(c.Address):
		return errors.New("its address must be like {national}@sms.example.com, or use {digits} or {e164}")
	case !validDate.MatchString(c.Retires):
		return errors.New("its retirement date must be like 2027-03-31")
	case strings.ContainsFunc(c.Name, unicode.IsControl):
		return errors.New("its name holds a line break or another control character")
	}
	return nil
}

// A Table is the list of mobile carriers that users can choose from.
type Table struct{ carriers []Carrier }

// NewTable returns a Table of the built-in mobile carriers and the extra carriers. An extra carrier
// replaces a built-in carrier that has the same id.
func NewTable(extra ...Carrier) (*Table, error) {
	carriers := builtIn()
	for _, c := range extra {
		if err := c.check(); err != nil {
			return nil, fmt.Errorf("carrier %q: %w", c.ID, err)
		}
		c.Name = cmp.Or(c.Name, c.ID)
		sameID := func(old Carrier) bool { return normalizeName(old.ID) == normalizeName(c.ID) }
		carriers = slices.DeleteFunc(carriers, sameID)
		carriers = append(carriers, c)
	}
	slices.SortFunc(
		carriers,
		func(a, b Carrier) int { return cmp.Compare(normalizeName(a.Name), normalizeName(b.Name)) },
	)
	return &Table{carriers: carriers}, nil
}

// All returns every carrier in the table, including retired carriers, sorted by name.
func (t *Table) All() []Carrier { return slices.Clone(t.carriers) }

// Find looks up a mobile carrier by its id, its name or a common spelling of its name, ignoring case,
// accents and punctuation. Find fails if no carrier or several carriers match, or if the carrier's
// e-mail-to-SMS gateway has closed by the given time.
func (t *Table) Find(id string, now time.Time) (Carrier, error) {
	found := t.matching(normalizeName(id))
	switch {
	case len(found) == 0:
		return Carrier{}, refusal.New(
			refusal.CarrierNotListed,
			"%w: %.40q is not in the list of carriers",
			ErrUnknownCarrier,
			id,
		).In(refusal.CarrierField)
	case len(found) > 1:
		return Carrier{}, refusal.New(
			refusal.CarrierNotListed,
			"%w: several carriers are called %.40q; give an id, such as %s or %s",
			ErrUnknownCarrier,
			id,
			found[0].ID,
			found[1].ID,
		).In(refusal.CarrierField)
	}
	c := found[0]
	if c.Status(now) == Retired {
		return Carrier{}, refusal.New(refusal.CarrierClosed, "%w: %s closed its e-mail gateway (%s); "+
			"leave the carrier out to use the SMS provider, or choose another factor",
			ErrCarrierRetired, c.Name, cmp.Or(c.Retires, "date unknown")).In(refusal.CarrierField)
	}
	return c, nil
}

// matching returns the carriers that match normalized, a result of normalizeName. It compares ids
// first, then names, then common spellings, and stops at the first kind that matches. Ids come first
// because each user's carrier is stored by id. Otherwise a new carrier whose name equals an existing
// carrier's id would receive the login codes of the existing carrier's users.
func (t *Table) matching(normalized string) (found []Carrier) {
	for _, matches := range []func(Carrier) bool{
		func(c Carrier) bool { return normalizeName(c.ID) == normalized },
		func(c Carrier) bool { return normalizeName(c.Name) == normalized },
		func(c Carrier) bool {
			return slices.Contains(strings.Fields(spellings[normalizeName(c.ID)]), normalized)
		},
	} {
		for _, c := range t.carriers {
			if normalized != "" && matches(c) {
				found = append(found, c)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

// normalizeName reduces a carrier's id or name to lower-case letters and digits, without accents, for
// comparison.
func normalizeName(id string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKD.String(id))
}
