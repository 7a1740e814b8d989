package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func TestFileNamedAfterAConnectionStringStaysInUse(t *testing.T) {
	t.Parallel()
	w, env := newWorld(t)
	mfchf(t, w, env, "user", "invite", "ada")
	_, port, _ := strings.Cut(freeAddress(), ":")
	database := "host=127.0.0.1 port=" + port + " password=hunter2"
	testenv.Check(t, os.Rename(filepath.Join(w.Folder, "mfchf.db"), filepath.Join(w.Folder, database)))
	env = env.With(harness.Env{"MFCHF_DATABASE": database})

	server := binary.Serve(t, w, env)
	mfchf(t, w, env, "backup", "copy.db")
	for _, shown := range []string{server.Output.String(), mfchf(t, w, env, "check")} {
		testenv.Contains(t, shown, "kept in use")
		if strings.Contains(shown, "hunter2") {
			t.Errorf("the password is in:\n%s", shown)
		}
	}
}
