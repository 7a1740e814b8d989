package harness

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"runtime"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// A Binary is the path of mfchf, built as it is shipped.
type Binary string

// Build builds the binary in a new temporary folder.
func Build() (Binary, error) {
	folder, err := os.MkdirTemp("", "mfchf-bin-")
	if err != nil {
		return "", err
	}
	path := filepath.Join(folder, "mfchf")
	if runtime.GOOS == "windows" {
		path += ".exe"
	}
	build := exec.Command("go", "build", "-o", path, "example.com/mfchf-gateway/cmd/mfchf")
	build.Env = append(os.Environ(), "CGO_ENABLED=0")
	if out, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go build: %w\n%s", err, out)
	}
	return Binary(path), nil
}

// Remove deletes the binary.
func (b Binary) Remove() { _ = os.RemoveAll(filepath.Dir(string(b))) }

// Environ returns this process's environment with env as the only settings.
func (e Env) Environ() (environ []string) {
	for _, variable := range os.Environ() {
		if !strings.HasPrefix(variable, "MFCHF_") {
			environ = append(environ, variable)
		}
	}
	for name, value := range e {
		environ = append(environ, name+"="+value)
	}
	return environ
}

// Command returns a command that has the world's settings, and then env.
func (b Binary) Command(w World, env Env, args ...string) *exec.Cmd {
	cmd := exec.Command(string(b), args...)
	cmd.Dir, cmd.Env = w.Folder, Env{"MFCHF_CONFIG": w.Config}.With(env).Environ()
	return cmd
}

// A Server is a running binary.
type Server struct {
	*testenv.Process
	Address string
	Client  client.Client
}

// Serve runs mfchf serve, on a free port unless env names one.
func (b Binary) Serve(t testing.TB, w World, env Env) Server {
	t.Helper()
	return Listen(t, b.Command(w, Env{"MFCHF_LISTEN": "127.0.0.1:0"}.With(env), "serve"))
}

var listening = regexp.MustCompile(`"msg":"listening","address":"(.+?)"`)

// Listen runs the service or the relay, and waits until it logs its address.
func Listen(t testing.TB, cmd *exec.Cmd) Server {
	t.Helper()
	p := testenv.Start(t, cmd, os.Kill, func(p *testenv.Process) bool { return listening.MatchString(p.Output.String()) })
	address := listening.FindStringSubmatch(p.Output.String())[1]
	return Server{p, address, Plain(t, "http://"+address)}
}
