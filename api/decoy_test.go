package api_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// decoyFor returns a username that has no account, and for which the service shows a made-up second factor of the
// given type.
func decoyFor(t *testing.T, s *harness.Service, factor string) string {
	t.Helper()
	for i := range 2000 {
		if name := fmt.Sprint("nobody", i); string(testenv.Must(s.Accounts.Prompt(t.Context(), account.Caller{}, name, "")).Method.Type()) == factor {
			return name
		}
	}
	t.Fatal("no decoy has " + factor)
	return ""
}

func TestDecoysFollowTheMixOfAccountsAndThenStay(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_SMTP_HOST": "", "MFCHF_RELAY_HOST": ""})
	decoys := func(service *harness.Service) string {
		testenv.Check(t, service.Accounts.Sweep(t.Context()))
		var factors [100]string
		concurrently(len(factors), func(i int) (a client.Answer, err error) {
			a, err = service.Client.Post(t.Context(), "/login/start", request{Username: fmt.Sprint("nobody", i)})
			factors[i] = a.Factor
			return a, err
		})
		return strings.Join(factors[:], " ")
	}
	for i := range 20 {
		s.User(t, fmt.Sprint("early", i), sandbox.HOTP)
	}
	before := decoys(s)
	if strings.Count(before, "hotp6") < 75 || strings.Contains(before, "ooba6") {
		t.Errorf("every account has hotp6, and the decoys are %s", before)
	}
	for i := range 20 {
		s.User(t, fmt.Sprint("late", i), sandbox.YubiKey)
	}
	if after := decoys(s.Start(t, s.Clock, harness.Env{"MFCHF_SMTP_HOST": "", "MFCHF_RELAY_HOST": ""})); after != before {
		t.Errorf("the decoys went from %s to %s", before, after)
	}
}

func TestUnknownNameIsAnsweredAsARealOne(t *testing.T) {
	s := start(t, nil)
	begin := func(name string) client.Answer {
		return ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: name}))
	}
	decoys := map[string]string{}
	for i := 0; len(decoys) < 4 && i < 200; i++ {
		decoys[begin(fmt.Sprint("nobody", i)).Factor] = fmt.Sprint("nobody", i)
	}
	for _, kind := range sandbox.Factors() {
		p := s.User(t, string(kind), kind)
		s.Clock.Sleep(time.Hour)
		decoy := decoys[p.Factor.Type]
		challenge := begin(decoy).Challenge
		for _, wait := range []time.Duration{0, 10 * time.Second, time.Minute, time.Hour} {
			s.Clock.Sleep(wait)
			known := begin(p.Username)
			unknown := begin(strings.ToUpper(decoy))
			if want := bytes.Replace(known.Body, []byte(known.Challenge), []byte(challenge), 1); !bytes.Equal(unknown.Body, want) {
				t.Errorf("the decoy says %s, and the account %s", unknown.Body, known.Body)
			}
		}
	}
}

func TestEveryFailureCostsTheSameHashes(t *testing.T) {
	s := start(t, nil)
	for _, kind := range sandbox.Factors() {
		p := s.User(t, string(kind), kind)
		var hashes [2]uint64
		for i, name := range []string{p.Username, decoyFor(t, s, p.Factor.Type)} {
			before := s.Hasher.Hashes()
			wrong(t)(guess(t, s.Client, name))
			hashes[i] = s.Hasher.Hashes() - before
		}
		if hashes[0] != hashes[1] {
			t.Errorf("%s: a real name took %d hashes, and an unknown one %d", kind, hashes[0], hashes[1])
		}
	}
}

func TestNarrowingTheMethodsChangesNoDecoyAndNoAccount(t *testing.T) {
	t.Parallel()
	decoys := func(s *harness.Service) (methods [200]account.Method) {
		testenv.Check(t, s.Accounts.Sweep(t.Context()))
		for i := range methods {
			methods[i] = testenv.Must(s.Accounts.Prompt(t.Context(), account.Caller{}, fmt.Sprint("nobody", i), "")).Method
		}
		return methods
	}
	// For a username with no account, the service shows a made-up second factor. These made-up factors imitate the
	// mix of factor types in real accounts when there are ten accounts, but not when there is only one.
	for _, accounts := range []int{1, 10} {
		s := harness.Start(t, nil)
		var p *client.Person
		for i := range accounts {
			p = s.User(t, fmt.Sprint("user", i), sandbox.HOTP)
		}
		before := decoys(s)
		strict := s.Start(t, s.Clock, harness.Env{"MFCHF_METHODS": "hsha1"})
		if after := decoys(strict); after != before {
			t.Errorf("with %d accounts the decoys went from %s to %s", accounts, before, after)
		}
		p.Client = strict.Client
		ok(t)(p.LogIn(t.Context()))
	}
}

func TestEveryStartAndEveryFailureIsPaddedToItsFloor(t *testing.T) {
	s := start(t, nil)
	s.User(t, "ada", sandbox.Email)
	for _, name := range []string{"ada", "nobody"} {
		for _, c := range []struct {
			path  string
			body  request
			floor time.Duration
		}{
			{"/login/start", request{Username: name, Method: "hotp6"}, 5 * time.Millisecond},
			{"/login/start", request{Username: name, Method: "email"}, 25 * time.Millisecond},
			{"/login/finish", request{Username: name, Password: "a guess", Code: "123456"}, 5 * time.Millisecond},
			{"/login/finish", request{Username: name, Password: "a guess", DeviceToken: "junk"}, 5 * time.Millisecond},
		} {
			began := time.Now()
			_, _ = s.Client.Post(t.Context(), c.path, c.body)
			// The service delays its response, so that the timing does not reveal whether a username exists. In
			// tests that delay is recorded in s.Padding and skipped, so add it to the measured time.
			padding := s.Padding.Swap(nil)
			if padding == nil || time.Since(began)+*padding < c.floor {
				t.Errorf("%s for %s was not padded to %v", c.path, name, c.floor)
			}
		}
	}
}
