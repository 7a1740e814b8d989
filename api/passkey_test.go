package api_test

import (
	"bytes"
	"encoding/base64"
	"encoding/hex"
	"regexp"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

func withPasskey(t *testing.T) (*harness.Service, *client.Person) {
	s := start(t, harness.Env{"MFCHF_PUBLIC_URL": harness.AtLocalhost})
	return s, s.User(t, "ada", sandbox.Passkey)
}

// passkeyLogin returns a login request with p's password and a fresh assertion from p's passkey.
func passkeyLogin(t *testing.T, p *client.Person) request {
	t.Helper()
	r, err := p.Credentials(t.Context(), request{})
	testenv.Check(t, err)
	return r
}

var credentialID = regexp.MustCompile(`"id": "[\w-]+", "rawId": "[\w-]+"`)

// forgedPasskeyLogin replaces p's passkey with one that has a different signing key. The returned login request has
// the old passkey's credential id and the secret behind its WebAuthn PRF extension, but is signed with the new key.
func forgedPasskeyLogin(t *testing.T, p *client.Person) request {
	id := credentialID.Find(passkeyLogin(t, p).Assertion)
	seed := p.Passkey.Seed
	p.Passkey = testutil.NewPasskey(p.Passkey.Origin)
	p.Passkey.Seed = seed
	r := passkeyLogin(t, p)
	r.Assertion = credentialID.ReplaceAllLiteral(r.Assertion, id)
	return r
}

func TestPublicKeyThatWasSwappedInTheTableIsRefused(t *testing.T) {
	s, p := withPasskey(t)
	r := forgedPasskeyLogin(t, p)
	bob := s.Person(s.Client, "bob", sandbox.Passkey)
	bob.Passkey = p.Passkey
	ok(t)(bob.Register(t.Context(), ""))
	testenv.Must(testenv.SQL(t, s.SQLite()).Exec(`UPDATE passkeys SET public_key = (SELECT public_key FROM passkeys WHERE account_id = $1)`, bob.UserID))
	wrong(t)(s.Client.Post(t.Context(), "/login/finish", r))
}

func TestEnrolmentChecksTheCreationByItself(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_PUBLIC_URL": harness.AtLocalhost})
	p := s.Person(s.Client, "ada", sandbox.Passkey)
	e := ok(t)(s.Client.Post(t.Context(), "/register", request{Username: "ada", Factor: p.Factor}))
	elsewhere := *p.Passkey
	elsewhere.Origin = "https://elsewhere.example"
	r := request{
		EnrollmentID: e.EnrollmentID,
		Password:     p.Password,
		Credential:   testenv.Must(elsewhere.Create(e.CreationOptions)),
		Assertion:    testenv.Must(p.Passkey.Get(e.RequestOptions)),
	}
	wrong(t)(s.Client.Post(t.Context(), "/enroll/confirm", r))
	r.Credential = testenv.Must(p.Passkey.Create(e.CreationOptions))
	ok(t)(s.Client.Post(t.Context(), "/enroll/confirm", r))
}

func TestPasskeyFailsUnlessEveryPartIsRight(t *testing.T) {
	t.Parallel()
	for name, spoil := range map[string]func(*testing.T, *harness.Service, *client.Person) request{
		"replayed": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			r := passkeyLogin(t, p)
			ok(t)(p.Post(t.Context(), "/login/finish", r))
			return r
		},
		"tried before with a wrong password": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			r := passkeyLogin(t, p)
			guessed := r
			guessed.Password = newPassword
			wrong(t)(p.Post(t.Context(), "/login/finish", guessed))
			return r
		},
		"stale": func(t *testing.T, s *harness.Service, p *client.Person) request {
			defer s.Clock.Sleep(time.Hour)
			return passkeyLogin(t, p)
		},
		"another origin": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			p.Passkey.Origin = "http://localhost:1"
			return passkeyLogin(t, p)
		},
		"another account's passkey, with this one's secret": func(t *testing.T, s *harness.Service, p *client.Person) request {
			other := s.User(t, "bob", sandbox.Passkey).Passkey
			other.Seed, p.Passkey = p.Passkey.Seed, other
			return passkeyLogin(t, p)
		},
		"this passkey's id and secret, signed by another key": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			return forgedPasskeyLogin(t, p)
		},
		"backed up, but not eligible for that": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			p.Passkey.Flags = 0x10
			return passkeyLogin(t, p)
		},
		"another name's challenge": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			p.Username = "bob"
			r := passkeyLogin(t, p)
			r.Username = "ada"
			return r
		},
		"no user verification": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			p.Passkey.Unverified = true
			return passkeyLogin(t, p)
		},
		"wrong PRF output": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			p.Passkey.Seed = []byte("another seed")
			return passkeyLogin(t, p)
		},
		"wrong password": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			p.Password = newPassword
			return passkeyLogin(t, p)
		},
		"the PRF output as a code": func(t *testing.T, _ *harness.Service, p *client.Person) request {
			r := passkeyLogin(t, p)
			output := regexp.MustCompile(`"first": "(.+?)"`).FindSubmatch(r.Assertion)[1]
			r.Code = hex.EncodeToString(testenv.Must(base64.RawURLEncoding.DecodeString(string(output))))
			r.Assertion = nil
			return r
		},
	} {
		t.Run(name, func(t *testing.T) {
			s, p := withPasskey(t)
			spoiled, passkey := *p, *p.Passkey
			spoiled.Passkey = &passkey
			wrong(t)(s.Client.Post(t.Context(), "/login/finish", spoil(t, s, &spoiled)))
			// Two logins must work although the passkey's signature counter stays at 0.
			for range 2 {
				ok(t)(p.LogIn(t.Context()))
			}
		})
	}
}

func TestOneAssertionLogsInOnceAmongManyTries(t *testing.T) {
	s, p := withPasskey(t)
	r := passkeyLogin(t, p)
	if got := concurrently(10, func(int) (client.Answer, error) {
		return s.Client.Post(t.Context(), "/login/finish", r)
	}); got[200] != 1 {
		t.Errorf("got %v", got)
	}
}

func TestPasskeyWorksWhereverACodeDoesAndLeavesNoSecret(t *testing.T) {
	s, p := withPasskey(t)
	ok(t)(fromDevice(t, p, trustDevice(t, p)))
	ok(t)(p.Prove(t.Context(), "/account/password", request{NewPassword: newPassword}))
	p.Password = newPassword
	ok(t)(p.Prove(t.Context(), "/account/recovery-code", request{}))

	r := passkeyLogin(t, p)
	p.Password = "a third, recovered password"
	ok(t)(p.Post(t.Context(), "/recover/password", request{
		Username:     "ada",
		Assertion:    r.Assertion,
		RecoveryCode: p.RecoveryCode,
		NewPassword:  p.Password,
	}))
	ok(t)(p.LogIn(t.Context()))

	next := s.Person(s.Client, "ada", sandbox.Passkey)
	next.Password = p.Password
	ok(t)(next.Confirm(t.Context(), ok(t)(p.Post(t.Context(), "/recover/factor", request{
		Username:     "ada",
		Password:     p.Password,
		RecoveryCode: p.RecoveryCode,
		Factor:       next.Factor,
	}))))
	wrong(t)(p.LogIn(t.Context()))
	ok(t)(next.LogIn(t.Context()))

	if !s.Secrets.Has("prf") {
		t.Error("no PRF output was searched for")
	}
	s.Secrets.WantNone(t, s.World)
	ok(t)(next.Prove(t.Context(), "/account/delete", request{}))
	if s.Rows(t, "passkeys") != 0 {
		t.Error("a deleted account kept its passkey")
	}
}

func TestAccountHasSeveralNamedPasskeys(t *testing.T) {
	s, p := withPasskey(t)
	spare := s.Person(s.Client, "ada", sandbox.Passkey).Device
	spare.Factor.Name = " Blue key "
	holder := testenv.Must(p.Add(t.Context(), spare, "passkey"))
	ok(t)(p.LogIn(t.Context()))
	ok(t)(holder.LogIn(t.Context()))

	factors := ok(t)(s.Client.Bearing(p.SessionToken).Get(t.Context(), "/account")).Factors
	if len(factors) != 2 || factors[1].Name != "Blue key" {
		t.Fatalf("got %+v", factors)
	}
	ok(t)(p.Prove(t.Context(), "/account/factors/"+factors[1].ID+"/delete", request{}))
	wrong(t)(holder.LogIn(t.Context()))
	ok(t)(p.LogIn(t.Context()))
}

func TestEnrolmentRefusesAPasskeyThatCannotServe(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_PUBLIC_URL": harness.AtLocalhost})
	p := s.Person(s.Client, "ada", sandbox.Passkey)
	good := *p.Passkey
	p.Passkey.Seed = nil
	refused(t, 400, "passkey_unsupported")(p.Register(t.Context(), ""))
	p.Passkey.Seed, p.Passkey.Unverified = good.Seed, true
	wrong(t)(p.Register(t.Context(), ""))
	p.Passkey.Unverified, p.Passkey.Origin = false, "https://elsewhere.example"
	wrong(t)(p.Register(t.Context(), ""))
	if s.Rows(t, "accounts") != 0 {
		t.Error("an account was made")
	}
}

func TestPasskeysAreNotOfferedWhereBrowsersRefuseThem(t *testing.T) {
	t.Parallel()
	for address, offered := range map[string]bool{
		"":                          false,
		"https://192.0.2.1":         false,
		"http://login.example.com":  false,
		"https://login.example.com": true,
		"http://localhost:8080":     true,
	} {
		s := harness.Start(t, harness.Env{"MFCHF_PUBLIC_URL": address})
		_, err := s.Client.Post(t.Context(), "/register", request{Username: "ada", Factor: client.Factor{Type: "passkey"}})
		page := ok(t)(harness.Plain(t, s.Client.URL).Get(t.Context(), "/ui/register")).Body
		if (err == nil) != offered || bytes.Contains(page, []byte(`value="passkey"`)) != offered {
			t.Errorf("at %q: %v\n%s", address, err, page)
		}
	}
}

func TestPasskeyPromptIsTheSameForEveryName(t *testing.T) {
	s, _ := withPasskey(t)
	prompts := map[string]bool{}
	for _, name := range []string{"ada", "nobody", s.User(t, "bob", sandbox.HOTP).Username} {
		a := ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: name, Method: "passkey"}))
		prompts[regexp.MustCompile(`"challenge":"[\w-]{43}"`).ReplaceAllString(string(a.Body), "")] = true
	}
	if len(prompts) != 1 {
		t.Errorf("got %v", prompts)
	}
}

func TestRecoveryCodeIsUnsavedUntilItsOwnerSaysSo(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	want := func(saved bool) {
		t.Helper()
		if ok(t)(s.Client.Bearing(p.SessionToken).Get(t.Context(), "/account")).RecoveryCodeSaved != saved {
			t.Errorf("recovery_code_saved is not %v", saved)
		}
	}
	want(false)
	ok(t)(p.Post(t.Context(), "/account/recovery-code/saved", request{}))
	ok(t)(p.LogIn(t.Context()))
	want(true)
	ok(t)(p.Prove(t.Context(), "/account/recovery-code", request{}))
	want(false)
}
