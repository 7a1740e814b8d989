package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"testing"

	"github.com/chromedp/chromedp"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

const apacheSecret = "a-secret-that-apache-and-we-share"

// apache returns a command that runs Apache with the configuration from docs/oidc.md. Apache protects a
// small app, which prints the user, groups and access token that Apache passes to it.
func apache(t *testing.T, address, issuer string) *exec.Cmd {
	const modules = "/usr/lib/apache2/modules/mod_"
	if _, err := os.Stat(modules + "auth_openidc.so"); err != nil {
		testenv.Missing(t, "mod_auth_openidc is not installed")
	}
	app := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		fmt.Fprintf(w, "user=%s groups=%s token=%s", r.Header.Get("Oidc_claim_preferred_username"),
			r.Header.Get("Oidc_claim_groups"), r.Header.Get("Oidc_access_token"))
	}))
	t.Cleanup(app.Close)
	settings := fmt.Sprintf("ServerName %s\nListen %[1]s\nDefaultRuntimeDir %s\nPidFile %[2]s/pid\nErrorLog \"|/bin/cat\"\nUser nobody\nGroup nogroup\n", address, testenv.PublicDir(t))
	for _, name := range []string{
		"mpm_event", "authn_core", "authz_core", "authz_user", "proxy", "proxy_http", "auth_openidc",
	} {
		settings += fmt.Sprintf("LoadModule %s_module %s%[1]s.so\n", name, modules)
	}
	settings += fmt.Sprintf("ProxyPass /private/callback !\nProxyPass / %s/\n", app.URL) + strings.NewReplacer(
		"https://login.example.com", issuer, "https://app.example.com", "http://"+address, "SECRET", apacheSecret,
		// Tell Apache to refresh the access token 7200 seconds before it expires, which means on every request.
		"BeforeExpiry 60 ", "BeforeExpiry 7200 ",
	).Replace(documented(t, "docs/oidc.md", "apache"))
	return exec.Command(testenv.Program(t, "apache2"), "-DFOREGROUND",
		"-f", testenv.File(t, "apache.conf", []byte(settings)))
}

func (b browser) logInForApp(p *client.Person, app string) {
	b.t.Helper()
	testenv.Contains(b.t, b.text("body"), app)
	b.submit("username", p.Username)
	b.submit("password", p.Password, "code", p.Token.Press())
}

// awaitText waits, through any redirects, until the page contains text, and returns the page's whole text.
func (b browser) awaitText(text string) (page string) {
	b.t.Helper()
	testenv.Eventually(b.t, "the page says "+text, func() bool {
		// Evaluation fails while the browser is between two pages, so the error is ignored.
		page, _ = chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
		return strings.Contains(page, text)
	})
	return page
}

func TestApacheLogsInRefreshesAndLogsOutAcrossARestart(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	address := freeAddress()
	issuer := "http://" + strings.Replace(env["MFCHF_LISTEN"], "127.0.0.1", "localhost", 1)
	env = env.With(harness.Env{"MFCHF_PUBLIC_URL": issuer, "MFCHF_OIDC_CLIENTS": fmt.Sprintf(
		`[{id: apache, name: The Intranet, secret_file: %q, redirect_uris: ["http://%s/private/callback"], post_logout_redirect_uris: ["http://%[2]s/"], groups: [staff]}]`,
		testenv.File(t, "apache.secret", []byte(apacheSecret+"\n")), address)})
	s := binary.Serve(t, w, env)
	ada := w.Register(t, s.Client, "ada", sandbox.HOTP)
	testenv.Start(t, apache(t, address, issuer), syscall.SIGTERM, testenv.At(address))

	b := newBrowser(t, "http://"+address)
	b.open("/private/page")
	b.logInForApp(ada, "The Intranet")
	b.awaitText("none of the groups that may use The Intranet")
	mfchf(t, w, env, "user", "set", "ada", "--groups", "staff")
	b.open("/private/page")
	first := b.awaitText("user=ada groups=staff")
	b.open("/private/page")
	if b.awaitText("user=ada") == first {
		t.Error("Apache did not refresh its access token")
	}

	// Restart the service. The new process signs ID tokens with a key that Apache has not seen.
	testenv.Check(t, s.Stop(os.Interrupt))
	s = binary.Serve(t, w, env)
	b.open("/private/page")
	token := b.awaitText("user=ada")
	token = strings.TrimSpace(token[strings.LastIndexByte(token, '=')+1:])
	userinfo := harness.Plain(t, s.Client.URL).Bearing(token)
	ok(t)(userinfo.Get(t.Context(), "/oidc/userinfo"))

	b.open("/private/callback?logout=http://" + address + "/")
	b.awaitText("user= groups=")
	if a, _ := userinfo.Get(t.Context(), "/oidc/userinfo"); a.Status != http.StatusUnauthorized {
		t.Errorf("after the logout, the token gets %d", a.Status)
	}
	b.open("/private/page")
	b.logInForApp(ada, "The Intranet")
	b.awaitText("user=ada")

	mfchf(t, w, env, "user", "disable", "ada")
	b.open("/private/page")
	if strings.Contains(b.text("body"), "user=ada") {
		t.Error("a disabled user is still in")
	}
}
