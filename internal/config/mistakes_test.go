package config

import (
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func loadText(t *testing.T, text string, variables ...string) (Service, error) {
	t.Helper()
	return LoadService(testenv.File(t, "mfchf.yaml", []byte(text)), env(variables...))
}

// wantWarning checks that got has exactly one warning, and that the warning contains part. If part is
// empty, wantWarning checks that there are no warnings.
func wantWarning(t *testing.T, input string, got Warnings, part string) {
	t.Helper()
	if len(got) != min(len(part), 1) || part != "" && !strings.Contains(got[0], part) {
		t.Errorf("%q: got the warnings %q, want %q", input, got, part)
	}
}

// beforePassword is the first three lines of a settings file. Tests append an smtp.password line as line
// 4.
const beforePassword = "issuer: A\nsmtp:\n  username: login\n"

func TestBrokenYAMLIsExplainedAtItsLine(t *testing.T) {
	for line, cause := range map[string]string{
		"\tpassword: abc":    "indented with a tab",
		"  \tpassword: abc":  "indented with a tab",
		"  password: *abc":   "begins with * needs quotes",
		"  password: @abc":   "begins with @ needs quotes",
		"  password: %abc":   "begins with % needs quotes",
		"  password: `abc":   "begins with ` needs quotes",
		"  password: |abc":   "begins with | needs quotes",
		"  password: &a$c":   "begins with & needs quotes",
		"  password: !abc":   "begins with ! needs quotes",
		"  password: {a}@b":  "begins with { needs quotes",
		"  password: 'abc":   "its quotes",
		`  password: "a\qc"`: "its quotes",
		"  password: a: c":   "a colon before a space",
		"  password:abc":     "a colon and a space",
		"   password: abc":   "rightly indented",
	} {
		_, err := loadText(t, beforePassword+line+"\n")
		wantCause(t, line, err, cause)
		wantCause(t, line, err, "line 4: ")
	}
}

func TestErrorExplainsTypo(t *testing.T) {
	for text, cause := range map[string]string{
		"carriers:\n- id: a\n  address: {national}@sms.example\n  name: A": "line 3: a value that begins with { needs quotes",
		"carriers:\n- {id: a, address: {national}@sms.example}":            "line 2: a value that begins with { needs quotes",
		"smtp:\n  hostname: x":                 "did you mean smtp.host?",
		"Issuer: x":                            "did you mean issuer?",
		"smtp:\nfrom: x":                       "if it is smtp.from, write each part",
		"smtp.host: x":                         "if it is smtp.host, write each part",
		"colour: red":                          `unknown key "colour"`,
		"x-note: a":                            `unknown key "x-note"`,
		"smtp: {password: a,bcd}":              "unknown key at column 20",
		"smtp: {password: a,bcd: e}":           "unknown key at column 20",
		"smtp: {<<: text}":                     "<< takes a section",
		"smtp: {<<: {host: a, host: b}}":       "already set",
		"session_lifetime: 1M":                 "not a duration",
		"session_lifetime: 99999999999999999d": "too long",
		"trusted_proxies: ['::1', proxy]":      "trusted_proxies, entry 2",
		"admin_token_file: a-word":             "to give the value itself, use admin_token",
		"listen: 'a@b:80'":                     "not a host and port",
		"support: call us":                     "support: it must be",
		"support: Us <us@example.com>":         "support: it must be",
		"support: 'javascript:alert(1)'":       "support: it must be",
		"support: https://a:b@example.com":     "no user or password",
		"support: 'https:help'":                "needs a host",
	} {
		_, err := loadText(t, text)
		wantCause(t, text, err, cause)
	}
}

func TestLikelyMistakeInFileLoadsWithAWarning(t *testing.T) {
	cookie := func(host, domain string) string {
		return "public_url: https://" + host + "\ncookie_domain: " + domain
	}
	for text, warning := range map[string]string{
		beforePassword + "  password: #abc\n  port: 25":     "line 4: smtp.password: a value that begins with # needs quotes",
		"smtp:\r\n  password: ##abc\r\n":                    "line 2: smtp.password: a value that begins with #",
		beforePassword + "  password: ab #c":                "# after a space",
		beforePassword + "  password: &abc":                 "begins with & needs quotes",
		beforePassword + "  password: !!abc":                "begins with ! needs quotes",
		beforePassword + "  password: ${PASSWORD}":          "no variable is expanded",
		beforePassword + "  password: |\n    a\n    b\n":    "several lines",
		"admin_token_file: " + testenv.File(t, "none", nil): "the file is empty",
		"smtp: {from: a@example.com, host: 'u:p@host:587'}": "nothing can be sent",
		cookie("login.me.duckdns.org", ".duckdns.org"):      "duckdns.org is a public suffix",
		cookie("login.example.co.uk", "co.uk"):              "the widest that works is example.co.uk",
		cookie("login.lan", "lan"):                          "public suffix",
		cookie("me.s3.amazonaws.com", "amazonaws.com"):      "public suffix",

		cookie("login.me.duckdns.org", "me.duckdns.org"): "",
		cookie("localhost", "localhost"):                 "",
		beforePassword + "  password: # none yet":        "",
		beforePassword + "  password: a#b # old":         "",
		beforePassword + "  password: '#abc #d'":         "",
		"issuer: &name A\nsmtp: {username: *name}":       "",
		"smtp: {from: a@example.com, host: '::1'}":       "",
		"support: mailto:help@example.com":               "",
		"support: http://example.com/help?a=b":           "",
	} {
		s, err := loadText(t, text)
		testenv.Check(t, err)
		wantWarning(t, text, s.Warnings, warning)
	}
}

func TestNearerOfMergedKeysWins(t *testing.T) {
	s, err := loadText(t, `
x-login: &login {username: far, password_file: absent, hello_name: far, port: 1, <<: *login}
x-near: &near {port: 2}
smtp: {<<: [*near, *login], password: own, hello_name: ""}`)
	if err != nil || s.SMTP.Username != "far" || s.SMTP.Password != "own" ||
		s.SMTP.Port != 2 || s.SMTP.HelloName != "" {
		t.Errorf("got %+v, %v", s.SMTP, err)
	}
}

func TestVariablesAreReadAsPlatformsSetThem(t *testing.T) {
	s, err := loadText(t, beforePassword+"relay: {port: 26}",
		"MFCHF_RELAY_PORT", "tcp://10.0.0.1:2525",
		"MFCHF_SMTP_PORT", "udp://[fd00::1]:25",
		"MFCHF_SMTP_PASSWORD", " abc \r\n",
		"MFCHF_SESSION_LIFETIME", `"30d"`,
		"MFCHF_TRUSTED_PROXIES", "'::1, 10.0.0.1'\r",
		"MFCHF_ARGON2_PASSES", `""`,
		"MFCHF_SMTP_FROM", `"A" <a@example.com>`,
		"MFCHF_DATABASE", `"postgres://db/name"`)
	if err != nil || s.Warnings != nil || s.Relay.Port != 26 || s.SMTP.Port != 587 ||
		s.SMTP.Password != " abc " || s.SessionLifetime != 30*day || len(s.TrustedProxies) != 2 ||
		s.SMTP.From != `"A" <a@example.com>` || s.Database != "postgres://db/name" {
		t.Errorf("got %+v, %v", s, err)
	}
}

func TestLikelyMistakeInVariableLoadsWithAWarning(t *testing.T) {
	t.Chdir(t.TempDir())
	testenv.Check(t, os.WriteFile("'old.db'", nil, 0o600))
	for _, c := range []struct {
		variables []string
		warning   string
		holds     func(Service) bool
	}{
		{
			variables: []string{"MFCHF_SMTP_PASSWORD", `"abc"`},
			warning:   "quotes",
			holds:     func(s Service) bool { return s.SMTP.Password == `"abc"` },
		},
		{
			variables: []string{"MFCHF_SMTP_USERNAME", `'abc'`},
			warning:   "quotes",
			holds:     func(s Service) bool { return s.SMTP.Username == `'abc'` },
		},
		{
			variables: []string{"MFCHF_DATABASE", `'old.db'`},
			warning:   "quotes",
			holds:     func(s Service) bool { return s.Database == `'old.db'` },
		},
		{
			variables: []string{"MFCHF_ADMIN_TOKEN", "fifteen letters\n"},
			warning:   "it is off",
			holds:     func(s Service) bool { return s.AdminToken == "" },
		},
		{
			variables: []string{"MFCHF_SMTP_PASSWORD", "a", "MFCHF_SMTP_PASSWORD_FILE", testenv.File(t, "b", []byte("b"))},
			warning:   "is set too",
			holds:     func(s Service) bool { return s.SMTP.Password == "b" },
		},
	} {
		s, err := loadText(t, beforePassword, c.variables...)
		if err != nil || !c.holds(s) {
			t.Errorf("%q: got %+v, %v", c.variables, s, err)
		}
		wantWarning(t, c.variables[0], s.Warnings, c.warning)
	}
}

func TestIgnoredVariableGetsAWarning(t *testing.T) {
	for pair, warning := range map[string]string{
		"MFCHF_SMTP_HOSTNAME=a":   "did you mean MFCHF_SMTP_HOST?",
		"MFCHF_SMTP_USER=a":       "did you mean MFCHF_SMTP_USERNAME?",
		"MFCHF_DATABASE_URL=a":    "did you mean MFCHF_DATABASE?",
		"MFCHF_SMPT_HOST=a":       "did you mean MFCHF_SMTP_HOST?",
		"MFHCF_ISSUER=a":          "did you mean MFCHF_ISSUER?",
		"mfchf_smtp.host=a":       "did you mean MFCHF_SMTP_HOST?",
		"MFCHF_ISSUER =a":         "stray character",
		"MFCHF_TWILIO_FROM=a":     "a setting of the relay",
		"MFCHF_COLOUR=red":        "no such setting",
		"MFCHF_CONFIG=a":          "",
		"MFCHF_DATABASE_FILE=a":   "",
		"SMTP_HOST=a":             "",
		"MFCHF_PORT=tcp://a:8080": "",

		"MFCHF_SERVICE_HOST=10.0.0.1":         "",
		"MFCHF_RELAY_SERVICE_PORT=2525":       "",
		"MFCHF_RELAY_SERVICE_PORT_SMTP=2525":  "",
		"MFCHF_PORT_8080_TCP=tcp://a:8080":    "",
		"MFCHF_DB_PORT_5432_TCP_PROTO=tcp":    "",
		"MFCHF_RELAY_PORT_53_UDP_ADDR=10.0.0": "",
	} {
		wantWarning(t, pair, IgnoredVariables[Service]([]string{pair}), warning)
	}
	relayWarnings := IgnoredVariables[Relay]([]string{"MFCHF_DATABASE=a", "MFCHF_TWILIO_FROM=a"})
	wantWarning(t, "the relay", relayWarnings, "a setting of the service")
}

func TestKeywordsMeanPostgresUnlessAFileHasThatName(t *testing.T) {
	const keywords = "host=db password=abc"
	t.Chdir(t.TempDir())
	testenv.Check(t, os.WriteFile("mfchf.yaml", []byte("database: "+keywords), 0o600))
	paths := []string{"mfchf.yaml", testenv.Must(filepath.Abs("mfchf.yaml"))}
	for _, path := range paths {
		if s, err := LoadService(path, env()); err != nil || s.Database != keywords || s.Warnings != nil {
			t.Errorf("got %q, %q, %v", string(s.Database), s.Warnings, err)
		}
	}
	testenv.Check(t, os.WriteFile(keywords, nil, 0o600))
	for _, path := range paths {
		s, err := LoadService(path, env())
		database := string(s.Database)
		if err != nil || store.IsPostgres(database) || !exists(database) {
			t.Errorf("got %q, %v", database, err)
		}
		wantWarning(t, path, s.Warnings, "kept in use")
	}
}

func TestDurationsAreReadAsPeopleWriteThem(t *testing.T) {
	for text, want := range map[string]time.Duration{
		"30d": 30 * day, "1d12h": 36 * time.Hour, "1.5 days": 36 * time.Hour, "2W": 14 * day, "1y": year,
		"24H": day, "10 min": 10 * time.Minute, "1 hour 30 seconds": time.Hour + 30*time.Second,
		"250ms": time.Second / 4,
	} {
		if got, err := parseDuration(text); got != want || err != nil {
			t.Errorf("%q: got %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "d", "30", "1d2", "1 month", "1d5ms", "-1d"} {
		if got, err := parseDuration(text); err == nil {
			t.Errorf("%q: got %v", text, got)
		}
	}
}

func FuzzDuration(f *testing.F) {
	f.Add("1.5 days 3h")
	f.Add("292y30w")
	f.Fuzz(func(t *testing.T, text string) {
		got, err := parseDuration(text)
		want, goErr := time.ParseDuration(text)
		disagreesWithGo := goErr == nil && (err != nil || got != want)
		overflowed := got < 0 && !strings.Contains(text, "-")
		if disagreesWithGo || overflowed {
			t.Errorf("got %v, %v", got, err)
		}
	})
}

func FuzzVariables(f *testing.F) {
	f.Add("MFCHF_SMTP_PROT", `"25"`)
	names := variableNames(root(new(Service)))
	f.Fuzz(func(t *testing.T, name, value string) {
		if inner, quoted := unquote(value); quoted && len(inner) != len(strings.TrimSpace(value))-2 {
			t.Errorf("unquoted to %q", inner)
		}
		w := IgnoredVariables[Service]([]string{name + "=" + value})
		if len(w) > 0 && slices.Contains(names, name) {
			t.Errorf("got %q", w)
		}
	})
}
