package sms

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/test/testenv"
)

var message = Message{To: phone, Text: "Example: Your code is K7M2QX", Validity: 9 * time.Minute}

// capture starts an HTTP server that gives every request the same status and body. It returns the
// server's URL, and a function that returns the next request received and that request's body.
func capture(t *testing.T, status int, answer string) (string, func() (*http.Request, []byte)) {
	requests := make(chan *http.Request, 9)
	bodies := make(chan []byte, 9)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		bodies <- testenv.Must(io.ReadAll(r.Body))
		requests <- r
		w.Header().Set("Location", "/elsewhere")
		w.WriteHeader(status)
		_, _ = io.WriteString(w, answer)
	}))
	t.Cleanup(server.Close)
	return server.URL, func() (*http.Request, []byte) { return <-requests, <-bodies }
}

func TestTwilioGetsItsForm(t *testing.T) {
	url, next := capture(t, http.StatusCreated, "{}")
	service := "MG" + strings.Repeat("0", 32)
	for from, field := range map[string]string{
		"+15005550006": "From=%2B15005550006",
		service:        "MessagingServiceSid=" + service,
	} {
		testenv.Check(
			t,
			Twilio{AccountSID: "AC1", AuthToken: "token", From: from, BaseURL: url + "/"}.Send(t.Context(), message),
		)
		r, body := next()
		user, password, _ := r.BasicAuth()
		want := "Body=Example%3A+Your+code+is+K7M2QX&" + field + "&To=%2B12025550143&ValidityPeriod=540"
		if r.URL.Path != "/2010-04-01/Accounts/AC1/Messages.json" || user != "AC1" || password != "token" ||
			string(body) != want {
			t.Errorf("got %s as %s:%s with %s", r.URL, user, password, body)
		}
	}
}

func TestWebhookSignatureMatchesOpenSSL(t *testing.T) {
	url, next := capture(t, http.StatusNoContent, "")
	testenv.Check(
		t,
		Webhook{
			URL:    url,
			Secret: "shared",
			Now:    func() time.Time { return time.Unix(1700000000, 0) },
		}.Send(t.Context(), message),
	)
	r, body := next()
	if want := `{"to":"+12025550143","text":"Example: Your code is K7M2QX","expires_in":540}`; string(body) != want {
		t.Errorf("got %s", body)
	}
	signed := append([]byte(r.Header.Get("Mfchf-Timestamp")+"."), body...)
	want := bytes.Fields(testenv.Run(t, signed, "openssl", "dgst", "-sha256", "-hmac", "shared", "-r"))[0]
	if got := r.Header.Get("Mfchf-Signature"); got != "sha256="+string(want) {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestProviderFailuresAreClassifiedAndDoNotQuoteTheMessage(t *testing.T) {
	for status, rejected := range map[int]bool{
		307: true,
		400: true,
		401: true,
		429: false,
		500: false,
		503: false,
		504: false,
	} {
		url, _ := capture(t, status, `{"code":21617,"message":"Bad body: Your code is K7M2QX"}`)
		err := Twilio{AccountSID: "AC1", BaseURL: url}.Send(t.Context(), message)
		if err == nil || errors.Is(err, ErrRejected) != rejected || errors.Is(err, ErrUnanswered) != (status == 504) ||
			!strings.Contains(err.Error(), "21617") || strings.Contains(err.Error(), "K7M2QX") {
			t.Errorf("%d: got %v", status, err)
		}
	}
}

func TestAPIKeyLogsInToItsAccount(t *testing.T) {
	url, next := capture(t, http.StatusCreated, "{}")
	testenv.Check(
		t,
		Twilio{
			AccountSID:     "AC1",
			APIKeySID:      "SK2",
			APIKeySecret:   "key",
			DiscardContent: true,
			BaseURL:        url,
		}.Send(t.Context(), message),
	)
	r, body := next()
	if user, password, _ := r.BasicAuth(); user != "SK2" || password != "key" {
		t.Errorf("logged in as %s:%s", user, password)
	}
	testenv.Contains(t, r.URL.Path+" "+string(body), "/Accounts/AC1/", "&ContentRetention=discard&")
}

func TestAPIKeyAsAccountNamesItsSetting(t *testing.T) {
	url, _ := capture(t, http.StatusOK, "{}")
	twilio := Twilio{AccountSID: "SK2", BaseURL: url}
	for _, err := range []error{twilio.Send(t.Context(), message), twilio.Check(t.Context())} {
		if !errors.Is(err, ErrRejected) || !strings.Contains(err.Error(), "twilio.api_key_sid") {
			t.Errorf("got %v", err)
		}
	}
}

func TestSubmitReturnsNothingButASID(t *testing.T) {
	sid := "SM" + strings.Repeat("0a", 16)
	for answer, want := range map[string]string{
		`{"sid":"` + sid + `"}`:        sid,
		`{"sid":"` + sid + ` K7M2QX"}`: "",
		`{"sid":7}`:                    "",
		"queued":                       "",
	} {
		url, _ := capture(t, http.StatusCreated, answer)
		got, err := (Twilio{AccountSID: "AC1", BaseURL: url}).Submit(t.Context(), message)
		if err != nil || got != want {
			t.Errorf("%s: got %q, %v", answer, got, err)
		}
	}
}

func TestCheckOnlyListsMessages(t *testing.T) {
	url, next := capture(t, http.StatusOK, `{"messages":[]}`)
	testenv.Check(t, Twilio{AccountSID: "AC1", BaseURL: url}.Check(t.Context()))
	if r, body := next(); r.Method != http.MethodGet || r.URL.Path != "/2010-04-01/Accounts/AC1/Messages.json" ||
		!r.URL.Query().Has("To") ||
		len(body) > 0 {
		t.Errorf("got %s %s with %q", r.Method, r.URL, body)
	}
}

func TestCheckNamesTheSettingAtFault(t *testing.T) {
	for _, c := range []struct {
		status       int
		key, setting string
	}{
		{status: 401, key: "", setting: "twilio.auth_token"},
		{status: 401, key: "SK2", setting: "twilio.api_key_secret"},
		{status: 403, key: "SK2", setting: "twilio.api_key_sid"},
		{status: 404, key: "", setting: "twilio.account_sid"},
	} {
		url, _ := capture(t, c.status, "{}")
		err := Twilio{
			AccountSID:   "AC1",
			AuthToken:    "hush",
			APIKeySID:    c.key,
			APIKeySecret: "hush",
			BaseURL:      url,
		}.Check(t.Context())
		if !errors.Is(err, ErrRejected) || !strings.Contains(err.Error(), c.setting) ||
			strings.Contains(err.Error(), "hush") {
			t.Errorf("%d: got %v", c.status, err)
		}
	}
}

func TestEachMessageHasItsOwnConnection(t *testing.T) {
	url, next := capture(t, http.StatusNoContent, "")
	peers := map[string]bool{}
	for range 3 {
		testenv.Check(t, Webhook{URL: url}.Send(t.Context(), message))
		r, _ := next()
		peers[r.RemoteAddr] = true
	}
	if len(peers) != 3 {
		t.Errorf("3 messages took %d connections", len(peers))
	}
}
