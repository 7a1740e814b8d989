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

// marker is on both sides of whatever spoils a secret, so that either part is found.
const marker = "zq7marker"

// A place is where a setting stands in the file: its keys, with "-" for a list's item.
type place []string

// places finds the secret settings of a type, and the others.
func places(t reflect.Type, at place) (secrets, others []place) {
	switch {
	case t == reflect.TypeFor[secret.Text]():
		return []place{at}, nil
	case t.Kind() == reflect.Slice:
		return places(t.Elem(), slices.Concat(at, place{"-"}))
	case t.Kind() != reflect.Struct:
		return nil, []place{at}
	}
	for _, field := range reflect.VisibleFields(t) {
		if key, _, _ := strings.Cut(field.Tag.Get("key"), ","); key != "" {
			s, o := places(field.Type, slices.Concat(at, place{key}))
			secrets, others = append(secrets, s...), append(others, o...)
		}
	}
	return secrets, others
}

func TestSecretInsideAListIsFound(t *testing.T) {
	type client struct {
		Secret secret.Text `key:"secret"`
	}
	secrets, _ := places(reflect.TypeFor[[]client](), place{"clients"})
	if len(secrets) != 1 || secrets[0].block("a") != "clients:\n  -\n    secret: a\n" || secrets[0].flow("a") != "{clients: [{secret: a}]}" {
		t.Errorf("got %q", secrets)
	}
}

func (p place) block(value string) string {
	var lines []string
	for depth, key := range p {
		lines = append(lines, strings.Repeat("  ", depth)+strings.Replace(key+":", "-:", "-", 1))
	}
	return strings.Join(lines, "\n") + " " + value + "\n"
}

func (p place) flow(value string) string {
	for _, key := range slices.Backward(p) {
		if key == "-" {
			value = "[" + value + "]"
		} else {
			value = "{" + key + ": " + value + "}"
		}
	}
	return value
}

func (p place) variable() string {
	return "MFCHF_" + strings.ToUpper(strings.TrimSuffix(strings.Join(p, "_"), "_-"))
}

func (p place) fileTwin() place { return slices.Concat(p[:len(p)-1], place{p[len(p)-1] + "_file"}) }

// An input is what an operator supplies.
type input struct {
	file      string
	variables map[string]string
	// secretFile is written to the file secret.txt.
	secretFile string
}

// deliveries returns ways, right and wrong, in which value might be given for p.
func deliveries(p place, value string) []input {
	block, twin := p.block(value), p.fileTwin()
	colon := strings.LastIndex(p.block(""), ":")
	variable := func(name, value string) input { return input{variables: map[string]string{name: value}} }
	return []input{
		{file: block}, {file: p.flow(value)}, {file: p.block("'" + value + "'")}, {file: p.block(`"` + value + `"`)},
		{file: p.block("'" + value)}, {file: p.block("[" + value + "]")}, {file: p.block("|\n          " + value)},
		{file: block + block}, {file: block + "---\n" + block}, {file: block + "\xff"}, {file: block[:len(block)-3]},
		{file: strings.ReplaceAll(block, "  ", "\t")}, {file: strings.ReplaceAll(block, "  ", "")},
		{file: block[:colon] + block[colon+1:]}, {file: block[:colon+1] + block[colon+2:]}, {file: block[:colon] + "=" + block[colon+2:]},
		{file: block[:colon] + "x" + block[colon:]}, {file: p.block("\n" + value)}, {file: "<<: " + p.flow(value)},
		{file: twin.block(value)}, {file: twin.block("'" + value + "'")}, {file: twin.block("secret.txt"), secretFile: value + "\r\n"},
		variable(p.variable(), value), variable(p.variable(), value+"\n"), variable(p.variable(), `"`+value+`"`),
		variable(p.variable()+"X", value), variable(p.variable()+": "+value, ""), variable(twin.variable(), value),
	}
}

var specials = []string{"", "#", " #", "*", "&", "!", "!!", "@", "%", "`", "|", ">", "{", "}", "[", ",", ":", ": ", "'", `"`, `\`, "/", "?", "=", ";", " ", "\t", "$", "://"}

// connectionStrings hold a password at PASSWORD. Those that can be read lead to a closed port.
var connectionStrings = []string{
	"postgres://u:PASSWORD@ADDRESS/db", "postgres://ADDRESS/db?password=PASSWORD", "postgres://ADDRESS/db&password=PASSWORD",
	"postgres://u:PASSWORD", "postgress://u:PASSWORD@ADDRESS/db", "postgres:/u:PASSWORD@ADDRESS/a.db", "mysql://u:PASSWORD@ADDRESS/db",
	"https://u:PASSWORD@ADDRESS/", "u:PASSWORD@ADDRESS", "user=u password=PASSWORD", "user= password=PASSWORD", "host=127.0.0.1;password=PASSWORD",
	"Server=db;Password=PASSWORD", "mfchf-secret-1:PASSWORD",
}

func TestNoOutputHoldsASecret(t *testing.T) {
	l := newLab(t)
	random := rand.New(rand.NewPCG(1, 2))
	pick := func(from []string) string { return from[random.IntN(len(from))] }
	password := func() string { return pick(specials) + marker + pick(specials) + marker }
	connection := func(form, password string) string {
		return strings.NewReplacer("PASSWORD", password, "ADDRESS", l.closed).Replace(form)
	}

	for _, program := range []program{l.service(), l.relay()} {
		secrets, others := places(program.settings, nil)
		for _, p := range secrets {
			var values []string
			for _, special := range specials {
				if p[0] != "database" { // where a bare word is a path
					values = append(values, special+marker, marker+special+marker, password())
				}
			}
			for _, form := range connectionStrings {
				values = append(values, connection(form, marker), connection(form, password()))
			}
			for _, value := range values {
				for i, in := range deliveries(p, value) {
					if i < 2 || p[0] == "database" || random.IntN(8) == 0 {
						l.try(t, program, p, in)
					}
				}
			}
		}
		// A secret in the wrong setting.
		for _, p := range others {
			if p[0] == "carriers" { // a message names the carrier by its id
				continue
			}
			values := []string{connection(pick(connectionStrings), marker), connection("u:PASSWORD@ADDRESS", marker)}
			if strings.Contains(p.variable(), "_FILE") {
				values = append(values, marker, marker+"/"+marker, "-----BEGIN PRIVATE KEY----- "+marker)
			}
			for _, value := range values {
				l.try(t, program, p, input{file: p.block("'" + value + "'")})
				l.try(t, program, p, input{variables: map[string]string{p.variable(): value}})
			}
		}
	}
}

// A lab is a working folder from which nothing can be reached but a closed port.
type lab struct{ folder, closed, port, keys string }

func newLab(t *testing.T) lab {
	port := fmt.Sprint(testenv.FreePort())
	l := lab{t.TempDir(), "127.0.0.1:" + port, port, t.TempDir()}
	t.Chdir(l.folder)
	t.Setenv("PGHOST", "127.0.0.1")
	t.Setenv("PGPORT", port)
	resolver := net.DefaultResolver
	t.Cleanup(func() { net.DefaultResolver = resolver })
	net.DefaultResolver = &net.Resolver{PreferGo: true, Dial: func(context.Context, string, string) (net.Conn, error) {
		return nil, errors.New("this test has no name server")
	}}
	return l
}

// A program is the service or the relay.
type program struct {
	settings reflect.Type
	// base completes each section, so that a secret gets as far as being used.
	base map[string]string
	// extra does so for a section that excludes one of base's settings, which it names.
	extra map[string]map[string]string
	// run does what the commands do, and writes all that they would show.
	run func(ctx context.Context, path string, env config.Env, environ []string, out io.Writer)
}

func (l lab) program(settings reflect.Type, base map[string]string) program {
	maps.Copy(base, map[string]string{"SMTP_HOST": "127.0.0.1", "SMTP_PORT": l.port, "SMTP_FROM": "a@example.com", "SMTP_USERNAME": "u"})
	return program{settings: settings, base: base, extra: map[string]map[string]string{
		"SMTP_OAUTH": {"SMTP_OAUTH_TOKEN_URL": "http://" + l.closed, "SMTP_OAUTH_CLIENT_ID": "id", "SMTP_OAUTH_CLIENT_SECRET": "s"},
		"DKIM":       {"DKIM_DOMAIN": "example.com", "DKIM_SELECTOR": "s", "DKIM_KEY_FILE": l.relayKey()},
		"TLS":        {"TLS_CERTIFICATE_FILE": l.relayKey(), "TLS_KEY_FILE": l.relayKey()},
		"SMIME_SIGN": {"SMIME_SIGN_CERTIFICATE_FILE": l.relayKey(), "SMIME_SIGN_KEY_FILE": l.relayKey()},
		"WEBHOOK":    {"WEBHOOK_URL": "http://" + l.closed, "WEBHOOK_SECRET": "s"},
		"TWILIO_AU":  {"TWILIO_ACCOUNT_SID": "AC1", "TWILIO_FROM": "Us", "TWILIO_BASE_URL": "http://" + l.closed},
		"TWILIO_API": {"TWILIO_ACCOUNT_SID": "AC1", "TWILIO_FROM": "Us", "TWILIO_BASE_URL": "http://" + l.closed, "TWILIO_API_KEY_SID": "SK1"},
	}}
}

func (l lab) relayKey() string { return filepath.Join(l.keys, "relay.key") }

func debugLog(out io.Writer) *slog.Logger {
	return NewLogger(out, config.Log{Level: "debug", Format: "text"})
}

func (l lab) service() program {
	key := testenv.Must(gateway.ParseRelayKey(testenv.Must(gateway.NewRelayKey())))
	p := l.program(reflect.TypeFor[config.Service](), map[string]string{
		"DATABASE":   "postgres://" + l.closed, // which fails sooner than SQLite migrates
		"RELAY_HOST": "127.0.0.1", "RELAY_PORT": l.port, "RELAY_USERNAME": "u", "RELAY_PUBLIC_KEY": key.Public().String(),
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

func (l lab) relay() program {
	if err := os.WriteFile(l.relayKey(), []byte(testenv.Must(gateway.NewRelayKey())), 0o600); err != nil {
		panic(err)
	}
	p := l.program(reflect.TypeFor[config.Relay](), map[string]string{"USERNAME": "u", "PASSWORD": "p", "KEY_FILES": l.relayKey()})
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

// variables returns the environment for a trial of the setting at p.
func (p program) variables(at place, in input) map[string]string {
	short := maps.Clone(p.base)
	for section, more := range p.extra {
		if strings.HasPrefix(at.variable(), "MFCHF_"+section) {
			maps.Copy(short, more)
		}
	}
	variables := map[string]string{}
	for name, value := range short {
		variables["MFCHF_"+name] = value
	}
	delete(variables, at.variable())
	maps.Copy(variables, in.variables)
	return variables
}

func (l lab) try(t *testing.T, p program, at place, in input) {
	t.Helper()
	path := filepath.Join(l.folder, "settings.yaml")
	testenv.Check(t, errors.Join(os.WriteFile(path, []byte(in.file), 0o600), os.WriteFile("secret.txt", []byte(in.secretFile), 0o600)))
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
