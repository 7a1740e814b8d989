package api_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/width"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestLoginStartsASessionAndLogoutEndsIt(t *testing.T) {
	eachKind(t, sandbox.Kinds(), func(t *testing.T, s *harness.Service, p *client.Person) {
		id, first := p.UserID, p.SessionToken
		for range 3 {
			if login := ok(t)(p.LogIn(t.Context())); login.UserID != id || login.RecoveryCode != "" {
				t.Fatalf("got %s", login.Body)
			}
		}
		session := ok(t)(s.Client.Bearing(p.SessionToken).Get(t.Context(), "/session"))
		if session.Username != "ada" || session.Header.Get("Remote-User") != "ada" ||
			session.Header.Get("Remote-User-Id") != id {
			t.Errorf("got %s, %v", session.Body, session.Header)
		}
		ok(t)(p.Post(t.Context(), "/logout", request{}))
		wantEnded(t, s.Client, p.SessionToken)

		ok(t)(s.Client.Bearing(first).Get(t.Context(), "/session"))
		s.Clock.Sleep(24 * time.Hour)
		wantEnded(t, s.Client, first)
	})
}

func TestEveryFailureGetsOneAnswerAndSpendsNothing(t *testing.T) {
	eachKind(t, sandbox.Factors(), func(t *testing.T, s *harness.Service, p *client.Person) {
		used := freshCode(t, p)
		ok(t)(finish(t, p, p.Password, used))
		disabled := s.User(t, "off", sandbox.HOTP)
		testenv.Check(t, s.Admin.CommandLine().Disable(t.Context(), "off"))

		code := freshCode(t, p)
		want := wrong(t)(finish(t, p, "not the password", code)).Body
		for name, r := range map[string]request{
			"used code":     {Username: "ada", Password: p.Password, Code: used},
			"odd code":      {Username: "ada", Password: p.Password, Code: "12"},
			"padded secret": {Username: "ada", Password: p.Password + " ", Code: code},
			"unknown user":  {Username: "nobody", Password: p.Password, Code: code},
			"disabled user": {Username: "off", Password: disabled.Password, Code: freshCode(t, disabled)},
			"junk token":    {Username: "ada", Password: p.Password, DeviceToken: "junk"},
		} {
			if got := wrong(t)(s.Client.Post(t.Context(), "/login/finish", r)).Body; !bytes.Equal(got, want) {
				t.Errorf("%s: got %s, want %s", name, got, want)
			}
		}
		ok(t)(finish(t, p, p.Password, code))
	})
}

func TestFiftyLoginsWithOneCodeSucceedOnce(t *testing.T) {
	eachFactorAndDatabase(t, harness.Env{"MFCHF_ARGON2_MEMORY_KIB": "2048"}, func(t *testing.T, s *harness.Service, p *client.Person) {
		r := request{Username: p.Username, Password: p.Password, Code: freshCode(t, p)}
		statuses := concurrently(50, func(int) (client.Answer, error) {
			return s.Client.Post(t.Context(), "/login/finish", r)
		})
		if statuses[200] != 1 || statuses[401]+statuses[429] != 49 || s.Rows(t, "sessions") != 2 {
			t.Errorf("statuses %v, and %d sessions with the enrolment's", statuses, s.Rows(t, "sessions"))
		}
	})
}

func TestOathtoolsCodesLogIn(t *testing.T) {
	s := start(t, nil)
	for factor, moment := range map[string]func(n int) []string{
		"hotp6": func(n int) []string { return []string{"--hotp", fmt.Sprint("--counter=", n)} },
		"totp6": func(int) []string { return []string{"--totp", fmt.Sprint("--now=@", s.Clock.Now().Unix())} },
	} {
		e := ok(t)(s.Client.Post(t.Context(), "/register", request{Username: factor, Factor: client.Factor{Type: factor}}))
		for n, path := range []string{"/enroll/confirm", "/login/finish", "/login/finish"} {
			code := testenv.Run(t, nil, "oathtool", append(moment(n), "--base32", e.Secret)...)
			ok(t)(s.Client.Post(t.Context(), path, request{
				EnrollmentID: e.EnrollmentID,
				Username:     factor,
				Password:     newPassword,
				Code:         string(code),
			}))
			s.Clock.Sleep(time.Hour)
		}
	}
}

func TestCodesAreTakenAsTyped(t *testing.T) {
	eachKind(t, sandbox.Factors(), func(t *testing.T, _ *harness.Service, p *client.Person) {
		for _, retype := range []func(string) string{
			func(c string) string { return " " + c[:3] + " " + c[3:] + "\n" },
			func(c string) string { return c[:3] + "-" + c[3:] },
			strings.ToLower, strings.ToUpper, width.Widen.String,
		} {
			ok(t)(finish(t, p, p.Password, retype(freshCode(t, p))))
		}
	})
}

func TestCodeMayBeANumberWithoutItsZeros(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	code := freshCode(t, p)
	for ; code[0] != '0' || code == "000000"; code = freshCode(t, p) {
		ok(t)(finish(t, p, p.Password, code))
	}
	body := fmt.Appendf(nil, `{"username": "ada", "password": %q, "code": %s}`, p.Password, strings.TrimLeft(code, "0"))
	ok(t)(s.Client.Send(t.Context(), "POST", "/login/finish", body))
}

func TestNamesAndPasswordsAreTakenInAnyUnicodeForm(t *testing.T) {
	s := start(t, nil)
	p := s.Person(s.Client, " JÜRGEN ", sandbox.YubiKey)
	long := strings.Repeat("ö", 1023)
	p.Password = long + "!"
	ok(t)(p.Register(t.Context(), ""))

	p.Password = strings.Repeat("o\u0308", 1023) + "!"
	for _, p.Username = range []string{"jürgen", "Ju\u0308rgen", "ｊüｒｇｅｎ", "\u00a0jürgen\t"} {
		if got := ok(t)(p.LogIn(t.Context())).Username; got != "jürgen" {
			t.Errorf("%q became %q", p.Username, got)
		}
	}
	wrong(t)(finish(t, p, long+"?", freshCode(t, p)))
	refused(t, 409, "username_taken")(s.Person(s.Client, "Jürgen", sandbox.TOTP).Register(t.Context(), ""))
	if got := ok(t)(s.Client.Bearing(p.SessionToken).Get(t.Context(), "/session")).Header.Get("Remote-User"); got != "j%C3%BCrgen" {
		t.Errorf("Remote-User is %q", got)
	}
}

func TestTokenThatRanAheadResynchronises(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	p.Token.Counter += 90
	code := freshCode(t, p)
	wrong(t)(finish(t, p, p.Password, code))
	ok(t)(p.Post(t.Context(), "/login/finish", request{
		Username: "ada",
		Password: p.Password,
		Code:     code,
		NextCode: freshCode(t, p),
	}))
	ok(t)(p.LogIn(t.Context()))
}

func TestTOTPWorksAtTheAnchorAfter364Days(t *testing.T) {
	s := start(t, harness.Env{"MFCHF_TOTP_DENSE_DAYS": "30", "MFCHF_TOTP_ANCHOR_DAYS": "365"})
	p := s.User(t, "ada", sandbox.TOTP)
	s.Clock.Sleep(29 * 24 * time.Hour)
	ok(t)(p.LogIn(t.Context()))

	away := s.Clock.Now().Add(364 * 24 * time.Hour).Truncate(5 * time.Minute).Add(2 * time.Minute)
	s.Clock.Sleep(away.Sub(s.Clock.Now()))
	wrong(t)(finish(t, p, p.Password, p.Token.At(s.Clock.Now())))
	anchor := ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: "ada"})).AnchorAt
	s.Clock.Sleep(anchor.Sub(s.Clock.Now()))
	ok(t)(finish(t, p, p.Password, p.Token.At(anchor)))
}

func TestExpiredCertificateLocksNobodyOut(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.SMIME)
	s.Clock.Sleep(2 * 365 * 24 * time.Hour)
	// The service encrypted 16 login codes in advance, while the certificate was valid. Twenty logins force the
	// service to encrypt more codes to the expired certificate.
	for range 20 {
		ok(t)(p.LogIn(t.Context()))
	}
	a := refused(t, 400, "invalid_certificate")(s.Person(s.Client, "late", sandbox.SMIME).Register(t.Context(), ""))
	testenv.Contains(t, string(a.Body), "expired")
}
