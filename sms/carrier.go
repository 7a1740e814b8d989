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

// Refusals of a carrier.
var (
	ErrUnknownCarrier = errors.New("unknown carrier")
	ErrCarrierRetired = errors.New("carrier retired")
)

// A Status says whether a carrier's gateway delivers.
type Status string

// The statuses.
const (
	Active      Status = "active"
	Unconfirmed Status = "unconfirmed" // nobody has reported either way
	Retiring    Status = "retiring"    // works until an announced date
	Retired     Status = "retired"
)

// A Carrier has a gateway that turns e-mail into text messages.
type Carrier struct {
	ID   string
	Name string
	// Address is a template with {national}, {digits} (with the country code) or {e164}.
	Address string
	// SMIME says that the gateway passes S/MIME messages on to the phone.
	SMIME bool
	// Retires is when the gateway closes or closed, as precisely as is known:
	// "2025-06-17", "2024-12" or "2023".
	Retires string

	status      Status // where a date does not decide it
	countryCode int    // zero for any
}

// builtIn is from secondary sources. None of these gateways was tried.
func builtIn() []Carrier {
	var table []Carrier
	add := func(id, name, domain string, status Status, retires string) {
		table = append(table, Carrier{ID: id, Name: name, Address: "{national}@" + domain, Retires: retires, status: status, countryCode: 1})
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

// spellings are what people call the built-in carriers, folded. They go by id, so
// they also find an operator's replacement.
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

// Status returns the gateway's status at the given time.
func (c Carrier) Status(now time.Time) Status {
	switch {
	case c.Retires == "" || c.status == Retired:
		return cmp.Or(c.status, Active)
	case now.UTC().Format(time.DateOnly) >= c.Retires:
		return Retired
	}
	return Retiring
}

// Mailbox returns the address at which the gateway takes messages for n.
func (c Carrier) Mailbox(n Number) (string, error) {
	if c.countryCode != 0 && c.countryCode != n.countryCode {
		return "", refuseNumber(fmt.Sprintf("%s serves only numbers that begin with +%d", c.Name, c.countryCode))
	}
	return strings.NewReplacer("{national}", n.national, "{digits}", n.E164()[1:], "{e164}", n.E164()).Replace(c.Address), nil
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

// A Table is a set of carriers.
type Table struct{ carriers []Carrier }

// NewTable returns the built-in carriers with extra ones, which replace those of the same id.
func NewTable(extra ...Carrier) (*Table, error) {
	carriers := builtIn()
	for _, c := range extra {
		if err := c.check(); err != nil {
			return nil, fmt.Errorf("carrier %q: %w", c.ID, err)
		}
		c.Name = cmp.Or(c.Name, c.ID)
		carriers = append(slices.DeleteFunc(carriers, func(old Carrier) bool { return fold(old.ID) == fold(c.ID) }), c)
	}
	slices.SortFunc(carriers, func(a, b Carrier) int { return cmp.Compare(fold(a.Name), fold(b.Name)) })
	return &Table{carriers}, nil
}

// All returns the carriers in order of name.
func (t *Table) All() []Carrier { return slices.Clone(t.carriers) }

// Find returns a carrier whose gateway is still open, by its id, or else by its
// name or a common spelling. Case, accents and punctuation do not matter.
func (t *Table) Find(id string, now time.Time) (Carrier, error) {
	found := t.matching(fold(id))
	switch {
	case len(found) == 0:
		return Carrier{}, refusal.New(refusal.CarrierNotListed, "%w: %.40q is not in the list of carriers", ErrUnknownCarrier, id).In(refusal.CarrierField)
	case len(found) > 1:
		return Carrier{}, refusal.New(refusal.CarrierNotListed, "%w: several carriers are called %.40q; give an id, such as %s or %s", ErrUnknownCarrier, id, found[0].ID, found[1].ID).In(refusal.CarrierField)
	}
	c := found[0]
	if c.Status(now) == Retired {
		return Carrier{}, refusal.New(refusal.CarrierClosed, "%w: %s closed its e-mail gateway (%s); leave the carrier out to use the SMS provider, or choose another factor",
			ErrCarrierRetired, c.Name, cmp.Or(c.Retires, "date unknown")).In(refusal.CarrierField)
	}
	return c, nil
}

// matching tries ids first, because records hold them: a new carrier's name must
// not draw away the codes of another's users.
func (t *Table) matching(folded string) (found []Carrier) {
	for _, matches := range []func(Carrier) bool{
		func(c Carrier) bool { return fold(c.ID) == folded },
		func(c Carrier) bool { return fold(c.Name) == folded },
		func(c Carrier) bool { return slices.Contains(strings.Fields(spellings[fold(c.ID)]), folded) },
	} {
		for _, c := range t.carriers {
			if folded != "" && matches(c) {
				found = append(found, c)
			}
		}
		if found != nil {
			break
		}
	}
	return found
}

func fold(id string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, norm.NFKD.String(id))
}
