package sms

import (
	"bytes"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"strconv"
	"time"

	"example.com/mfchf-gateway/internal/secret"
)

// Secret is a string whose value is replaced by a placeholder when printed or logged.
type Secret = secret.Text

// A Message is one text message.
type Message struct {
	To   Number
	Text Secret
	// Validity is how long the provider should keep trying to deliver the message.
	Validity time.Duration
}

// A Provider is a service that sends text messages. An error from Send must not contain the message's
// text, because the text holds a login code and errors are logged.
type Provider interface {
	Send(ctx context.Context, m Message) error
}

// ErrRejected is wrapped by a provider's error when sending the message again would fail in the same
// way.
var ErrRejected = errors.New("rejected")

// ErrUnanswered is wrapped by a provider's error when the request was sent in full but no result came
// back. The message may have been delivered, so sending it again may deliver it twice.
//
// [Twilio] and [Webhook] allow 10 seconds to connect. They then wait for the response for up to 10
// minutes, or until the context ends.
var ErrUnanswered = errors.New("unanswered")

// Webhook is a [Provider] that posts each message as JSON to a URL that the operator chooses.
//
// Each request is signed. The Mfchf-Signature header holds "sha256=" followed by an HMAC-SHA256 in
// hex. The HMAC's key is Secret, and its input is the value of the Mfchf-Timestamp header, a dot, and
// the request body.
type Webhook struct {
	URL    string
	Secret Secret
	// Now supplies the time for the Mfchf-Timestamp header. The default is time.Now.
	Now func() time.Time
}

// Send posts m to the webhook's URL. Any 2xx response counts as success.
func (w Webhook) Send(ctx context.Context, m Message) error {
	body, err := json.Marshal(struct {
		To        string `json:"to"`
		Text      string `json:"text"`
		ExpiresIn int    `json:"expires_in"`
	}{To: m.To.E164(), Text: string(m.Text), ExpiresIn: int(m.Validity.Seconds())})
	if err != nil {
		return err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, w.URL, bytes.NewReader(body))
	if err != nil {
		return fmt.Errorf("webhook.url: %w", withoutURL(err))
	}
	if w.Now == nil {
		w.Now = time.Now
	}
	timestamp := strconv.FormatInt(w.Now().Unix(), 10)
	mac := hmac.New(sha256.New, []byte(w.Secret))
	mac.Write([]byte(timestamp + "."))
	mac.Write(body)
	request.Header.Set("Content-Type", "application/json")
	request.Header.Set("Mfchf-Timestamp", timestamp)
	request.Header.Set("Mfchf-Signature", fmt.Sprintf("sha256=%x", mac.Sum(nil)))
	_, err = endpoint{name: "the webhook"}.call(request)
	return err
}
