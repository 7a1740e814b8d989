package e2e

import (
	"fmt"
	"os"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestQueuedCodeSurvivesAKill(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	mailServer := testenv.NewProxy(t, w.Mail.Port())
	env["MFCHF_SMTP_PORT"] = fmt.Sprint(mailServer.Port)
	s := binary.Serve(t, w, env)
	p := w.Register(t, s.Client, "ada", sandbox.SMIME)
	testenv.Eventually(t, "the enrolment's code is done with", func() bool {
		return testenv.Rows(t, w.SQLite(), "outbox") == 0
	})

	mailServer.Set(testenv.Down)
	ok(t)(s.Client.Post(t.Context(), "/login/start", request{Username: "ada"}))
	testenv.Eventually(t, "the delivery is deferred", func() bool {
		return strings.Contains(s.Output.String(), "delivery deferred")
	})
	_ = s.Stop(os.Kill)
	mailServer.Set(testenv.Up)
	binary.Serve(t, w, env)
	ok(t)(p.Post(t.Context(), "/login/finish", request{
		Username: "ada",
		Password: p.Password,
		Code:     testenv.Must(p.Inbox(t.Context())),
	}))
}

func TestCheckSendsATestMessage(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	for to, args := range map[string][]string{
		"direct@example.org":     {"direct@example.org"},
		"relayed@example.org":    {"relayed@example.org", "--via-relay"},
		"2025550143@sms.example": {"(202) 555-0143", "--carrier", "sandbox"},
	} {
		testenv.Contains(t, mfchf(t, w, env, append([]string{"check", "--send-to"}, args...)...), "ok    smtp",
			"ok    relay", "ok    send")
		testenv.Contains(t, testenv.Must(testenv.Must(w.Mail.Next(t.Context(), to)).Text()), "Example")
	}
}
