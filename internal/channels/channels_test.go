package channels

import (
	"errors"
	"slices"
	"testing"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/sms"
	"example.com/mfchf-gateway/testutil"
)

func TestRoutesDependOnlyOnTheSettings(t *testing.T) {
	plain := []sms.Carrier{plainCarrier}
	smime := []sms.Carrier{smimeCarrier}
	for name, c := range map[string]struct {
		service serviceSettings
		want    Routes
	}{
		"no server gives no route": {service: serviceSettings{}, want: Routes{}},
		"an SMTP server gives only e-mail": {
			service: serviceSettings{smtp: true, carriers: plain},
			want:    Routes{Email: true},
		},
		"an SMTP server and an S/MIME carrier give SMS too": {
			service: serviceSettings{smtp: true, carriers: smime},
			want:    Routes{Email: true, SMS: true},
		},
		"an S/MIME carrier alone gives no route": {service: serviceSettings{carriers: smime}, want: Routes{}},
		"a relay gives both even while it is down": {
			service: serviceSettings{relay: failingRelay},
			want:    Routes{Email: true, SMS: true},
		},
	} {
		t.Run(name, func(t *testing.T) {
			if got := c.service.startAndAsk(t).Routes(); got != c.want {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}

func TestAvailableDestinationsFollowTheSettingsAndTheRelaysReport(t *testing.T) {
	allRelayed := Available{Email: true, Carriers: true, AnyPhone: true}
	for name, c := range map[string]struct {
		service serviceSettings
		want    Available
	}{
		"no server allows nothing": {service: serviceSettings{}, want: Available{}},
		"an SMTP server allows only S/MIME": {
			service: serviceSettings{smtp: true},
			want:    Available{SMIME: true},
		},
		"a relay with mail allows e-mail and carriers": {
			service: serviceSettings{relay: mailRelay},
			want:    Available{Email: true, Carriers: true},
		},
		"a relay with a provider allows every phone": {
			service: serviceSettings{relay: providerRelay},
			want:    Available{Carriers: true, AnyPhone: true},
		},
		"a relay with both allows all but S/MIME": {
			service: serviceSettings{relay: fullRelay},
			want:    allRelayed,
		},
		"a relay with neither allows nothing": {
			service: serviceSettings{relay: relaySettings{key: configuredKey}.start},
			want:    Available{},
		},
		"a relay that sends no report is assumed to have both": {
			service: serviceSettings{relay: oldRelay},
			want:    allRelayed,
		},
		"a relay that has never replied adds nothing": {
			service: serviceSettings{smtp: true, relay: failingRelay},
			want:    Available{SMIME: true},
		},
		"a relay with another key adds nothing": {
			service: serviceSettings{smtp: true, relay: otherKeyRelay},
			want:    Available{SMIME: true},
		},
	} {
		t.Run(name, func(t *testing.T) {
			if got := c.service.startAndAsk(t).Available(); got != c.want {
				t.Errorf("got %+v, want %+v", got, c.want)
			}
		})
	}
}

func TestCarrierIsListedIfTheRelayServesItOrItTakesSMIME(t *testing.T) {
	relayWith := func(carrier sms.Carrier) relayFunc {
		return relaySettings{key: configuredKey, mail: true, carriers: []sms.Carrier{carrier}}.start
	}
	for name, c := range map[string]struct {
		service serviceSettings
		carrier sms.Carrier
		listed  bool
	}{
		"a carrier that the relay has is listed": {
			service: serviceSettings{relay: relayWith(plainCarrier)},
			carrier: plainCarrier,
			listed:  true,
		},
		"a carrier that only the relay has is listed": {
			service: serviceSettings{relay: relayWith(relayCarrier)},
			carrier: relayCarrier,
			listed:  true,
		},
		"a carrier that the relay lacks is hidden": {
			service: serviceSettings{smtp: true, relay: fullRelay},
			carrier: plainCarrier,
			listed:  false,
		},
		"an S/MIME carrier is listed if there is an SMTP server": {
			service: serviceSettings{smtp: true, relay: fullRelay},
			carrier: smimeCarrier,
			listed:  true,
		},
		"an S/MIME carrier is hidden if there is no SMTP server": {
			service: serviceSettings{relay: fullRelay},
			carrier: smimeCarrier,
			listed:  false,
		},
		"without a report every carrier is listed": {
			service: serviceSettings{relay: oldRelay},
			carrier: plainCarrier,
			listed:  true,
		},
	} {
		t.Run(name, func(t *testing.T) {
			c.service.carriers = []sms.Carrier{plainCarrier, smimeCarrier}
			carriers := c.service.startAndAsk(t).Carriers()
			listed := slices.ContainsFunc(carriers, func(other sms.Carrier) bool { return other.ID == c.carrier.ID })
			if listed != c.listed {
				t.Errorf("listed is %v, want %v", listed, c.listed)
			}
		})
	}
}

// The service starts each case without having queried the relay, our separate process that decrypts and
// forwards login codes. So the cases that succeed through the relay also show that Resolve queries the
// relay before it rejects an address or phone.
func TestResolveAcceptsOnlyDestinationsThatCodesCanReach(t *testing.T) {
	certificate := testutil.NewCA().Mailbox(plainEmail.Email, nil).CertificatePEM()
	smimeEmail := gateway.Contact{Email: plainEmail.Email, Certificate: certificate}
	phone := gateway.Contact{Phone: "+12025550143"}
	phoneOnCarrier := gateway.Contact{Phone: phone.Phone, Carrier: relayCarrier.ID}
	carrierRelay := relaySettings{key: configuredKey, mail: true, carriers: []sms.Carrier{relayCarrier}}.start
	for name, c := range map[string]struct {
		service serviceSettings
		contact gateway.Contact
		want    error
	}{
		"S/MIME needs no relay": {
			service: serviceSettings{smtp: true},
			contact: smimeEmail,
			want:    nil,
		},
		"S/MIME needs an SMTP server": {
			service: serviceSettings{relay: fullRelay},
			contact: smimeEmail,
			want:    gateway.ErrUnavailable,
		},
		"plain e-mail goes through a relay with mail": {
			service: serviceSettings{relay: mailRelay},
			contact: plainEmail,
			want:    nil,
		},
		"plain e-mail needs a relay": {
			service: serviceSettings{smtp: true},
			contact: plainEmail,
			want:    gateway.ErrUnavailable,
		},
		"plain e-mail needs the relay to have mail": {
			service: serviceSettings{relay: providerRelay},
			contact: plainEmail,
			want:    gateway.ErrUnavailable,
		},
		"plain e-mail needs the relay to have replied": {
			service: serviceSettings{relay: failingRelay},
			contact: plainEmail,
			want:    gateway.ErrUnavailable,
		},
		"plain e-mail needs the relay to have the key": {
			service: serviceSettings{relay: otherKeyRelay},
			contact: plainEmail,
			want:    gateway.ErrUnavailable,
		},
		"a phone goes through a provider": {
			service: serviceSettings{relay: providerRelay},
			contact: phone,
			want:    nil,
		},
		"a phone without a carrier needs a provider": {
			service: serviceSettings{relay: mailRelay},
			contact: phone,
			want:    gateway.ErrUnavailable,
		},
		"a carrier is learnt from the relay": {
			service: serviceSettings{relay: carrierRelay},
			contact: phoneOnCarrier,
			want:    nil,
		},
		"a carrier that nobody has is unknown": {
			service: serviceSettings{relay: fullRelay},
			contact: phoneOnCarrier,
			want:    sms.ErrUnknownCarrier,
		},
	} {
		t.Run(name, func(t *testing.T) {
			if _, err := c.service.start(t).Resolve(t.Context(), c.contact); !errors.Is(err, c.want) {
				t.Errorf("got %v, want %v", err, c.want)
			}
		})
	}
}
