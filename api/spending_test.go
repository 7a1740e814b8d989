package api_test

import (
	"flag"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// These tests check the rule that no caller can use up a shared resource that other users need.

func TestOneAccountsLoginsCannotUseUpEveryonesTexts(t *testing.T) {
	s := start(t, nil)
	ada := s.User(t, "ada", sandbox.SMS)
	ben := s.User(t, "ben", sandbox.SMS)
	logins := 0
	for ; logins < 300; logins++ {
		_, codes := askForCode(t, s, ada)
		if len(codes) == 0 {
			break
		}
		ok(t)(finish(t, ada, ada.Password, codes[0]))
	}
	if logins != 21 {
		t.Errorf("the account was sent %d texts at once, want its 20 and the assured one", logins)
	}
	awaitLog(t, s, "this account's part of limits.sms_per_hour")
	ok(t)(ben.LogIn(t.Context()))
	s.Clock.Sleep(10 * time.Minute)
	ok(t)(ada.LogIn(t.Context()))
}

func TestUnknownAddressesCannotUseUpAnAccountsTexts(t *testing.T) {
	s := start(t, behindProxy().With(harness.Env{
		"MFCHF_LIMITS_SMS_PER_HOUR": "60", "MFCHF_LIMITS_SENDS_PER_CODE": "0", "MFCHF_LIMITS_SENDS_PER_DESTINATION": "0",
	}))
	p := s.User(t, "ada", sandbox.SMS)
	attacker := fromAddress(s.Client, 1)
	var live string
	for minute := range 45 {
		s.Clock.Sleep(time.Minute)
		ok(t)(attacker.Post(t.Context(), "/login/start", request{Username: "ada"}))
		s.Delivered(t)
		if len(s.Mail.Unread()) > 0 {
			live = testenv.Must(p.Inbox(t.Context()))
		} else if minute%10 == 0 {
			t.Fatalf("no new code was sent in minute %d", minute)
		}
	}
	ok(t)(finish(t, p, p.Password, live))
	// The account may be sent four texts an hour. Two of the four are reserved for requests from an IP address or
	// browser that has logged in to the account before.
	for range 2 {
		_, codes := askForCode(t, s, p)
		if len(codes) != 1 {
			t.Fatalf("the owner was sent %d codes", len(codes))
		}
		ok(t)(finish(t, p, p.Password, codes[0]))
	}
}

func TestOneAccountCannotUseUpEveryonesEnrolmentTexts(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_LIMITS_ENROLLMENT_SMS_PER_HOUR": "12"})
	p := s.User(t, "ada", sandbox.HOTP)
	for range 5 {
		ok(t)(p.Prove(t.Context(), "/account/factors", request{Factor: s.Device(sandbox.SMS).Factor}))
		s.Delivered(t)
	}
	if n := len(s.Mail.Unread()); n != 2 {
		t.Errorf("%d texts were sent", n)
	}
}

var floodCeiling = flag.Int("ceiling", 30,
	"limits.unknown_name_rows for the flood of unknown names, which is ten times as large")

func TestFloodOfUnknownNamesStaysWithinItsCeiling(t *testing.T) {
	t.Parallel()
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		ceiling := *floodCeiling
		s := harness.Start(t, behindProxy().With(harness.Env{
			"MFCHF_DATABASE":                 newDatabase(t),
			"MFCHF_LIMITS_UNKNOWN_NAME_ROWS": fmt.Sprint(ceiling),
		}))
		rows := func() int { return s.Rows(t, "failures") + s.Rows(t, "counters") + s.Rows(t, "flows") }
		flooder := fromAddress(harness.Plain(t, s.Client.URL), 1)
		useUpFreeGuesses := func(name string) {
			for range 6 {
				wrong(t)(guess(t, flooder, name))
			}
		}
		s.User(t, "ada", sandbox.HOTP)
		useUpFreeGuesses("ada")
		ok(t)(flooder.Post(t.Context(), "/login/start", request{Username: "ada", Method: "email"}))
		realRows := rows()
		useUpFreeGuesses("oldest")
		s.Clock.Sleep(time.Second)

		const callers = 20
		concurrently(callers, func(caller int) (client.Answer, error) {
			for n := caller; n < 10*ceiling; n += callers {
				if err := sendUnknownName(t, flooder, n); err != nil && client.Code(err) != "invalid_credentials" {
					t.Error(err)
				}
			}
			return client.Answer{}, nil
		})
		s.Clock.Sleep(time.Second)
		useUpFreeGuesses("newest")
		testenv.Check(t, s.Accounts.Sweep(t.Context()))

		if got := rows() - realRows; got != ceiling {
			t.Errorf("unknown names have %d rows, want %d", got, ceiling)
		}
		throttled(t)(guess(t, flooder, "ada"))
		throttled(t)(guess(t, flooder, "newest"))
		wrong(t)(guess(t, flooder, "oldest"))
	})
}

// sendUnknownName sends a request for the nth made-up username. Successive values of n rotate through the
// four kinds of request that make the service store a row for a name.
func sendUnknownName(t *testing.T, c client.Client, n int) (err error) {
	r := request{Username: fmt.Sprint("nobody", n), Password: "a guess", Code: "123456"}
	switch n % 4 {
	case 0:
		_, err = c.Post(t.Context(), "/login/finish", r)
	case 1:
		_, err = c.Post(t.Context(), "/login/start", request{Username: r.Username, Method: "email"})
	case 2:
		_, err = c.Post(t.Context(), "/login/start", request{Username: r.Username, Method: "passkey"})
	default:
		_, err = c.PostForm(t.Context(), "/ui/login", harness.Form("username", r.Username, "method", "totp6").Encode())
	}
	return err
}

func TestPageStoresOnlyTheFieldsThatItUsesAndNoMoreThanWasPosted(t *testing.T) {
	s := start(t, nil)
	for path, fieldsUsed := range map[string]int{
		"/ui/login":          1,
		"/ui/recover/factor": 6,
		"/ui/register":       7,
		"/ui/enroll":         3,
	} {
		for _, character := range []string{"<", "\x01", "\xff", "\u2028"} {
			form := url.Values{"flow": {path + character}}
			for _, field := range []string{
				"username", "invite", "factor_id", "factor", "email", "phone", "carrier", "name",
			} {
				form.Set(field, strings.Repeat(character, 1200))
			}
			testenv.Must(testenv.SQL(t, s.SQLite()).Exec(`DELETE FROM flows`))
			harness.NewBrowser(harness.Plain(t, s.Client.URL), nil).Submit(t, path, form)
			if most := 1000 + 1100*fieldsUsed; s.Rows(t, fmt.Sprint("flows WHERE length(sealed) <= ", most)) != 1 {
				t.Errorf("%s stored more than %d bytes for a post of %q", path, most, character)
			}
		}
	}
}
