package sms

import (
	"bytes"
	"cmp"
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strconv"
	"strings"
	"time"

	"example.com/mfchf-gateway/internal/secret"
)

// Secret is a string that prints and logs as redacted.
type Secret = secret.Text

// A Message is one text message.
type Message struct {
	To   Number
	Text Secret
	// Validity is how long the message is worth delivering.
	Validity time.Duration
}

// A Provider sends text messages. Its errors must not quote the message's text.
type Provider interface {
	Send(ctx context.Context, m Message) error
}

// ErrRejected is matched by a failure that sending again would not mend.
var ErrRejected = errors.New("rejected")

// Twilio sends through Twilio's Messages API.
type Twilio struct {
	AccountSID string
	AuthToken  Secret
	// From is a phone number, a sender id, or a messaging service's SID (MG…).
	From string
	// BaseURL is Twilio's own when empty.
	BaseURL string
}

// Send implements [Provider].
func (t Twilio) Send(ctx context.Context, m Message) error {
	sender := "From"
	if strings.HasPrefix(t.From, "MG") && len(t.From) == 34 {
		sender = "MessagingServiceSid"
	}
	form := url.Values{
		"To": {m.To.E164()}, sender: {t.From}, "Body": {string(m.Text)},
		"ValidityPeriod": {strconv.Itoa(min(max(int(m.Validity.Seconds()), 1), 36_000))},
	}
	endpoint := strings.TrimRight(cmp.Or(t.BaseURL, "https://api.twilio.com"), "/") +
		"/2010-04-01/Accounts/" + url.PathEscape(t.AccountSID) + "/Messages.json"
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, endpoint, strings.NewReader(form.Encode()))
	if err != nil {
		return fmt.Errorf("twilio.base_url: %w", err)
	}
	request.SetBasicAuth(t.AccountSID, string(t.AuthToken))
	request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	return post("Twilio", request)
}

// Webhook posts each message as JSON to a URL of the operator's.
//
// The header Mfchf-Signature is "sha256=" and the hex HMAC-SHA256, under Secret,
// of the header Mfchf-Timestamp, a dot, and the body.
type Webhook struct {
	URL    string
	Secret Secret
	// Now is time.Now when nil.
	Now func() time.Time
}

// Send implements [Provider].
func (w Webhook) Send(ctx context.Context, m Message) error {
	body, err := json.Marshal(struct {
		To        string `json:"to"`
		Text      string `json:"text"`
		ExpiresIn int    `json:"expires_in"`
	}{m.To.E164(), string(m.Text), int(m.Validity.Seconds())})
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
	return post("the webhook", request)
}

const (
	providerTimeout = 15 * time.Second
	maxAnswer       = 16 << 10
)

// post sends a request and sorts its failure. Of the answer only numbers are
// kept, as its text may quote the message.
func post(name string, request *http.Request) error {
	client := http.Client{
		Timeout: providerTimeout,
		// A redirect would hand the code to whoever it names.
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}
	response, err := client.Do(request)
	if err != nil {
		return fmt.Errorf("%s did not answer: %w", name, withoutURL(err))
	}
	defer func() { _ = response.Body.Close() }()
	body, _ := io.ReadAll(io.LimitReader(response.Body, maxAnswer)) // the status decides
	status := response.StatusCode
	if status/100 == 2 {
		return nil
	}
	reply := fmt.Sprintf("%s answered %d %s", name, status, http.StatusText(status))
	var answer struct{ Code int }
	if json.Unmarshal(body, &answer) == nil && answer.Code != 0 {
		reply += fmt.Sprintf(" (error %d)", answer.Code)
	}
	// A retry after 500 may send the same code twice, which beats not sending it.
	if status == http.StatusTooManyRequests || status == http.StatusRequestTimeout || status >= 500 {
		return errors.New(reply)
	}
	return fmt.Errorf("%w: %s", ErrRejected, reply)
}

// withoutURL drops the URL from an error, since a webhook's may hold a token.
func withoutURL(err error) error {
	if u, ok := errors.AsType[*url.Error](err); ok {
		return u.Err
	}
	return err
}
