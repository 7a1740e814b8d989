package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/rig"
	"example.com/mfchf-gateway/internal/sandbox"
	"example.com/mfchf-gateway/internal/testenv"
)

func TestQueuedCodeSurvivesAKill(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	mailServer := testenv.NewProxy(t, w.Mail.Port())
	env["MFCHF_SMTP_PORT"] = fmt.Sprint(mailServer.Port)
	s := binary.Serve(t, w, env)
	p := w.Register(t, s.Client, "ada", sandbox.SMIME)
	testenv.Eventually(t, "the enrolment's code is done with", func() bool { return testenv.Rows(t, w.SQLite(), "outbox") == 0 })

	mailServer.Set(testenv.Down)
	ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: "ada"}))
	testenv.Eventually(t, "the delivery is deferred", func() bool { return strings.Contains(s.Output.String(), "delivery deferred") })
	_ = s.Stop(os.Kill)
	mailServer.Set(testenv.Up)
	binary.Serve(t, w, env)
	ok(t)(p.Post(t.Context(), "/login/finish", request{Username: "ada", Password: p.Password, Code: testenv.Must(p.Inbox(t.Context()))}))
}

func TestLoginsMoveToTheRelaysNewKey(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	relayEnv := rig.Env{"MFCHF_CONFIG": filepath.Join(w.Folder, "relay.yaml"), "MFCHF_LISTEN": freeAddress()}
	env["MFCHF_RELAY_PORT"] = strings.TrimPrefix(relayEnv["MFCHF_LISTEN"], "127.0.0.1:")
	var relay, service rig.Server
	start := func(keyFiles string) {
		if relay.Process != nil {
			testenv.Eventually(t, "all is sent", func() bool { return testenv.Rows(t, w.SQLite(), "outbox") == 0 })
			_, _ = relay.Stop(os.Kill), service.Stop(os.Kill)
		}
		relayEnv["MFCHF_KEY_FILES"] = keyFiles
		relay, service = rig.Listen(t, binary.Command(w, relayEnv, "relay", "serve")), binary.Serve(t, w, env)
	}

	start("relay.key")
	moved, idle := w.Register(t, service.Client, "ada", sandbox.SMS), w.Register(t, service.Client, "ben", sandbox.Email)
	env["MFCHF_RELAY_PUBLIC_KEY"] = mfchf(t, w, nil, "relay", "keygen", "new.key")
	out, _ := binary.Command(w, env, "check").Output()
	testenv.Contains(t, string(out), "FAIL  relay", "matches none of the relay's key_files")

	start("new.key,relay.key")
	testenv.Contains(t, mfchf(t, w, relayEnv, "relay", "check"), env["MFCHF_RELAY_PUBLIC_KEY"], "ok    smtp")
	mfchf(t, w, relayEnv, "relay", "health")
	ok(t)(moved.LogIn(t.Context()))

	start("new.key")
	ok(t)(moved.LogIn(t.Context()))
	ok(t)(service.Client.Post(t.Context(), "/login/start", request{Username: idle.Username}))
	testenv.Eventually(t, "the old key is missed", func() bool { return strings.Contains(service.Output.String(), "unknown key") })
	recovery := request{Username: idle.Username, Password: idle.Password, RecoveryCode: idle.RecoveryCode, Factor: idle.Factor}
	ok(t)(idle.Confirm(t.Context(), ok(t)(idle.Post(t.Context(), "/recover/factor", recovery))))
	ok(t)(idle.LogIn(t.Context()))
}

func TestCheckSendsATestMessage(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	for to, args := range map[string][]string{
		"direct@example.org":     {"direct@example.org"},
		"relayed@example.org":    {"relayed@example.org", "--via-relay"},
		"2025550143@sms.example": {"(202) 555-0143", "--carrier", "sandbox"},
	} {
		testenv.Contains(t, mfchf(t, w, env, append([]string{"check", "--send-to"}, args...)...), "ok    smtp", "ok    relay", "ok    send")
		testenv.Contains(t, testenv.Must(testenv.Must(w.Mail.Next(t.Context(), to)).Text()), "Example")
	}
}
