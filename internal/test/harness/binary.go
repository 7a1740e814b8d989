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

// A Binary is the path of an mfchf executable that was built without cgo, like the released executables.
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

// Environ returns the environment for a child process: this process's variables without any MFCHF_
// settings, plus the variables in e.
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

// Command returns a command that runs the binary in w's folder, with w's configuration file. The variables
// in env override the settings in that file.
func (b Binary) Command(w World, env Env, args ...string) *exec.Cmd {
	cmd := exec.Command(string(b), args...)
	cmd.Dir = w.Folder
	cmd.Env = Env{"MFCHF_CONFIG": w.Config}.With(env).Environ()
	return cmd
}

// A Server is a running mfchf process, with its listening address and an HTTP client for that address.
type Server struct {
	*testenv.Process
	Address string
	Client  client.Client
}

// Serve starts "mfchf serve" and waits until the service listens. The service takes a free port unless env
// sets MFCHF_LISTEN.
func (b Binary) Serve(t testing.TB, w World, env Env) Server {
	t.Helper()
	return Listen(t, b.Command(w, Env{"MFCHF_LISTEN": "127.0.0.1:0"}.With(env), "serve"))
}

var listening = regexp.MustCompile(`"msg":"listening","address":"(.+?)"`)

// Listen starts cmd, which runs the login service or the relay (the server that decrypts and forwards codes), and
// waits until the process logs its listening address.
func Listen(t testing.TB, cmd *exec.Cmd) Server {
	t.Helper()
	p := testenv.Start(t, cmd, os.Kill, func(p *testenv.Process) bool { return listening.MatchString(p.Output.String()) })
	address := listening.FindStringSubmatch(p.Output.String())[1]
	return Server{p, address, Plain(t, "http://"+address)}
}
