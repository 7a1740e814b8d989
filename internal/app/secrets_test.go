package app

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"log/slog"
	"maps"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"reflect"
	"slices"
	"strings"
	"testing"
	"time"

	"example.com/mfchf-gateway/gateway"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/secret"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// marker is the text that the test puts in every secret and then searches for in the output. A secret has the
// marker on both sides of a special character, so the test notices even if only half of the secret is
// printed.
const marker = "zq7marker"

// A settingPath is the sequence of YAML keys that leads to a setting, such as {"smtp", "password"}. The key
// "-" stands for an item of a list.
type settingPath []string

// settingPaths returns the path of every setting in the type t, divided into the secret settings and all
// others. at is the path of t itself.
func settingPaths(t reflect.Type, at settingPath) (secrets, others []settingPath) {
	switch {
	case t == reflect.TypeFor[secret.Text]():
		return []settingPath{at}, nil
	case t.Kind() == reflect.Slice:
		return settingPaths(t.Elem(), slices.Concat(at, settingPath{"-"}))
	case t.Kind() != reflect.Struct:
		return nil, []settingPath{at}
	}
	for _, field := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(field.Tag.Get("key"), ","); key != "" {
			s, o := settingPaths(field.Type, slices.Concat(at, settingPath{key}))
			secrets = append(secrets, s...)
			others = append(others, o...)
		}
	}
	return secrets, others
}

func TestSecretInsideAListIsFound(t *testing.T) {
	type client struct {
		Secret secret.Text `key:"secret"`
	}
	secrets, _ := settingPaths(reflect.TypeFor[[]client](), settingPath{"clients"})
	if len(secrets) != 1 || secrets[0].blockYAML("a") != "clients:\n  -\n    secret: a\n" ||
		secrets[0].flowYAML("a") != "{clients: [{secret: a}]}" {
		t.Errorf("got %q", secrets)
	}
}

// blockYAML returns a settings file, in YAML's indented block style, that sets the setting to value.
func (p settingPath) blockYAML(value string) string {
	var lines []string
	for depth, key := range p {
		lines = append(lines, strings.Repeat("  ", depth)+strings.Replace(key+":", "-:", "-", 1))
	}
	return strings.Join(lines, "\n") + " " + value + "\n"
}

// flowYAML returns a settings file, in YAML's flow style with braces, that sets the setting to value.
func (p settingPath) flowYAML(value string) string {
	for _, key := range slices.Backward(p) {
		if key == "-" {
			value = "[" + value + "]"
		} else {
			value = "{" + key + ": " + value + "}"
		}
	}
	return value
}

// variable returns the name of the setting's environment variable, such as MFCHF_SMTP_PASSWORD.
func (p settingPath) variable() string {
	return "MFCHF_" + strings.ToUpper(strings.TrimSuffix(strings.Join(p, "_"), "_-"))
}

// fileVariant returns the path of the setting that reads the same value from a file, such as
// smtp.password_file for smtp.password.
func (p settingPath) fileVariant() settingPath {
	return slices.Concat(p[:len(p)-1], settingPath{p[len(p)-1] + "_file"})
}

// An input is the configuration that an operator supplies: a settings file, environment variables and a
// secret file.
type input struct {
	file      string
	variables map[string]string
	// secretFile is the content of the file secret.txt, which the settings file may refer to.
	secretFile string
}

// inputsFor returns many ways, both correct and mistaken, in which an operator might give value to the setting p.
func inputsFor(p settingPath, value string) []input {
	block := p.blockYAML(value)
	fileSetting := p.fileVariant()
	colon := strings.LastIndex(p.blockYAML(""), ":")
	variable := func(name, value string) input { return input{variables: map[string]string{name: value}} }
	return []input{
		// These files use each of YAML's styles. One of them leaves a quote open.
		{file: block},
		{file: p.flowYAML(value)},
		{file: p.blockYAML("'" + value + "'")},
		{file: p.blockYAML(`"` + value + `"`)},
		{file: p.blockYAML("'" + value)},
		{file: p.blockYAML("[" + value + "]")},
		{file: p.blockYAML("|\n          " + value)},
		// These files are repeated, corrupted, truncated or wrongly indented.
		{file: block + block},
		{file: block + "---\n" + block},
		{file: block + "\xff"},
		{file: block[:len(block)-3]},
		{file: strings.ReplaceAll(block, "  ", "\t")},
		{file: strings.ReplaceAll(block, "  ", "")},
		// These files have a typo at the colon that follows the setting's key.
		{file: block[:colon] + block[colon+1:]},
		{file: block[:colon+1] + block[colon+2:]},
		{file: block[:colon] + "=" + block[colon+2:]},
		{file: block[:colon] + "x" + block[colon:]},
		// These files put the value on the next line, or under a YAML merge key.
		{file: p.blockYAML("\n" + value)},
		{file: "<<: " + p.flowYAML(value)},
		// These files use the setting's _file variant. The first two give the secret in place of a file name.
		{file: fileSetting.blockYAML(value)},
		{file: fileSetting.blockYAML("'" + value + "'")},
		{file: fileSetting.blockYAML("secret.txt"), secretFile: value + "\r\n"},
		// These inputs use an environment variable, with the right name or a wrong name.
		variable(p.variable(), value),
		variable(p.variable(), value+"\n"),
		variable(p.variable(), `"`+value+`"`),
		variable(p.variable()+"X", value),
		variable(p.variable()+": "+value, ""),
		variable(fileSetting.variable(), value),
	}
}

// specialCharacters lists texts that have a meaning in YAML, URLs or connection strings, and may break their parsers.
var specialCharacters = []string{
	"", "#", " #", "*", "&", "!", "!!", "@", "%", "`", "|", ">", "{", "}", "[", ",", ":", ": ", "'", `"`, `\`,
	"/", "?", "=", ";", " ", "\t", "$", "://",
}

// connectionStrings lists valid and malformed templates for a database connection string. The test replaces
// PASSWORD with a secret, and ADDRESS with a closed local port so that no connection succeeds.
var connectionStrings = []string{
	"postgres://u:PASSWORD@ADDRESS/db",
	"postgres://ADDRESS/db?password=PASSWORD",
	"postgres://ADDRESS/db&password=PASSWORD",
	"postgres://u:PASSWORD",
	"postgress://u:PASSWORD@ADDRESS/db",
	"postgres:/u:PASSWORD@ADDRESS/a.db",
	"mysql://u:PASSWORD@ADDRESS/db",
	"https://u:PASSWORD@ADDRESS/",
	"u:PASSWORD@ADDRESS",
	"user=u password=PASSWORD",
	"user= password=PASSWORD",
	"host=127.0.0.1;password=PASSWORD",
	"Server=db;Password=PASSWORD",
	"mfchf-secret-1:PASSWORD",
}

func TestNoOutputHoldsASecret(t *testing.T) {
	testenv.Slow(t, "it loads thousands of settings files")
	e := newIsolatedEnv(t)
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from []string) string { return from[random.IntN(len(from))] }
	password := func() string { return pick(specialCharacters) + marker + pick(specialCharacters) + marker }
	connection := func(form, password string) string {
		return strings.NewReplacer("PASSWORD", password, "ADDRESS", e.closedAddress).Replace(form)
	}

	for _, program := range []program{e.service(), e.relay()} {
		secrets, others := settingPaths(program.settings, nil)
		for _, p := range secrets {
			var values []string
			for _, special := range specialCharacters {
				if p[0] != "database" { // In the database setting, a bare word is a file name and not a secret.
					values = append(values, special+marker, marker+special+marker, password())
				}
			}
			for _, form := range connectionStrings {
				values = append(values, connection(form, marker), connection(form, password()))
			}
			for _, value := range values {
				for i, in := range inputsFor(p, value) {
					if i < 2 || p[0] == "database" || random.IntN(8) == 0 {
						e.checkNoLeak(t, program, p, in)
					}
				}
			}
		}
		// Put a secret in each setting that is not meant to hold a secret, as an operator might by mistake.
		for _, p := range others {
			if p[0] == "carriers" { // Errors about a carrier print its id on purpose.
				continue
			}
			values := []string{connection(pick(connectionStrings), marker), connection("u:PASSWORD@ADDRESS", marker)}
			if strings.Contains(p.variable(), "_FILE") {
				values = append(values, marker, marker+"/"+marker, "-----BEGIN PRIVATE KEY----- "+marker)
			}
			for _, value := range values {
				e.checkNoLeak(t, program, p, input{file: p.blockYAML("'" + value + "'")})
				e.checkNoLeak(t, program, p, input{variables: map[string]string{p.variable(): value}})
			}
		}
	}
}

// An isolatedEnv is a temporary working directory for a test in which DNS lookups fail, and in which the
// database and every server are configured to be at a closed local port.
type isolatedEnv struct{ folder, closedAddress, port, keyFolder string }

func newIsolatedEnv(t *testing.T) isolatedEnv {
	port := fmt.Sprint(testenv.FreePort())
	e := isolatedEnv{folder: t.TempDir(), closedAddress: "127.0.0.1:" + port, port: port, keyFolder: t.TempDir()}
	t.Chdir(e.folder)
	t.Setenv("PGHOST", "127.0.0.1")
	t.Setenv("PGPORT", port)
	resolver := net.DefaultResolver
	t.Cleanup(func() { net.DefaultResolver = resolver })
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("this test has no name server")
	}}
	return e
}

// A program describes how the test configures and runs one of our two programs: the login service, or the relay
// that forwards its codes.
type program struct {
	settings reflect.Type
	// base holds the environment variables, without the MFCHF_ prefix, that every run needs. They make the
	// settings valid, so that the program goes on to use the secret under test.
	base map[string]string
	// extra holds further environment variables for optional sections of the settings, by the prefix of the
	// section's variables. They are set only while that section is under test, because some sections exclude
	// others.
	extra map[string]map[string]string
	// run loads the settings and uses them as the commands do. It writes to out every message, log line and
	// error that the operator would see.
	run func(ctx context.Context, path string, env config.Env, environ []string, out io.Writer)
}

func (e isolatedEnv) program(settings reflect.Type, base map[string]string) program {
	maps.Copy(base, map[string]string{
		"SMTP_HOST": "127.0.0.1", "SMTP_PORT": e.port, "SMTP_FROM": "a@example.com", "SMTP_USERNAME": "u",
	})
	closedURL := "http://" + e.closedAddress
	return program{settings: settings, base: base, extra: map[string]map[string]string{
		"SMTP_OAUTH": {"SMTP_OAUTH_TOKEN_URL": closedURL, "SMTP_OAUTH_CLIENT_ID": "id", "SMTP_OAUTH_CLIENT_SECRET": "s"},
		"DKIM":       {"DKIM_DOMAIN": "example.com", "DKIM_SELECTOR": "s", "DKIM_KEY_FILE": e.relayKey()},
		"TLS":        {"TLS_CERTIFICATE_FILE": e.relayKey(), "TLS_KEY_FILE": e.relayKey()},
		"SMIME_SIGN": {"SMIME_SIGN_CERTIFICATE_FILE": e.relayKey(), "SMIME_SIGN_KEY_FILE": e.relayKey()},
		"WEBHOOK":    {"WEBHOOK_URL": closedURL, "WEBHOOK_SECRET": "s"},
		"TWILIO_AU":  {"TWILIO_ACCOUNT_SID": "AC1", "TWILIO_FROM": "Us", "TWILIO_BASE_URL": closedURL},
		"TWILIO_API": {"TWILIO_ACCOUNT_SID": "AC1", "TWILIO_FROM": "Us", "TWILIO_BASE_URL": closedURL, "TWILIO_API_KEY_SID": "SK1"},
	}}
}

func (e isolatedEnv) relayKey() string { return filepath.Join(e.keyFolder, "relay.key") }

func debugLog(out io.Writer) *slog.Logger {
	return NewLogger(out, config.Log{Level: "debug", Format: "text"})
}

func (e isolatedEnv) service() program {
	key := testenv.Must(gateway.ParseRelayKey(testenv.Must(gateway.NewRelayKey())))
	p := e.program(reflect.TypeFor[config.Service](), map[string]string{
		"DATABASE":   "postgres://" + e.closedAddress, // A refused connection is faster than migrating a SQLite file.
		"RELAY_HOST": "127.0.0.1", "RELAY_PORT": e.port, "RELAY_USERNAME": "u", "RELAY_PUBLIC_KEY": key.Public().String(),
	})
	p.run = func(ctx context.Context, path string, env config.Env, environ []string, out io.Writer) {
		s, err := config.LoadService(path, env)
		fmt.Fprintln(out, err, s.Warnings, config.IgnoredVariables[config.Service](environ))
		if err != nil {
			return
		}
		fmt.Fprintln(out, Check(ctx, s, Probe{}, out), RequireDatabase(ctx, s), store.Backup(ctx, string(s.Database), "copy.db"))
		a, err := Open(ctx, s, debugLog(out), SystemClock())
		if err == nil {
			err = a.Close()
		}
		fmt.Fprintln(out, err)
	}
	return p
}

func (e isolatedEnv) relay() program {
	if err := os.WriteFile(e.relayKey(), []byte(testenv.Must(gateway.NewRelayKey())), 0o600); err != nil {
		panic(err)
	}
	p := e.program(reflect.TypeFor[config.Relay](), map[string]string{"USERNAME": "u", "PASSWORD": "p", "KEY_FILES": e.relayKey()})
	p.run = func(ctx context.Context, path string, env config.Env, environ []string, out io.Writer) {
		s, err := config.LoadRelay(path, env)
		fmt.Fprintln(out, err, s.Warnings, config.IgnoredVariables[config.Relay](environ))
		if err == nil {
			_, err = NewRelay(s, debugLog(out), time.Now)
			fmt.Fprintln(out, err, CheckRelay(ctx, s, out))
		}
	}
	return p
}

// variables returns the environment for one run that tests the setting at the path at. The environment holds
// the program's default variables, except the default for that setting, and the variables from in.
func (p program) variables(at settingPath, in input) map[string]string {
	unprefixed := maps.Clone(p.base)
	for section, more := range p.extra {
		if strings.HasPrefix(at.variable(), "MFCHF_"+section) {
			maps.Copy(unprefixed, more)
		}
	}
	variables := map[string]string{}
	for name, value := range unprefixed {
		variables["MFCHF_"+name] = value
	}
	delete(variables, at.variable())
	maps.Copy(variables, in.variables)
	return variables
}

// checkNoLeak runs the program with one input. It fails the test if the secret marker appears in the
// program's output, or in the name of a file that the program created.
func (e isolatedEnv) checkNoLeak(t *testing.T, p program, at settingPath, in input) {
	t.Helper()
	path := filepath.Join(e.folder, "settings.yaml")
	testenv.Check(t, os.WriteFile(path, []byte(in.file), 0o600))
	testenv.Check(t, os.WriteFile("secret.txt", []byte(in.secretFile), 0o600))
	variables := p.variables(at, in)
	var environ []string
	for name, value := range in.variables {
		environ = append(environ, name+"="+value)
	}
	var out testenv.Buffer
	p.run(t.Context(), path, func(name string) (value string, ok bool) {
		value, ok = variables[name]
		return value, ok
	}, environ, &out)

	testenv.Check(t, filepath.WalkDir(".", func(name string, _ fs.DirEntry, err error) error {
		fmt.Fprintln(&out, name)
		return err
	}))
	if strings.Contains(strings.ToLower(out.String()), marker[:6]) {
		t.Fatalf("%+q shows:\n%s", in, out.String())
	}
}
