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
	"strings"
	"time"

	"github.com/emersion/go-message"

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
	// forwardTimeout is shorter than the service's attempt, so that it hears why.
	forwardTimeout = 20 * time.Second
	// defaultValidity is told to a provider when the service names no expiry.
	defaultValidity = 10 * time.Minute
)

var validCode = regexp.MustCompile(`^[0-9A-Z]{6}$`)

func relayEntity(envelope []byte, expires time.Time) []byte {
	header := "Content-Type: " + relayMediaType + "\r\n"
	if !expires.IsZero() {
		header += "Expires: " + expires.Format(time.RFC1123Z) + "\r\n"
	}
	return binaryEntity(header, envelope)
}

// readRelayMessage is the inverse of relayEntity.
func readRelayMessage(raw []byte) (envelope []byte, expires time.Time, err error) {
	entity, err := message.Read(bytes.NewReader(raw))
	if err != nil {
		return nil, time.Time{}, errors.New("the message cannot be read")
	}
	if envelope, err = io.ReadAll(entity.Body); err != nil {
		return nil, time.Time{}, errors.New("the envelope was altered")
	}
	expires, _ = mail.ParseDate(entity.Header.Get("Expires")) // only a hint for providers
	return envelope, expires, nil
}

// handle delivers one message. Its error is safe to log and to pass back.
func (r *Relay) handle(ctx context.Context, raw []byte) error {
	envelope, expires, err := readRelayMessage(raw)
	if err != nil {
		return permanent(err)
	}
	o, err := openOrder(r.Keys, envelope)
	switch {
	case err != nil:
		return permanent(err)
	case o.Code == "" && o.Email == "" && o.Phone == "":
		return nil // from Courier.CheckRelay
	case !validCode.MatchString(o.Code):
		// Anyone can seal to a public key, so this is what keeps the text our own.
		return permanent(errors.New("the envelope holds something other than a code"))
	}
	validity := defaultValidity
	if !expires.IsZero() {
		validity = max(expires.Sub(r.Now()), 0)
	}

	ctx, cancel := context.WithTimeout(ctx, forwardTimeout)
	defer cancel()
	if err := r.forward(ctx, o, validity); err != nil {
		return withoutCode(err, o.Code)
	}
	r.Log.Info("code forwarded", "route", o.Route())
	return nil
}

// withoutCode strikes the code from a refusal that quotes the message, which
// would otherwise end up in the service's log.
func withoutCode(err error, code string) error {
	clean := errors.New(regexp.MustCompile("(?i)"+code).ReplaceAllString(err.Error(), "[code]"))
	if isPermanent(err) || errors.Is(err, sms.ErrRejected) {
		return permanent(clean)
	}
	return clean
}

func (r *Relay) forward(ctx context.Context, o order, validity time.Duration) error {
	code := Secret(o.Code)
	if o.Phone == "" {
		if r.Mailer == nil {
			return permanent(errors.New("the relay has no smtp.host for e-mail"))
		}
		return r.Mailer.send(ctx, o.Email, codeSubject(r.Issuer), codeEntity(r.Issuer, code))
	}

	number, err := r.Numbers.Parse(o.Phone)
	if err != nil {
		return permanent(err)
	}
	why := "the phone has no carrier"
	if o.Carrier != "" {
		_, mailbox, err := gatewayFor(r.Carriers, o.Carrier, number, r.Now())
		switch {
		case err != nil:
			why, _, _ = strings.Cut(err.Error(), ";") // the rest is advice for a user
		case r.Mailer == nil:
			why = "there is no smtp.host for the carrier's gateway"
		default:
			return r.Mailer.send(ctx, mailbox, "", smsEntity(r.Issuer, code))
		}
	}
	if r.Provider == nil {
		return permanent(fmt.Errorf("%s, and the relay has no SMS provider (twilio or webhook)", why))
	}
	return r.Provider.Send(ctx, sms.Message{To: number, Text: Secret(smsText(r.Issuer, code)), Validity: validity})
}
