package api_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// These tests live through a month on the service's clock.

const day = 24 * time.Hour

func behindProxy() harness.Env { return harness.Env{"MFCHF_TRUSTED_PROXIES": "127.0.0.1"} }

// at returns a client that the proxy says is at the nth address. Nothing is sent there.
func at(c client.Client, n int) client.Client {
	return c.With("X-Forwarded-For", fmt.Sprintf("198.18.%d.%d", n/256, n%256))
}

// strangers have a thousand addresses, and take turns.
type strangers struct {
	client client.Client
	next   int
}

// press guesses until three addresses in a row are refused, and returns the guesses that were checked.
func (s *strangers) press(t *testing.T, name string) (guesses int) {
	t.Helper()
	for refusals := 0; refusals < 3; s.next++ {
		if a, err := guess(t, at(s.client, 1000+s.next%1000), name); a.Status == 401 {
			guesses, refusals = guesses+1, 0
		} else {
			throttled(t)(a, err)
			refusals++
		}
	}
	return guesses
}

// exhaust fills the strangers' bucket of ada.
func exhaust(t *testing.T, s *harness.Service) {
	t.Helper()
	if n := (&strangers{client: s.Client}).press(t, "ada"); n != 100 {
		t.Fatalf("strangers had %d guesses", n)
	}
}

func TestOneAddressNeverKeepsTheOwnerOutAtAnother(t *testing.T) {
	t.Parallel()
	for _, loginEvery := range []int{24, 30 * 24} {
		s := harness.Start(t, behindProxy().With(harness.Env{"MFCHF_LIMITS_PER_ADDRESS_PER_MINUTE": "60"}))
		p, stranger := s.User(t, "ada", sandbox.HOTP), at(harness.Plain(t, s.Client.URL), 0)
		guesses := map[string]int{}
		for hour := 1; hour <= 30*24; hour++ {
			for _, name := range []string{"ada", "nobody"} {
				for a, _ := guess(t, stranger, name); a.Status == 401; a, _ = guess(t, stranger, name) {
					guesses[name]++
				}
			}
			if hour%loginEvery == 0 {
				p.Client = at(s.Client, hour)
				ok(t)(p.LogIn(t.Context()))
			}
			s.Clock.Sleep(time.Hour)
		}
		if guesses["ada"] != 20 || guesses["nobody"] != 20 {
			t.Errorf("the address had the guesses %v", guesses)
		}
	}
}

func TestThousandAddressesNeverKeepTheOwnerOutAtAKnownPlace(t *testing.T) {
	s := start(t, behindProxy().With(harness.Env{"MFCHF_SESSION_LIFETIME": "800h"}))
	p := s.Register(t, at(s.Client, 0), "ada", sandbox.HOTP)
	device := remember(t, p)
	browser := harness.NewBrowser(harness.Plain(t, s.Client.URL), nil)
	p.Client = at(browser.Client, 0)
	ok(t)(p.LogIn(t.Context()))

	crowd, guesses := &strangers{client: harness.Plain(t, s.Client.URL)}, 0
	for n := range 4 * 30 { // the owner comes by each way in turn, mostly from a new address
		if guesses += crowd.press(t, "ada"); guesses > 100+6*n/4 {
			t.Fatalf("strangers had %d guesses in %d hours", guesses, 6*n)
		}
		p.Client = at(s.Client, 1+n)
		throttled(t)(guess(t, p.Client, "ada"))
		switch n % 5 {
		case 0:
			p.Client = at(s.Client, 0)
			ok(t)(p.LogIn(t.Context()))
		case 1:
			p.Client = at(browser.Client, 1+n)
			ok(t)(p.LogIn(t.Context()))
		case 2:
			ok(t)(p.Prove(t.Context(), "/account/recovery-code", request{}))
		case 3:
			ok(t)(fromDevice(t, p, device))
		case 4:
			ok(t)(p.Post(t.Context(), "/recover/factor", request{Username: "ada", Password: p.Password, RecoveryCode: p.RecoveryCode, Factor: p.Factor}))
		}
		s.Clock.Sleep(6 * time.Hour)
	}
	if guesses < 100+6*29 {
		t.Errorf("the bucket gave only %d guesses", guesses)
	}
}

func TestUnknownAddressesShare100GuessesAndRegainOneEveryFourHours(t *testing.T) {
	s := start(t, behindProxy())
	p := s.User(t, "ada", sandbox.HOTP)
	for _, name := range []string{"ada", "nobody"} {
		crowd := &strangers{client: harness.Plain(t, s.Client.URL)}
		for _, step := range []struct {
			wait    time.Duration
			guesses int
		}{{0, 100}, {4*time.Hour - time.Second, 0}, {time.Second, 1}, {day, 6}} {
			s.Clock.Sleep(step.wait)
			ok(t)(p.LogIn(t.Context())) // which empties nothing
			if got := crowd.press(t, name); got != step.guesses {
				t.Errorf("%s: %d guesses after %v more, want %d", name, got, step.wait, step.guesses)
			}
		}
	}
	testenv.Check(t, s.Admin.CommandLine().Unlock(t.Context(), "ada"))
	for n := range 101 { // the owner's own logins from new places use nothing up
		p.Client = at(s.Client, n)
		ok(t)(p.LogIn(t.Context()))
	}
	if n := s.Rows(t, "places"); n != 10 {
		t.Errorf("the account keeps %d places", n)
	}
}

func TestKnownBrowserPassesAFullAddressAndNoBackendGetsACookie(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_LIMITS_PER_ADDRESS_PER_MINUTE": "5"})
	p := s.User(t, "ada", sandbox.YubiKey)
	if cookie := ok(t)(p.LogIn(t.Context())).Header.Get("Set-Cookie"); cookie != "" {
		t.Errorf("a backend was given %s", cookie)
	}
	s.Clock.Sleep(time.Minute)
	header, _ := submit(t, s, "/ui/login", loginForm(t, p, ""))
	cookie, _, _ := strings.Cut(header.Values("Set-Cookie")[2], ";")
	for range 5 {
		_, _ = guess(t, s.Client, "nobody")
	}
	throttled(t)(s.Client.With("Cookie", "mfchf_browser=unknown").Post(t.Context(), "/login/start", request{Username: "ada"}))
	ok(t)(s.Client.Bearing(p.SessionToken).Post(t.Context(), "/login/start", request{Username: "ada"}))
	p.Client = s.Client.With("Cookie", cookie)
	ok(t)(p.LogIn(t.Context()))
}

func TestNewPasswordMakesAThiefsPlacesStrange(t *testing.T) {
	s := start(t, behindProxy())
	p := s.Register(t, at(s.Client, 1), "ada", sandbox.HOTP)
	p.Client = s.Client
	ok(t)(recoverPassword(t, p, fresh(t, p), p.RecoveryCode))
	exhaust(t, s)
	throttled(t)(guess(t, at(s.Client, 1), "ada"))
}

func TestDisablingMakesAThiefsPlacesStrange(t *testing.T) {
	s := start(t, behindProxy())
	s.Register(t, at(s.Client, 1), "ada", sandbox.HOTP)
	testenv.Check(t, s.Admin.CommandLine().Disable(t.Context(), "ada"))
	testenv.Check(t, s.Admin.CommandLine().Enable(t.Context(), "ada"))
	exhaust(t, s)
	throttled(t)(guess(t, at(s.Client, 1), "ada"))
}

func TestFullBucketShowsAsLockedUntilItDrainsOrAResetIsUsed(t *testing.T) {
	t.Parallel()
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		s := harness.Start(t, behindProxy().With(harness.Env{"MFCHF_DATABASE": newDatabase(t)}))
		want := func(status string) {
			t.Helper()
			page, _, err := s.Admin.CommandLine().Page(t.Context(), "", "", 1)
			testenv.Check(t, err)
			if shown := testenv.Must(s.Admin.CommandLine().User(t.Context(), "ada")); page[0].Status != status || shown.Status != status {
				t.Fatalf("it is listed as %s and shown as %s, want %s", page[0].Status, shown.Status, status)
			}
		}
		p := s.User(t, "ada", sandbox.HOTP)
		exhaust(t, s)
		ok(t)(p.LogIn(t.Context()))
		want("locked")
		s.Clock.Sleep(4 * time.Hour)
		want("active")
		wrong(t)(guess(t, at(s.Client, 1), "ada"))
		link := string(testenv.Must(s.Admin.CommandLine().Reset(t.Context(), "ada")).Token)
		want("locked")

		renewed := s.Person(s.Client, "ada", sandbox.HOTP)
		ok(t)(renewed.Register(t.Context(), link))
		want("active")
		renewed.Client = at(s.Client, 2)
		ok(t)(renewed.LogIn(t.Context()))
	})
}
