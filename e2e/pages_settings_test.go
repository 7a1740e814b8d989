package e2e

import (
	"regexp"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestSomeoneWithoutARecoveryCodeIsToldWhomToAsk(t *testing.T) {
	t.Parallel()
	for support, want := range map[string]string{
		"":                         "Ask whoever runs Example",
		"help@example.org":         `Ask <a href="mailto:help@example.org">help@example.org</a>`,
		"https://example.org/help": `Ask <a href="https://example.org/help">`,
	} {
		r := newHTTPBrowser(t, harness.Start(t, harness.Env{"MFCHF_SUPPORT": support}))
		for _, path := range []string{"/ui/recover/password", "/ui/recover/factor"} {
			r.open(path).has("No recovery code? " + want)
		}
		if footer := strings.Contains(r.open("/ui/login").page, "Stuck? "+want); footer != (support != "") {
			t.Errorf("with support %q, the login page is %s", support, r.page)
		}
	}
}

func TestLogoAndOtherFilesAreCachedAndLoggedOnlyForDebugging(t *testing.T) {
	t.Parallel()
	const logo = `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 9 9"><circle r="9"/></svg>`
	s := harness.Start(t, harness.Env{"MFCHF_LOGO_FILE": testenv.File(t, "logo.svg", []byte(logo))})
	page := newHTTPBrowser(t, s).open("/ui/login").page
	for name, mediaType := range map[string]string{
		"logo":      "image/svg+xml",
		"style.css": "text/css",
		"script.js": "text/javascript",
	} {
		file := ok(t)(harness.Plain(t, s.Client.URL).Get(t.Context(), regexp.MustCompile(`/ui/`+name+`\?v=\w+`).FindString(page)))
		testenv.Contains(t, file.Header.Get("Content-Type"), mediaType)
		testenv.Contains(t, file.Header.Get("Cache-Control"), "immutable")
		if name == "logo" && string(file.Body) != logo {
			t.Errorf("the logo is %s", file.Body)
		}
		line := regexp.MustCompile(`.*"route":"/ui/` + name + `".*`)
		logged := ""
		testenv.Eventually(t, name+" is logged", func() bool {
			logged = line.FindString(s.Log.String())
			return logged != ""
		})
		testenv.Contains(t, logged, `"level":"DEBUG"`)
	}
}
