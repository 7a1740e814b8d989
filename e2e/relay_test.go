package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/testutil"
)

// A pair is two running processes: the login service, and the relay that decrypts the service's codes and forwards
// them by e-mail or SMS.
type pair struct {
	harness.World
	t              *testing.T
	env, relayEnv  harness.Env
	service, relay harness.Server
}

func newPair(t *testing.T) *pair {
	w, env := newWorld(t)
	p := &pair{
		World:    w,
		t:        t,
		env:      env,
		relayEnv: harness.Env{"MFCHF_CONFIG": filepath.Join(w.Folder, "relay.yaml"), "MFCHF_LISTEN": freeAddress()},
	}
	env["MFCHF_RELAY_PORT"] = strings.TrimPrefix(p.relayEnv["MFCHF_LISTEN"], "127.0.0.1:")
	return p
}

func (p *pair) both(env harness.Env) *pair {
	p.env = p.env.With(env)
	p.relayEnv = p.relayEnv.With(env)
	return p
}

// start starts the login service and the relay (the process that decrypts and forwards codes). If either is already
// running, start restarts it.
func (p *pair) start() {
	p.startRelay()
	p.startService()
}

func (p *pair) startRelay() {
	p.stop(p.relay)
	p.relay = harness.Listen(p.t, binary.Command(p.World, p.relayEnv, "relay", "serve"))
}

func (p *pair) startService() {
	p.stop(p.service)
	p.service = binary.Serve(p.t, p.World, p.env)
}

func (p *pair) stop(s harness.Server) {
	if s.Process != nil {
		p.awaitEmptyOutbox()
		_ = s.Stop(os.Kill)
	}
}

func (p *pair) awaitEmptyOutbox() {
	p.t.Helper()
	testenv.Eventually(p.t, "the outbox is empty", func() bool { return testenv.Rows(p.t, p.SQLite(), "outbox") == 0 })
}

func (p *pair) logs() string { return p.service.Output.String() + p.relay.Output.String() }

func (p *pair) check(passes bool, want ...string) {
	p.t.Helper()
	out, err := binary.Command(p.World, p.env, "check").Output()
	testenv.Contains(p.t, string(out), want...)
	if (err == nil) != passes {
		p.t.Errorf("check ended with %v:\n%s", err, out)
	}
}

func TestLoginsMoveToTheRelaysNewKeyOnlyOnceItHoldsIt(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	// One account logs in by SMS more than twenty times, which is above its default share of the hour's texts.
	p.env["MFCHF_LIMITS_SMS_PER_HOUR"] = "600"
	p.start()
	moved := p.Register(t, p.service.Client, "ada", sandbox.SMS)
	idle := p.Register(t, p.service.Client, "ben", sandbox.Email)
	p.env["MFCHF_RELAY_PUBLIC_KEY"] = mfchf(t, p.World, nil, "relay", "keygen", "new.key")
	p.check(false, "FAIL  relay", "matches none of the relay's key_files")
	p.startService()
	// An account stores 16 codes that are encrypted in advance, so twenty logins make the service encrypt more. The
	// service must still encrypt them to the old public key, because the relay process cannot yet decrypt with the
	// new key.
	for range 20 {
		ok(t)(moved.LogIn(t.Context()))
	}

	p.relayEnv["MFCHF_KEY_FILES"] = "new.key,relay.key"
	p.start()
	testenv.Contains(t, mfchf(t, p.World, p.relayEnv, "relay", "check"), p.env["MFCHF_RELAY_PUBLIC_KEY"], "ok    smtp")
	mfchf(t, p.World, p.relayEnv, "relay", "health")
	p.check(true, "0 accounts on the key", "2 accounts on the key")
	ok(t)(moved.LogIn(t.Context()))
	p.check(true, "1 account on the key", "moves to relay.public_key")

	p.relayEnv["MFCHF_KEY_FILES"] = "new.key"
	p.start()
	p.check(false, "FAIL  keys      1 account on the key")
	ok(t)(moved.LogIn(t.Context()))
	ok(t)(p.service.Client.Post(t.Context(), "/login/start", request{Username: idle.Username}))
	testenv.Eventually(t, "the old key is missed", func() bool {
		return strings.Contains(p.service.Output.String(), "unknown key")
	})
	recovery := request{
		Username:     idle.Username,
		Password:     idle.Password,
		RecoveryCode: idle.RecoveryCode,
		Factor:       idle.Factor,
	}
	ok(t)(idle.Confirm(t.Context(), ok(t)(idle.Post(t.Context(), "/recover/factor", recovery))))
	ok(t)(idle.LogIn(t.Context()))
}

func TestRelayThatIsDownStopsNoLoginAndItsLastAnswerStands(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	p.startService()
	ada := p.Person(p.service.Client, "ada", sandbox.Email)
	refused(t, 400, "channel_unavailable")(ada.Register(t.Context(), ""))
	p.startRelay()
	ok(t)(ada.Register(t.Context(), ""))

	code := testenv.Must(ada.Code(t.Context()))
	p.stop(p.relay)
	p.startService()
	ok(t)(ada.Post(t.Context(), "/login/finish", request{Username: "ada", Password: ada.Password, Code: code}))
	ok(t)(ada.Post(t.Context(), "/register", request{Username: "ben", Factor: p.Device(sandbox.SMS).Factor}))
	refused(t, 400, "channel_unavailable")(ada.Post(t.Context(), "/register", request{
		Username: "ben",
		Factor:   client.Factor{Type: "ooba6", Phone: "202-555-0143"},
	}))
}

func TestUpgradeWhileTheRelayIsDownStillReplacesTheCodes(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	p.start()
	ada := p.Register(t, p.service.Client, "ada", sandbox.Email)
	code := testenv.Must(ada.Code(t.Context()))
	p.stop(p.relay)
	p.stop(p.service)
	db := testenv.SQL(t, p.SQLite())
	testenv.Must(db.Exec(`DELETE FROM settings WHERE name = 'relay'; CREATE TABLE snapshot AS SELECT substr(data, 600, 50) AS pair FROM record_pages`))
	p.startService()
	ok(t)(ada.Post(t.Context(), "/login/finish", request{Username: "ada", Password: ada.Password, Code: code}))
	if testenv.Rows(t, p.SQLite(), "record_pages, snapshot WHERE instr(data, pair) > 0") != 0 {
		t.Error("old codes survived the login")
	}
}

func TestKeyPlantedInTheDatabaseIsNotSealedTo(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	p.start()
	ada := p.Register(t, p.service.Client, "ada", sandbox.Email)
	code := testenv.Must(ada.Code(t.Context()))
	p.stop(p.relay)
	p.stop(p.service)
	planted := fmt.Appendf(nil, `{"key": %q}`, mfchf(t, p.World, nil, "relay", "keygen", "thief.key"))
	testenv.Must(testenv.SQL(t, p.SQLite()).Exec(`UPDATE settings SET value = $1 WHERE name = 'relay'`, planted))
	p.startService()
	ok(t)(ada.Post(t.Context(), "/login/finish", request{Username: "ada", Password: ada.Password, Code: code}))
	p.startRelay()
	ok(t)(ada.LogIn(t.Context()))
}

func TestEnrolmentTheListTheFormAndCheckFollowTheRelay(t *testing.T) {
	t.Parallel()
	carriers := func(id string) string {
		return testenv.File(t, "carriers.yaml",
			fmt.Appendf(nil, "carriers:\n  - {id: %[1]s, address: \"{national}@%[1]s.example\"}\n", id))
	}
	p := newPair(t)
	p.env["MFCHF_CARRIERS_FILE"] = carriers("ours")
	p.relayEnv["MFCHF_CARRIERS_FILE"] = carriers("theirs")
	p.env["MFCHF_SMS_ALLOWED_REGIONS"] = "US,GB"
	p.start()
	c := harness.Plain(t, p.service.Client.URL)
	enrol := func(phone, carrier string) (client.Answer, error) {
		return c.Post(t.Context(), "/register", request{
			Username: "ada",
			Factor:   client.Factor{Type: "ooba6", Phone: phone, Carrier: carrier},
		})
	}
	refused(t, 400, "unknown_carrier")(enrol("202-555-0143", "ours"))
	refused(t, 400, "channel_unavailable")(enrol("202-555-0143", ""))
	refused(t, 400, "channel_unavailable")(enrol("+44 7400 123456", "theirs"))
	ok(t)(enrol("202-555-0143", "theirs"))
	testenv.Must(p.Next(t.Context(), "2025550143@theirs.example"))
	for _, path := range []string{"/carriers", "/ui/register"} {
		if page := string(ok(t)(c.Get(t.Context(), path)).Body); !strings.Contains(page, `"theirs"`) ||
			strings.Contains(page, `"ours"`) || strings.Contains(page, "Another carrier") {
			t.Errorf("%s is %s", path, page)
		}
	}
	p.check(false, `FAIL  carriers  the relay does not know the carrier "ours"`, "no SMS provider")

	p.relayEnv["MFCHF_CARRIERS_FILE"] = p.env["MFCHF_CARRIERS_FILE"]
	p.startRelay()
	ok(t)(enrol("202-555-0143", "ours"))
	p.check(true, "ok    carriers")
}

// The relay is our separate process that decrypts and forwards codes. The service asks the relay over SMTP which
// features it supports, but a relay from an older release answers as any mail server would. This test uses a plain
// mail server in place of such an old relay.
func TestRelayThatMakesNoReportIsTakenToDoEverything(t *testing.T) {
	t.Parallel()
	p := newPair(t)
	old := testenv.Must(testutil.NewSink(testutil.SinkOptions{}))
	t.Cleanup(old.Close)
	p.env = p.env.With(harness.Env{
		"MFCHF_RELAY_PORT":     fmt.Sprint(old.Port()),
		"MFCHF_RELAY_USERNAME": "",
		"MFCHF_RELAY_PASSWORD": "",
	})
	p.startService()
	ok(t)(p.service.Client.Post(t.Context(), "/register", request{
		Username: "ada",
		Factor:   client.Factor{Type: "ooba6", Phone: "202-555-0143"},
	}))
	p.check(true, "older release")
}
