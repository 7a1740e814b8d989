package account

import (
	"example.com/mfchf-gateway/internal/channels"
	"example.com/mfchf-gateway/sms"
)

// Channels returns the kinds of e-mail address and phone to which this service can send codes.
func (s *Service) Channels() channels.Available { return s.opts.Channels.Available() }

// A Carrier describes a mobile carrier that delivers e-mail to its phones as text messages.
type Carrier struct {
	ID, Name string
	// Status says whether the carrier's e-mail gateway is in service today.
	Status sms.Status
	// Retires is the date on which the carrier closes its e-mail gateway, if a date is known.
	Retires string
	// SMIME is true if the carrier passes mail that is encrypted with S/MIME on to the phone.
	SMIME bool
}

// Carriers lists the mobile carriers through which this service can send codes, sorted by name.
func (s *Service) Carriers() []Carrier {
	var carriers []Carrier
	for _, c := range s.opts.Channels.Carriers() {
		carriers = append(carriers, Carrier{
			ID:      c.ID,
			Name:    c.Name,
			Status:  c.Status(s.Now()),
			Retires: c.Retires,
			SMIME:   c.SMIME,
		})
	}
	return carriers
}
