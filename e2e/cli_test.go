package e2e

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/rogpeppe/go-internal/testscript"

	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

func withBinary(path string) string {
	return filepath.Dir(string(binary)) + string(os.PathListSeparator) + path
}

func TestCommands(t *testing.T) {
	t.Parallel()
	testscript.Run(t, testscript.Params{Dir: "testdata/scripts", Setup: func(env *testscript.Env) error {
		env.Setenv("PATH", withBinary(env.Getenv("PATH")))
		env.Setenv("CLOSED", freeAddress())
		env.Setenv("CLOSED_PORT", strings.TrimPrefix(env.Getenv("CLOSED"), "127.0.0.1:"))
		return nil
	}})
}

func TestWalkThroughRuns(t *testing.T) {
	t.Parallel()
	for _, program := range []string{"curl", "jq", "oathtool"} {
		testenv.Program(t, program)
	}
	address := freeAddress()
	script := "trap 'kill $(jobs -p)' ERR\n" + strings.ReplaceAll(documented(t, "docs/api.md", "sh"),
		"127.0.0.1:8080", address) + "wait; cat mfchf.log"
	shell := exec.Command(testenv.Program(t, "bash"), "-euo", "pipefail", "-c", script)
	shell.Dir = t.TempDir()
	shell.Env = harness.Env{"PATH": withBinary(os.Getenv("PATH")), "MFCHF_LISTEN": address}.Environ()
	testenv.Contains(t, string(testenv.Output(t, nil, shell)), `{"factor":"hotp6"}`, `"username":"ada","expires_at"`,
		`"event":"registered"`, `"method":"code","result":"success"`, `"method":"device","result":"success"`,
		`"event":"password_recovered"`, `"event":"logout"`)
}
