package api_test

import (
	"net/url"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/account"
	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/refusal"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/mfchf"
)

// These tests check the rule that when a session ends or a trusted device is revoked, every session, token and page
// obtained through it stops working too.

func TestEnrolmentAndPageStateEndWithTheirSession(t *testing.T) {
	t.Parallel()
	type ending func(t *testing.T, s *harness.Service, p *client.Person, b harness.Browser)
	endings := map[string]ending{
		"the operator's logout": func(t *testing.T, s *harness.Service, _ *client.Person, _ harness.Browser) {
			testenv.Check(t, s.Admin.CommandLine().LogOut(t.Context(), "ada"))
		},
		"a logout from another session": func(t *testing.T, s *harness.Service, p *client.Person, _ harness.Browser) {
			ok(t)(s.Client.Bearing(p.SessionToken).Send(t.Context(), "DELETE", "/account/sessions", nil))
		},
		"50 newer sessions": func(t *testing.T, s *harness.Service, p *client.Person, _ harness.Browser) {
			s.Clock.Sleep(time.Second)
			for range 50 {
				ok(t)(p.LogIn(t.Context()))
			}
		},
		"its expiry": func(_ *testing.T, s *harness.Service, _ *client.Person, _ harness.Browser) {
			s.Clock.Sleep(5 * time.Minute)
		},
	}
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		for name, end := range endings {
			t.Run(name, func(t *testing.T) {
				s := harness.Start(t, harness.Env{"MFCHF_DATABASE": newDatabase(t), "MFCHF_SESSION_LIFETIME": "5m"})
				p := s.User(t, "ada", sandbox.HOTP)
				b := browserAt(t, s, 1, nil)
				logInOnPages(t, b, p)
				page := b.Submit(t, "/ui/account/factor",
					harness.Form("step", "finish", "password", p.Password, "code", freshCode(t, p), "factor", "hotp6"))
				next := s.Person(s.Client, "ada", sandbox.HOTP)
				code := testenv.Must(next.FirstCode(t.Context(), client.Answer{Secret: strings.ReplaceAll(page.Text("secret"), " ", "")}))

				end(t, s, p, b)
				wrong(t)(s.Client.Post(t.Context(), "/enroll/confirm", request{
					EnrollmentID: page.Form().Get("enrollment_id"),
					Password:     p.Password,
					Code:         code,
				}))
				testenv.Check(t, s.Accounts.Sweep(t.Context()))
				if left := s.Rows(t, "flows") + s.Rows(t, "enrollments"); left != 0 {
					t.Errorf("%d rows are left", left)
				}
			})
		}
	})
}

func TestSessionThatEndsDuringARequestChangesNothing(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	session := testenv.Must(s.Accounts.Session(t.Context(), account.Secret(p.SessionToken)))
	testenv.Check(t, s.Admin.CommandLine().LogOut(t.Context(), "ada"))
	given := account.Credentials{
		Password: account.Secret(p.Password),
		Witness:  account.Witness{Witness: mfchf.Witness{Code: account.Secret(freshCode(t, p))}},
	}
	_, err := s.Accounts.ChangeFactor(t.Context(), account.Caller{}, session, given,
		account.FactorRequest{Type: mfchf.TypeTOTP})
	if !refusal.Is(err, refusal.InvalidSession) {
		t.Errorf("got %v", err)
	}
}

// registerOnPages begins p's registration through the API and confirms it on the web pages. The result is
// the confirmation form that was posted.
func registerOnPages(t *testing.T, b harness.Browser, p *client.Person) url.Values {
	t.Helper()
	r := enroll(t, p, "")
	form := harness.Form("step", "finish", "username", p.Username, "enrollment_id", r.EnrollmentID,
		"password", r.Password, "code", r.Code)
	p.RecoveryCode = b.Submit(t, "/ui/enroll", form).Text("recovery-code")
	if p.RecoveryCode == "" {
		t.Fatal("no recovery code was shown")
	}
	return form
}

func TestRegistrationAndRecoveryEndTheSessionThatTheyReplace(t *testing.T) {
	s := start(t, nil)
	ada := s.User(t, "ada", sandbox.HOTP)
	ben := s.Person(s.Client, "ben", sandbox.HOTP)
	b := browserAt(t, s, 1, nil)
	for _, replace := range []func(){
		func() { registerOnPages(t, b, ben) },
		func() {
			b.Submit(t, "/ui/recover/password", harness.Form("step", "finish", "username", "ben", "recovery_code", ben.RecoveryCode, "code", freshCode(t, ben), "new_password", newPassword))
		},
	} {
		logInOnPages(t, b, ada)
		former := b.Session()
		replace()
		wantEnded(t, s.Client, former)
	}
}

func TestForgettingADeviceEndsItsOtherSessions(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	device := trustDevice(t, p)
	byFactor := p.SessionToken
	thiefs := ok(t)(fromDevice(t, p, device)).SessionToken
	own := ok(t)(fromDevice(t, p, device)).SessionToken
	id := ok(t)(s.Client.Bearing(own).Get(t.Context(), "/account")).Devices[0].ID
	ok(t)(s.Client.Bearing(own).Send(t.Context(), "DELETE", "/account/devices/"+id, nil))
	wantEnded(t, s.Client, thiefs)
	for _, spared := range []string{own, byFactor} {
		ok(t)(s.Client.Bearing(spared).Get(t.Context(), "/session"))
	}
}

func TestOperatorsLogoutEndsAnEnrolmentThatHasNoSession(t *testing.T) {
	s := start(t, nil)
	p := s.User(t, "ada", sandbox.HOTP)
	recovery := request{Username: "ada", Password: p.Password, RecoveryCode: p.RecoveryCode, Factor: p.Factor}
	enrollment := ok(t)(s.Client.Post(t.Context(), "/recover/factor", recovery))
	testenv.Check(t, s.Admin.CommandLine().LogOut(t.Context(), "ada"))
	wrong(t)(p.Confirm(t.Context(), enrollment))
}
