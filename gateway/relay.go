package gateway

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"net/mail"
	"regexp"
	"time"

	"github.com/emersion/go-message"

	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/sms"
)

// A Relay opens envelopes and forwards their codes as plain e-mail or SMS. It
// keeps no state, and belongs on another host than the service's database.
type Relay struct {
	Issuer string
	// Keys are all live at once, so that they can be rotated.
	Keys []*RelayKey
	// Username and Password are what the service must present.
	Username string
	Password Secret
	// TLS, if set, is required through STARTTLS before AUTH.
	TLS *tls.Config

	// Mailer sends e-mail, and SMS through carriers' gateways. Its account must not
	// be the service's, whose thief would read the codes in a "Sent" folder.
	Mailer *Mailer
	// Provider serves phones with no carrier, or with one that has retired.
	Provider sms.Provider
	Numbers  sms.Policy
	Carriers *sms.Table

	Log *slog.Logger
	Now func() time.Time
}

const (
	// relayMailbox is a formality: the relay ignores the SMTP recipient.
	relayMailbox   = "relay@mfchf.invalid"
	relayMediaType = "application/vnd.mfchf.relay-envelope"
	// minForwardTime is given even to a code that is about to expire, as clocks differ.
	minForwardTime = 30 * time.Second
	// defaultValidity is told to a provider when the service names no expiry.
	defaultValidity = 10 * time.Minute
)

var validCode = regexp.MustCompile(`^[0-9A-Z]{6}$`)

// quotation matches a server's reply from where it may begin to give a code away: in
// part, or a character at a time.
var quotation = regexp.MustCompile(`(?s)((?i:code is)|<tt>|\w</tt>|\b(letter|number) [0-9A-Z]\b|\b[0-9A-Z]\W+(letter|number)\b).*`)

func relayEntity(envelope []byte, expires time.Time) []byte {
	header := "Content-Type: " + relayMediaType + "\r\n"
	if !expires.IsZero() {
		header += "Expires: " + expires.Format(time.RFC1123Z) + "\r\n"
	}
	return binaryEntity(header, envelope)
}

// A consignment is a message from the service. All but its envelope is only a hint.
type consignment struct {
	envelope []byte
	expires  time.Time
	id       string
}

// readRelayMessage is the inverse of relayEntity.
func readRelayMessage(raw []byte) (c consignment, err error) {
	entity, err := message.Read(bytes.NewReader(raw))
	if err != nil {
		return c, errors.New("the message cannot be read")
	}
	if c.envelope, err = io.ReadAll(entity.Body); err != nil {
		return c, errors.New("the envelope was altered")
	}
	c.expires, _ = mail.ParseDate(entity.Header.Get("Expires"))
	c.id = messageID(entity.Header.Get("Message-ID"))
	return c, nil
}

// handle delivers one message, or returns the report that it asks for. Its error
// is safe to log and to pass back.
func (r *Relay) handle(ctx context.Context, raw []byte) (report string, err error) {
	c, err := readRelayMessage(raw)
	if err != nil {
		return "", permanent(err)
	}
	o, err := openOrder(r.Keys, c.envelope)
	switch {
	case err != nil:
		return "", permanent(err)
	case o.Code == "" && o.Email == "" && o.Phone == "":
		return r.report(), nil
	case !validCode.MatchString(o.Code):
		// Anyone can seal to a public key, so this is what keeps the text our own.
		return "", permanent(errors.New("the envelope holds something other than a code"))
	}
	validity := defaultValidity
	if !c.expires.IsZero() {
		validity = max(c.expires.Sub(r.Now()), 0)
	}

	ctx, cancel := context.WithTimeout(ctx, max(validity, minForwardTime))
	defer cancel()
	receipt, err := r.forward(ctx, o, c.id, validity)
	if err != nil {
		// A refusal may quote the message, and would end up in both logs.
		return "", without(without(err, "[our message]", quotation.FindString(err.Error())), "[code]", o.Code)
	}
	if receipt != "" {
		r.Log.Info("code queued by the provider", "route", o.Route(), "sid", receipt)
	} else {
		r.Log.Info("code forwarded", "route", o.Route())
	}
	return "", nil
}

// forward returns the provider's name for the message, if it gives one.
func (r *Relay) forward(ctx context.Context, o order, id string, validity time.Duration) (receipt string, err error) {
	code := Secret(o.Code)
	if o.Phone == "" {
		if r.Mailer == nil {
			return "", permanent(errors.New("the relay has no smtp.host for e-mail"))
		}
		_, err = r.Mailer.send(ctx, letter{o.Email, codeSubject(r.Issuer), codeEntity(r.Issuer, code), id})
		return "", err
	}

	number, err := r.Numbers.Parse(o.Phone)
	if err != nil {
		return "", permanent(err)
	}
	why := "the phone has no carrier"
	if o.Carrier != "" {
		_, mailbox, err := gatewayFor(r.Carriers, o.Carrier, number, r.Now())
		switch {
		case errors.Is(err, sms.ErrCarrierRetired):
			// The error's own text goes on with advice for someone who is enrolling.
			nameAndDate := refusal.Of(err).Values
			why = fmt.Sprintf("%v: %s closed its e-mail gateway (%s)", sms.ErrCarrierRetired, nameAndDate[0], nameAndDate[1])
		case err != nil:
			why = err.Error()
		case r.Mailer == nil:
			why = "there is no smtp.host for the carrier's gateway"
		default:
			_, err = r.Mailer.send(ctx, letter{mailbox, "", smsEntity(r.Issuer, code), id})
			return "", err
		}
	}
	if r.Provider == nil {
		return "", permanent(fmt.Errorf("%s, and the relay has no SMS provider (twilio or webhook)", why))
	}
	return submit(ctx, r.Provider, sms.Message{To: number, Text: Secret(smsText(r.Issuer, code)), Validity: validity})
}

// submit goes by the exact type, so that a provider which embeds Twilio keeps its own Send.
func submit(ctx context.Context, provider sms.Provider, m sms.Message) (receipt string, err error) {
	if twilio, ok := provider.(sms.Twilio); ok {
		receipt, err = twilio.Submit(ctx, m)
	} else {
		err = provider.Send(ctx, m)
	}
	switch {
	case errors.Is(err, sms.ErrRejected):
		err = permanent(err)
	case errors.Is(err, sms.ErrUnanswered):
		err = unanswered(err)
	}
	return receipt, err
}
