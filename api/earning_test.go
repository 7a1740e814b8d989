package api_test

import (
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// These tests check the rule that only proving a second factor earns a caller more guesses.

// guessesInSession sends wrong codes in a session until the service throttles a request, and returns the
// number of codes that the service checked.
func guessesInSession(t *testing.T, c client.Client, sessionToken, password string) (checked int) {
	t.Helper()
	r := request{Password: password, Code: "no such code", Factor: client.Factor{Type: "totp6"}}
	for ; checked < 200; checked++ {
		a, err := c.Bearing(sessionToken).Post(t.Context(), "/account/factor", r)
		if a.Status != 401 {
			throttled(t)(a, err)
			break
		}
		wrong(t)(a, err)
	}
	return checked
}

func TestSessionsThatOneDeviceBeginsShareOneCountOfWrongCodes(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	device := trustDevice(t, p)
	checked := 0
	for range 10 {
		checked += guessesInSession(t, s.Client, ok(t)(fromDevice(t, p, device)).SessionToken, p.Password)
	}
	if checked != 6 {
		t.Errorf("%d guesses were checked with no delay, want 6", checked)
	}
}

func TestLoginByDeviceMakesNoAddressKnown(t *testing.T) {
	s := start(t, behindProxy())
	p := s.User(t, "ada", sandbox.HOTP)
	device := trustDevice(t, p)
	useUpSharedGuesses(t, s)
	p.Client = fromAddress(harness.Plain(t, s.Client.URL), 1)
	ok(t)(fromDevice(t, p, device))
	throttled(t)(guess(t, p.Client, "ada"))
}

func TestOwnersRightCodeInASessionGivesACopyOfItNoMoreGuesses(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	for range 5 {
		wrong(t)(p.Post(t.Context(), "/account/recovery-code", request{Password: p.Password, Code: "no such code"}))
	}
	ok(t)(p.Prove(t.Context(), "/account/recovery-code", request{}))
	if checked := guessesInSession(t, s.Client, p.SessionToken, p.Password); checked != 1 {
		t.Errorf("%d more guesses were checked with no delay, want 1", checked)
	}
}

// browserAt returns a browser with the given cookies, whose requests appear to come from the nth test IP address.
func browserAt(t *testing.T, s *harness.Service, n int, cookies harness.Cookies) harness.Browser {
	return harness.NewBrowser(fromAddress(harness.Plain(t, s.Client.URL), n), cookies)
}

// logInOnPages submits the login form with p's password and a fresh code. pairs holds extra field names and values.
func logInOnPages(t *testing.T, b harness.Browser, p *client.Person, pairs ...string) {
	t.Helper()
	fields := []string{"step", "finish", "username", p.Username, "password", p.Password, "code", freshCode(t, p)}
	if page := b.Submit(t, "/ui/login", harness.Form(append(fields, pairs...)...)); page.Text("whoami") != p.Username {
		t.Fatalf("%s is not logged in: %s", p.Username, page.Text("error"))
	}
}

func TestOwnersLoginMakesACopyOfTheBrowsersCookieUnknown(t *testing.T) {
	s := start(t, behindProxy())
	p := s.User(t, "ada", sandbox.HOTP)
	owner := browserAt(t, s, 1, nil)
	logInOnPages(t, owner, p)
	thief := browserAt(t, s, 2, owner.Cookies)
	useUpSharedGuesses(t, s)
	wrong(t)(guess(t, thief.Client, "ada"))

	logInOnPages(t, browserAt(t, s, 3, owner.Cookies), p)
	throttled(t)(guess(t, thief.Client, "ada"))
}

func TestSharedBrowserStaysKnownToEachOfItsAccounts(t *testing.T) {
	s := start(t, behindProxy())
	ada := s.User(t, "ada", sandbox.HOTP)
	ben := s.User(t, "ben", sandbox.HOTP)
	shared := browserAt(t, s, 1, nil)
	logInOnPages(t, shared, ada)
	for range 12 {
		logInOnPages(t, shared, ben)
	}
	useUpSharedGuesses(t, s)
	logInOnPages(t, browserAt(t, s, 2, shared.Cookies), ada)
}

func TestEachDeviceHasItsOwnCountOfWrongCodes(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	for _, device := range []string{trustDevice(t, p), trustDevice(t, p)} {
		if checked := guessesInSession(t, s.Client, ok(t)(fromDevice(t, p, device)).SessionToken, p.Password); checked != 6 {
			t.Errorf("%d guesses were checked, want 6", checked)
		}
	}
}

func TestSourceFromSchema6HasFiveGuessesUntilAFactorRenewsIt(t *testing.T) {
	s := start(t, behindProxy())
	p := s.User(t, "ada", sandbox.HOTP)
	for address := range 3 {
		p.Client = fromAddress(s.Client, address)
		ok(t)(p.LogIn(t.Context()))
	}
	testenv.Must(testenv.SQL(t, s.SQLite()).Exec(`UPDATE places SET by_factor = FALSE`))
	useUpSharedGuesses(t, s)
	for range 5 {
		wrong(t)(guess(t, fromAddress(s.Client, 0), "ada"))
	}
	throttled(t)(guess(t, fromAddress(s.Client, 0), "ada"))

	// The failures at address 0 do not affect the owner's current IP address. A login from the current address earns
	// that address a full allowance of guesses again.
	ok(t)(p.LogIn(t.Context()))
	for range 6 {
		wrong(t)(guess(t, p.Client, "ada"))
	}

	// Waiting does not give address 0 its own allowance of guesses back.
	s.Clock.Sleep(20 * day)
	useUpSharedGuesses(t, s)
	throttled(t)(guess(t, fromAddress(s.Client, 0), "ada"))
}
