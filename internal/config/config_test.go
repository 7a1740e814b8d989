package config

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"golang.org/x/text/encoding/unicode"

	"example.com/mfchf-gateway/internal/test/testenv"
)

// env returns a fake environment. The arguments alternate between a variable's name and its value.
func env(pairs ...string) Env {
	return func(name string) (string, bool) {
		for i := 0; i < len(pairs); i += 2 {
			if pairs[i] == name {
				return pairs[i+1], true
			}
		}
		return "", false
	}
}

const sample = `issuer: Café
public_url: HTTPS://Login.Example.com:443/
ooba: {code_lifetime: 5m}
smtp:
  host: mail.example.com
  port: 465
  from: login@example.com
  username: login
  password: " 0123 "
sms: {allowed_regions: [NO, GB]}
carriers:
  - {id: acme, address: "{national}@sms.example", smime: yes}
`

func TestFileIsReadAsEditorsSaveIt(t *testing.T) {
	for name, text := range map[string]string{
		"clean":  sample,
		"BOM":    "\ufeff" + sample,
		"CRLF":   strings.ReplaceAll(sample, "\n", "\r\n"),
		"UTF-16": testenv.Must(unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(sample)),
		"marked": "---\n" + sample + "---\n",
		"NFD":    strings.ReplaceAll(sample, "é", "e\u0301"),
	} {
		s, err := LoadService(testenv.File(t, "mfchf.yaml", []byte(text)), env())
		if err != nil || s.Issuer != "Café" || s.PublicURL != "https://login.example.com" ||
			s.OOBA.CodeLifetime != 5*time.Minute || s.OOBA.ResendAfter != 30*time.Second ||
			s.SMTP.TLS != "implicit" || s.SMTP.Password != " 0123 " ||
			s.SMS.AllowedRegions[0] != "NO" || !s.Carriers[0].SMIME {
			t.Errorf("%s: got %+v, %v", name, s, err)
		}
	}
}

func TestEnvironmentOverridesAndSecretsComeFromFiles(t *testing.T) {
	path := testenv.File(t, "mfchf.yaml", []byte(sample+"admin_token_file: token\ndatabase: data/login.db\n"))
	folder := filepath.Dir(path)
	testenv.Check(t, os.WriteFile(filepath.Join(folder, "token"), []byte("sixteen characters\r\n"), 0o600))
	s, err := LoadService(path, env(
		"MFCHF_SMTP_HOST", "other.example",
		"MFCHF_ARGON2_PASSES", "4",
		"MFCHF_TRUSTED_PROXIES", "10.0.0.0/8, ::1",
		"MFCHF_SMTP_PASSWORD_FILE", testenv.File(t, "password", []byte("hunter2\n"))))
	testenv.Check(t, err)
	if s.SMTP.Host != "other.example" || s.Argon2.Passes != 4 || len(s.TrustedProxies) != 2 ||
		s.SMTP.Password != "hunter2" || s.AdminToken != "sixteen characters" ||
		string(s.Database) != filepath.Join(folder, "data", "login.db") {
		t.Errorf("got %+v", s)
	}
	if printed := fmt.Sprintf("%+v", s); strings.Contains(printed, "hunter2") || strings.Contains(printed, "sixteen") {
		t.Errorf("a secret is printed: %s", printed)
	}
}

// wantCause checks that err is not nil, and that the message shown to the operator contains cause. text is
// the input that produced the error, and is printed if the check fails.
func wantCause(t *testing.T, text string, err error, cause string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), cause) {
		t.Errorf("%q: got %v, want %q", text, err, cause)
	}
}

func TestErrorNamesTheMistake(t *testing.T) {
	for text, cause := range map[string]string{
		"issuer: A\nsmtp:\n  hots: x":            `line 3: unknown key "smtp.hots"`,
		"issuer: A\nissuer: B":                   "line 2: issuer was already set on line 1",
		"smtp: {port: many}":                     "line 1: smtp.port: it is not a whole number",
		"ooba: {code_lifetime: 600}":             "a duration such as",
		"smtp: mail.example.com":                 "expected lines of key: value",
		"carriers:\n- address: {national}":       "put it in quotes",
		"a: b\n---\nc: d":                        "a second document",
		"issuer: K\xf6ln":                        "line 1 is not UTF-8",
		`issuer: "A\nBcc: b@example.org"`:        "line break",
		"registration: closed":                   "not one of invite, open",
		"smtp: {host: mail.example.com}":         "smtp.from",
		"smtp: {host: 'mail.example.com:587'}":   "the port in smtp.port",
		"relay: {host: relay.example}":           "relay.public_key",
		"dkim: {domain: example.com}":            "all of domain, selector and key_file",
		"argon2: {passes: 0}":                    "argon2.passes: 0 is outside 1 to 32",
		"public_url: https://example.com/login":  "no path",
		"trusted_proxies: [proxy]":               "not an address",
		"cookie_domain: example.com":             "public_url",
		"admin_token: short":                     "at least 16",
		"admin_token_file: /no/such/secret/file": "/no/such/secret/file",
	} {
		_, err := LoadService(testenv.File(t, "mfchf.yaml", []byte(text)), env())
		wantCause(t, text, err, cause)
	}
}

func TestRelayRefusesUnsafeSettings(t *testing.T) {
	const login = "username: u\npassword: p\n"
	const hook = "webhook: {url: 'https://sms.example', secret: s}\n"
	load := func(text string) error {
		_, err := LoadRelay(testenv.File(t, "relay.yaml", []byte(text)), env())
		return err
	}
	for text, cause := range map[string]string{
		hook:                             "username and password",
		login:                            "no way to deliver",
		login + hook + "listen: ':2525'": "off loopback",
		login + "webhook: {url: 'http://sms.example', secret: s}": "https://",
	} {
		wantCause(t, text, load(text), cause)
	}
	testenv.Check(t, load(login+hook+"listen: ':2525'\nallow_plaintext: true"))
	testenv.Check(t, load(login+hook+"listen: ':2525'\ntls: {allow_plaintext: true}"))
}

func TestEverySettingIsInTheManual(t *testing.T) {
	manual := string(testenv.Must(os.ReadFile("../../docs/settings.md")))
	for _, s := range append(root(new(Service)).leaves(), root(new(Relay)).leaves()...) {
		// Most relay.* settings mirror an smtp.* setting, so the manual may list such a setting under
		// either its relay.* or its smtp.* name.
		smtpName := strings.Replace(s.name, "relay.", "smtp.", 1)
		documented := strings.Contains(manual, "`"+smtpName+"`") || strings.Contains(manual, "`"+s.name+"`")
		if !s.fromFile && !documented {
			t.Errorf("%s is missing", s.name)
		}
	}
}

func FuzzSettings(f *testing.F) {
	f.Add(sample)
	f.Add("x-a: &a {<<: *a, host: h}\nsmtp:\n  <<: [*a]\r  password: #b\u2028issuer: *c")
	f.Add("a: &x [*x]\ntrusted_proxies: *x")
	folder := f.TempDir()
	f.Fuzz(func(t *testing.T, text string) {
		if strings.Contains(text, "_f") || strings.Contains(text, `\`) {
			t.Skip("it might name a file to read")
		}
		s := Defaults()
		d := document{root: root(&s), folder: folder}
		if d.read(text) == nil && s.check() == nil {
			// check normalizes the settings. The normalized settings must pass a second check.
			testenv.Check(t, s.check())
		}
	})
}
