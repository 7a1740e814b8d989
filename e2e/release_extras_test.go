package e2e

import (
	"fmt"
	"net/url"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

// releaseExtras holds the passkey assertions, tokens, cookies and links that were valid when an earlier release
// saved its database for the upgrade tests.
type releaseExtras struct {
	// PasskeyLogins are signed login requests, for challenges that were still unused when the database was saved.
	PasskeyLogins []request
	OperatorToken string
	// Ada is a user who has an e-mail address and groups, tokens for an OpenID app, and an open browser page that
	// shows her recovery code.
	Ada struct {
		Password, RecoveryCode, OpenPage string
		Token                            testutil.Token
		Cookies                          harness.Cookies
		AppTokens                        harness.Tokens
	}
	// InviteWithProfile is the token of a link for registering the user "cyd". ResetLink is the token of a link for
	// replacing the password and second factors of the user "dee".
	InviteWithProfile, ResetLink string
}

// releaseSettings returns the settings with which an earlier release creates a test database, and with which the
// current build later opens that database.
func releaseSettings() harness.Env {
	return harness.Env{
		"MFCHF_PUBLIC_URL":      "http://localhost",
		"MFCHF_TRUSTED_PROXIES": "127.0.0.1",
		"MFCHF_OIDC_CLIENTS":    `[{id: wiki, secret: "a throwaway secret for the wiki", redirect_uris: ["https://wiki.example/back"]}]`,
	}
}

func releaseApp(c client.Client) harness.App {
	return harness.App{
		ID:          "wiki",
		Secret:      "a throwaway secret for the wiki",
		RedirectURI: "https://wiki.example/back",
		Provider:    c,
	}
}

func (s releasedService) addExtras(t *testing.T) *releaseExtras {
	x := &releaseExtras{OperatorToken: s.run(t, "token", "create", "deploy")}
	passkey := s.Register(t, s.Client, "passkey", sandbox.Passkey)
	for range 2 {
		x.PasskeyLogins = append(x.PasskeyLogins, testenv.Must(passkey.Credentials(t.Context(), request{})))
	}

	ada := s.Person(s.Client, "ada", sandbox.HOTP)
	browser := harness.NewBrowser(s.Client, nil)
	enrollment := ok(t)(ada.Post(t.Context(), "/register", request{Username: "ada", Factor: ada.Factor}))
	code := testenv.Must(ada.FirstCode(t.Context(), enrollment))
	page := browser.Submit(t, "/ui/enroll",
		harness.Form("enrollment_id", enrollment.EnrollmentID, "password", ada.Password, "code", code))
	ada.SessionToken = browser.Session()
	s.run(t, "user", "set", "ada", "--email", "ada@example.org", "--name", "Ada King", "--groups", "staff")
	x.Ada.Password, x.Ada.Token, x.Ada.Cookies = ada.Password, ada.Token, browser.Cookies
	x.Ada.OpenPage = page.Address
	x.Ada.RecoveryCode = page.Text("recovery-code")
	x.Ada.AppTokens = releaseApp(s.Client).LogIn(t, ada)

	x.InviteWithProfile = s.link(t, "user", "invite", "cyd", "--email", "cyd@example.org")
	s.Register(t, s.Client, "dee", sandbox.HOTP)
	s.run(t, "user", "set", "dee", "--email", "dee@example.org")
	x.ResetLink = s.link(t, "user", "reset", "dee")
	return x
}

func (x releaseExtras) check(t *testing.T, s *harness.Service) {
	for _, login := range x.PasskeyLogins {
		ok(t)(s.Client.Post(t.Context(), "/login/finish", login))
	}
	ok(t)(s.Person(s.Client, "cyd", sandbox.HOTP).Register(t.Context(), x.InviteWithProfile))
	ok(t)(s.Person(s.Client, "dee", sandbox.HOTP).Register(t.Context(), x.ResetLink))
	for name, profile := range map[string]string{
		"ada":   `"email":"ada@example.org","name":"Ada King","groups":["staff"]`,
		"cyd":   `"email":"cyd@example.org"`,
		"dee":   `"email":"dee@example.org"`,
		"email": `@example.org"`,
	} {
		user := ok(t)(s.Client.Bearing(x.OperatorToken).Get(t.Context(), "/admin/users/"+name))
		testenv.Contains(t, string(user.Body), profile)
	}
	x.checkAda(t, harness.Plain(t, s.Client.URL))
}

func (x releaseExtras) checkAda(t *testing.T, c client.Client) {
	from := func(n int) client.Client { return c.With("X-Forwarded-For", fmt.Sprint("198.18.0.", n)) }
	browser := harness.NewBrowser(from(200), x.Ada.Cookies)
	if shown := browser.Open(t, x.Ada.OpenPage).Text("recovery-code"); shown == "" || shown != x.Ada.RecoveryCode {
		t.Errorf("the open page shows the recovery code %q", shown)
	}
	ok(t)(c.Bearing(x.Ada.AppTokens.AccessToken).Get(t.Context(), "/oidc/userinfo"))

	// After the upgrade, the service must still recognise Ada's browser from her earlier login. That browser can
	// then log in even while IP addresses that are new to her account are throttled.
	guess := request{Username: "ada", Password: "a wrong guess", Code: "123456"}
	for n := range 100 {
		wrong(t)(from(n).Post(t.Context(), "/login/finish", guess))
	}
	refused(t, 429, "throttled")(from(200).Post(t.Context(), "/login/finish", guess))
	page := browser.Submit(t, "/ui/login", harness.Form("step", "finish", "username", "ada", "password", x.Ada.Password, "code", x.Ada.Token.Press()))
	if browser.Session() == x.Ada.Cookies["mfchf_session"] {
		t.Fatalf("the known browser did not log in: %s", page.Text("error"))
	}

	// The OpenID app's tokens must have moved to the browser's new session, and must end when that session logs out.
	app := releaseApp(c)
	refreshed := app.Refresh(t, x.Ada.AppTokens.RefreshToken).Want(t, "")
	browser.Open(t, "/oidc/logout?"+url.Values{"id_token_hint": {x.Ada.AppTokens.IDToken}}.Encode())
	browser.Submit(t, "/ui/logout", nil)
	app.Refresh(t, refreshed.RefreshToken).Want(t, "invalid_grant")
}
