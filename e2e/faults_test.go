package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// A fault begins when it is called, and returns its repair.
type fault func() (repair func())

func cut(p *testenv.Proxy, link testenv.Link) fault {
	return func() func() {
		p.Set(link)
		return func() { p.Set(testenv.Up) }
	}
}

// killable starts a server, and returns its client and the fault that kills it.
func killable(t *testing.T, w harness.World, env harness.Env) (client.Client, fault) {
	env = env.With(harness.Env{"MFCHF_LISTEN": freeAddress()})
	s := binary.Serve(t, w, env)
	return s.Client, func() func() {
		_ = s.Stop(os.Kill)
		return func() { s = binary.Serve(t, w, env) }
	}
}

// crowdedWorld has a mail server that can be cut off, and sends a code at every start.
func crowdedWorld(t *testing.T) (harness.World, harness.Env, fault) {
	w, env := newWorld(t)
	mail := testenv.NewProxy(t, w.Mail.Port())
	return w, env.With(harness.Env{"MFCHF_SMTP_PORT": fmt.Sprint(mail.Port), "MFCHF_OOBA_RESEND_AFTER": "0s"}), cut(mail, testenv.Down)
}

func endure(t *testing.T, c *crowd, faults ...fault) {
	for _, begin := range faults {
		c.thrives()
		repair := begin()
		c.suffers()
		repair()
	}
	c.thrives()
	c.stop()

	members := c.acknowledged()
	for i, m := range members {
		if m.accepted != "" {
			wrong(t)(c.servers[i%2].Post(t.Context(), "/login/finish", request{Username: m.Username, Password: m.Password, Code: m.accepted}))
		}
		m.logsIn(t, c.servers[i%2])
	}
	t.Logf("%d faults, %d setbacks, %d acknowledged accounts", len(faults), c.setbacks.Load(), len(members))
}

func TestPostgresReplicasEndureFaults(t *testing.T) {
	t.Parallel()
	w, env, mailDown := crowdedWorld(t)
	pg := testenv.StartPostgres(t)
	network := testenv.NewProxy(t, pg.Port)
	env["MFCHF_DATABASE"] = strings.Replace(pg.NewDatabase(t), fmt.Sprint(":", pg.Port), fmt.Sprint(":", network.Port), 1)
	a, killA := killable(t, w, env)
	b, killB := killable(t, w, env)

	unavailable := func() {
		refused(t, 503, "unavailable")(a.Post(t.Context(), "/login/start", request{Username: "ada"}))
		ok(t)(a.Get(t.Context(), "/healthz"))
	}
	crash := func() func() {
		pg.Crash()
		unavailable()
		refused(t, 503, "unavailable")(b.Get(t.Context(), "/readyz"))
		return pg.Start
	}
	silence := func() func() {
		defer unavailable()
		return cut(network, testenv.Silent)()
	}
	endure(t, startCrowd(t, w, a, b), killA, crash, mailDown, killB, silence, killA, cut(network, testenv.Down), killB, crash)
}

func TestSQLiteEnduresKills(t *testing.T) {
	t.Parallel()
	w, env, mailDown := crowdedWorld(t)
	server, kill := killable(t, w, env)
	endure(t, startCrowd(t, w, server, server), kill, kill, mailDown, kill, kill, kill, mailDown, kill, kill, kill)
}

func TestBackupTakenUnderLoadRestores(t *testing.T) {
	t.Parallel()
	w, env, _ := crowdedWorld(t)
	s := binary.Serve(t, w, env)
	c := startCrowd(t, w, s.Client, s.Client)
	for range 3 {
		c.thrives()
	}
	before, backup := c.acknowledged(), filepath.Join(t.TempDir(), "backup.db")
	mfchf(t, w, env, "backup", backup)
	c.thrives()
	c.stop()
	_ = s.Stop(os.Kill)

	if n := testenv.Rows(t, backup, "pragma_integrity_check WHERE integrity_check = 'ok'"); n != 1 {
		t.Fatal("the backup is damaged")
	}
	restored := binary.Serve(t, w, env.With(harness.Env{"MFCHF_DATABASE": backup}))
	for _, m := range before {
		m.logsIn(t, restored.Client)
	}
}
