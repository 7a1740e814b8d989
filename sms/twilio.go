package sms

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"net/url"
	"regexp"
	"strconv"
	"strings"
	"time"
)

// Twilio is a [Provider] that sends text messages through Twilio's Messages API.
type Twilio struct {
	AccountSID string
	AuthToken  Secret
	// From is the sender: a phone number, an alphanumeric sender id, or the id of a Twilio messaging
	// service (MG…).
	From string
	// BaseURL is the address of the API. The default is https://api.twilio.com.
	BaseURL string
	// APIKeySID (SK…) and APIKeySecret are a Twilio API key. If APIKeySID is set, requests are
	// authenticated with the API key instead of AuthToken.
	APIKeySID    string
	APIKeySecret Secret
	// DiscardContent asks Twilio not to keep the text in its message log.
	DiscardContent bool
}

const checkTimeout = 30 * time.Second

var messageSID = regexp.MustCompile(`^(SM|MM)[0-9a-fA-F]{32}$`)

// Send asks Twilio to send m. Success means only that Twilio has queued the message.
func (t Twilio) Send(ctx context.Context, m Message) error {
	_, err := t.Submit(ctx, m)
	return err
}

// Submit asks Twilio to send m, and returns Twilio's id (SID) for the message. Success means only that
// Twilio has queued the message, and the id lets the operator look up the outcome in Twilio's log. The
// id is empty unless the response holds a well-formed SID, so the id is always safe to log.
func (t Twilio) Submit(ctx context.Context, m Message) (id string, err error) {
	sender := "From"
	if strings.HasPrefix(t.From, "MG") && len(t.From) == 34 {
		sender = "MessagingServiceSid"
	}
	form := url.Values{
		"To": {m.To.E164()}, sender: {t.From}, "Body": {string(m.Text)},
		"ValidityPeriod": {strconv.Itoa(min(max(int(m.Validity.Seconds()), 1), 36_000))},
	}
	if t.DiscardContent {
		form.Set("ContentRetention", "discard")
	}
	body, err := t.messages(ctx, http.MethodPost, "", form.Encode())
	if err != nil {
		return "", err
	}
	var queued struct{ SID string }
	if json.Unmarshal(body, &queued) == nil && messageSID.MatchString(queued.SID) {
		id = queued.SID
	}
	return id, nil
}

// Check tests that Twilio accepts the credentials, and takes at most 30 seconds. Check sends no
// message, so it does not test whether From is a permitted sender.
func (t Twilio) Check(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, checkTimeout)
	defer cancel()
	// List messages rather than read the account's details, because Twilio does not let a Standard API
	// key read those. Filter by a fictional phone number, so that the response contains no user's login
	// code.
	_, err := t.messages(ctx, http.MethodGet, "?PageSize=1&To=%2B12025550100", "")
	return err
}

// messages sends a request to the account's Messages resource in Twilio's API, and returns the
// response body. An error about credentials or a wrong URL names the settings to check.
func (t Twilio) messages(ctx context.Context, method, query, form string) ([]byte, error) {
	if strings.HasPrefix(t.AccountSID, "SK") {
		return nil, fmt.Errorf("%w: twilio.account_sid holds an API key (SK…); "+
			"put that in twilio.api_key_sid, and give the account's SID (AC…) here", ErrRejected)
	}
	address := strings.TrimRight(cmp.Or(t.BaseURL, "https://api.twilio.com"), "/") +
		"/2010-04-01/Accounts/" + url.PathEscape(t.AccountSID) + "/Messages.json" + query
	request, err := http.NewRequestWithContext(ctx, method, address, strings.NewReader(form))
	if err != nil {
		return nil, fmt.Errorf("twilio.base_url: %w", withoutURL(err))
	}
	if form != "" {
		request.Header.Set("Content-Type", "application/x-www-form-urlencoded")
	}
	user := t.AccountSID
	password := t.AuthToken
	settings := "twilio.account_sid and twilio.auth_token"
	if t.APIKeySID != "" {
		user = t.APIKeySID
		password = t.APIKeySecret
		settings = "twilio.api_key_sid and twilio.api_key_secret, " +
			"and that the key belongs to twilio.account_sid and may create and list messages"
	}
	request.SetBasicAuth(user, string(password))

	a, err := endpoint{name: "Twilio"}.call(request)
	switch a.status {
	case http.StatusUnauthorized, http.StatusForbidden:
		err = fmt.Errorf("%w; check %s", err, settings)
	case http.StatusNotFound:
		err = fmt.Errorf("%w; check twilio.account_sid and twilio.base_url", err)
	}
	return a.body, err
}
