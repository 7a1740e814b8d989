package e2e

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/url"
	"testing"

	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestSecretsCanBeShownCopiedAndDownloaded(t *testing.T) {
	t.Parallel()
	v := newProxiedService(t, nil).visitor(t, sandbox.YubiKey)
	v.noMouse = true
	// All Chromium windows share the real clipboard, so this test replaces the clipboard API with a stub.
	copies := func(id string) {
		v.evaluate(`navigator.clipboard.writeText = async text => window.copied = text, ""`)
		v.click("[data-copy=" + id + "]")
		v.await(fmt.Sprintf("window.copied == %q", v.text("#"+id)))
	}
	v.register()
	copies("program")
	copies("calculate")
	v.fill("password", v.Password)
	for _, want := range []string{"text", "password", "text"} {
		v.click("[data-show]")
		if v.evaluate(find("#password")+".type") != want {
			t.Errorf("the password's field is not of type %s", want)
		}
	}
	v.submit("code", v.firstCode())
	copies("recovery-code")
	v.tabTo("#download[download]")
	testenv.Contains(t, v.evaluate("decodeURIComponent("+find("#download")+".href)"), "data:text/plain",
		"Example recovery code for ada", v.text("#recovery-code"))
}

func TestLoginArrivesAtAnAppThatRedirectsToAThirdOrigin(t *testing.T) {
	t.Parallel()
	third := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { fmt.Fprint(w, "arrived") }))
	defer third.Close()
	app := httptest.NewServer(http.RedirectHandler(third.URL, http.StatusFound))
	defer app.Close()
	ps := newProxiedService(t, harness.Env{"MFCHF_RETURN_ORIGINS": app.URL})
	p := ps.User(t, "ada", sandbox.HOTP)
	for _, b := range []browser{newBrowser(t, ps.URL), newBrowser(t, ps.URL).withoutScript()} {
		b.open("/ui/login?return_to=" + url.QueryEscape(app.URL+"/private"))
		b.submit("username", "ada")
		b.submit("password", p.Password, "code", p.Token.Press())
		testenv.Contains(t, b.text("body"), "arrived")
	}
}
