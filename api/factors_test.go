package api_test

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/argon2"
	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/mfchf"
)

// methodFor returns the API's name for the login method that a kind of test factor uses.
func methodFor(kind sandbox.Kind) string {
	if kind == sandbox.SMIME {
		return "email"
	}
	return string(kind)
}

// addFactor adds a new factor to p's account, and returns a Person who logs in to that account with the new factor.
func addFactor(t *testing.T, s *harness.Service, p *client.Person, kind sandbox.Kind) *client.Person {
	t.Helper()
	other, err := p.Add(t.Context(), s.Device(kind), methodFor(kind))
	testenv.Check(t, err)
	return other
}

func details(t *testing.T, p *client.Person) client.Answer {
	t.Helper()
	return ok(t)(p.Client.Bearing(p.SessionToken).Get(t.Context(), "/account"))
}

func TestEachOfSeveralFactorsLogsInUntilItIsDeleted(t *testing.T) {
	t.Parallel()
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		s := harness.Start(t, harness.Env{"MFCHF_DATABASE": newDatabase(t), "MFCHF_SECRET_KEY_FILES": harness.SecretKey(t)})
		holders := []*client.Person{s.User(t, "ada", sandbox.HOTP)}
		recoveryCode := holders[0].RecoveryCode
		for _, kind := range []sandbox.Kind{sandbox.TOTP, sandbox.YubiKey, sandbox.SMIME, sandbox.SMS} {
			p := holders[len(holders)-1]
			device := trustDevice(t, p)
			session := p.SessionToken
			holders = append(holders, addFactor(t, s, p, kind))
			wantEnded(t, s.Client, session)
			wrong(t)(fromDevice(t, p, device))
		}
		// The e-mail code and the SMS code must be valid at the same time, and must survive logins with the
		// other factors.
		codes := map[*client.Person]string{}
		for _, p := range holders {
			codes[p] = freshCode(t, p)
		}
		for _, p := range holders {
			r := request{Username: "ada", Password: p.Password, Method: p.Method, Code: codes[p]}
			ok(t)(p.Post(t.Context(), "/login/finish", r))
			wrong(t)(p.Post(t.Context(), "/login/finish", r))
		}

		last := holders[4]
		factors := details(t, last).Factors
		for i, p := range holders[:4] {
			if factors[i].Method != cmp.Or(p.Method, "hotp6") {
				t.Fatalf("the factors are %v", factors)
			}
			p.Method = factors[i].Method
			code := freshCode(t, p)
			ok(t)(last.Prove(t.Context(), "/account/factors/"+factors[i].ID+"/delete", request{}))
			wrong(t)(p.Post(t.Context(), "/login/finish", request{
				Username: "ada",
				Password: p.Password,
				Method:   p.Method,
				Code:     code,
			}))
		}
		r := request{Password: last.Password, Code: freshCode(t, last)}
		refused(t, 404, "not_found")(last.Post(t.Context(), "/account/factors/"+factors[0].ID+"/delete", r))
		refused(t, 400, "invalid_request")(last.Post(t.Context(), "/account/factors/"+factors[4].ID+"/delete", r))
		ok(t)(recoverPassword(t, last, r.Code, recoveryCode))
	})
}

func TestFactorOfTheSameMethodIsReplacedAndAChangeReplacesAll(t *testing.T) {
	s := start(t, nil)
	old := s.User(t, "ada", sandbox.HOTP)
	p := addFactor(t, s, addFactor(t, s, old, sandbox.YubiKey), sandbox.HOTP)
	if got := details(t, p).Factors; len(got) != 2 || got[0].Method != "hotp6" {
		t.Errorf("the factors are %v", got)
	}
	wrong(t)(old.LogIn(t.Context()))
	page := ok(t)(harness.Plain(t, s.Client.URL).Bearing(p.SessionToken).Get(t.Context(), "/ui/account")).Body
	testenv.Contains(t, string(page), "the weakest: <b>Counter token</b>")

	next := s.Device(sandbox.TOTP)
	e := ok(t)(p.Prove(t.Context(), "/account/factor", request{Factor: next.Factor}))
	p.Device = next
	ok(t)(p.Confirm(t.Context(), e))
	if len(details(t, p).Factors) != 1 {
		t.Error("an old factor is left")
	}
}

func TestAddingAFactorBringsNoUsedCodeBack(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	app := s.Person(s.Client, "ada", sandbox.TOTP)
	app.Password = p.Password
	r := confirmation(t, app, ok(t)(p.Prove(t.Context(), "/account/factors", request{Factor: app.Factor})))
	used := freshCode(t, p)
	ok(t)(finish(t, p, p.Password, used))
	wrong(t)(confirm(t, app, request{EnrollmentID: r.EnrollmentID, Password: newPassword, Code: r.Code}))
	if login := ok(t)(confirm(t, app, r)); login.RecoveryCode != "" {
		t.Error("the recovery code was replaced")
	}
	wrong(t)(finish(t, p, p.Password, used))
	ok(t)(p.LogIn(t.Context()))
}

func TestMethodThatAnAccountLacksLooksAsOneThatItHas(t *testing.T) {
	s := start(t, behindProxy())
	for i, kind := range []sandbox.Kind{sandbox.HOTP, sandbox.TOTP, sandbox.YubiKey, sandbox.Email, sandbox.SMS} {
		other := map[bool]sandbox.Kind{true: sandbox.TOTP, false: sandbox.HOTP}[kind == sandbox.HOTP]
		addFactor(t, s, s.User(t, fmt.Sprint("has", i), other), kind)
		s.User(t, fmt.Sprint("lacks", i), other)
		seen := map[string]bool{}
		for _, name := range []string{"has", "lacks", "nobody"} {
			r := request{Username: fmt.Sprint(name, i), Method: methodFor(kind), Password: "a guess", Code: "123456"}
			before := s.Hasher.Hashes()
			first := ok(t)(s.Client.Post(t.Context(), "/login/start", r))
			again := ok(t)(s.Client.Post(t.Context(), "/login/start", r))
			failure := wrong(t)(s.Client.Post(t.Context(), "/login/finish", r))
			prompts := string(first.Body) + string(again.Body)
			if first.Challenge != "" {
				prompts = strings.ReplaceAll(prompts, first.Challenge, "…")
			}
			seen[fmt.Sprint(prompts, string(failure.Body), s.Hasher.Hashes()-before)] = true
		}
		if len(seen) != 1 {
			t.Errorf("%s: an attacker saw %v", kind, seen)
		}
	}
	refused(t, 400, "invalid_request")(s.Client.Post(t.Context(), "/login/start", request{Username: "has0", Method: "pigeon"}))
}

func TestOnlyTheListedMethodsAreEnrolledOrFaked(t *testing.T) {
	s := start(t, nil)
	strict := s.Start(t, s.Clock, harness.Env{"MFCHF_METHODS": "hsha1"})
	testenv.Contains(t, string(refused(t, 400, "invalid_request")(s.Person(strict.Client, "ben", sandbox.TOTP).Register(t.Context(), "")).Body), "it has hsha1")
	for i := range 20 {
		if a := ok(t)(strict.Client.Post(t.Context(), "/login/start", request{Username: fmt.Sprint("nobody", i)})); a.Factor != "hsha1" {
			t.Fatalf("a decoy has %s", a.Factor)
		}
	}
	if form := string(ok(t)(harness.Plain(t, strict.Client.URL).Get(t.Context(), "/ui/register")).Body); strings.Count(form, `type="radio"`) != 1 {
		t.Errorf("the form is %s", form)
	}
}

func TestMethodThatAnAccountLacksIsHashedAtItsRecordsCosts(t *testing.T) {
	recordsCost := argon2.Cost{MemoryKiB: 64, Passes: 2, Lanes: 1}
	s := start(t, harness.Env{"MFCHF_ARGON2_MEMORY_KIB": "64", "MFCHF_ARGON2_PASSES": "2"})
	s.User(t, "ada", sandbox.YubiKey)
	cheaper := s.Start(t, s.Clock, nil)

	var costs []argon2.Cost
	ctx := argon2.WithTrace(t.Context(), func(cost argon2.Cost) { costs = append(costs, cost) })
	code := account.Witness{Method: account.HOTP, Witness: mfchf.Witness{Code: "123456"}}
	attempt := account.LoginRequest{Username: "ada", Credentials: account.Credentials{Password: "a guess", Witness: code}}
	_, err := cheaper.Accounts.LogIn(ctx, account.Caller{}, attempt)
	// A wrong HOTP code is tried against three counter values.
	if want := slices.Repeat([]argon2.Cost{recordsCost}, 3); !refusal.Is(err, refusal.InvalidCredentials) ||
		!slices.Equal(costs, want) {
		t.Errorf("got %v after hashes that cost %v, want %v", err, costs, want)
	}
}
