// Package testenv gives tests the outside programs that they check the product against.
package testenv

import (
	"bytes"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
)

// Missing skips the test for the given reason, or fails it when CI=true.
func Missing(t testing.TB, reason string) {
	t.Helper()
	if os.Getenv("CI") == "true" {
		t.Fatal(reason)
	}
	t.Skip(reason)
}

// Root calls Missing unless the test runs as root.
func Root(t testing.TB, purpose string) {
	t.Helper()
	if os.Getuid() != 0 {
		Missing(t, purpose+" needs root")
	}
}

// Slow skips the test under go test -short, which starts no outside program and waits for no real clock.
func Slow(t testing.TB, reason string) {
	t.Helper()
	if testing.Short() {
		t.Skip("skipped by -short: " + reason)
	}
}

// Program returns the path of an outside program. It calls [Slow], and [Missing] if the program is not installed.
func Program(t testing.TB, name string) string {
	t.Helper()
	Slow(t, "it runs "+name)
	for _, candidate := range []string{name, filepath.Join("/usr/sbin", name)} {
		if path, err := exec.LookPath(candidate); err == nil {
			return path
		}
	}
	Missing(t, name+" is not installed")
	return ""
}

// Run runs a program with the given standard input and returns its standard output.
func Run(t testing.TB, stdin []byte, name string, args ...string) []byte {
	t.Helper()
	return Output(t, stdin, exec.Command(Program(t, name), args...))
}

// Output is Run for a command that needs more set-up.
func Output(t testing.TB, stdin []byte, cmd *exec.Cmd) []byte {
	t.Helper()
	var stderr bytes.Buffer
	cmd.Stdin, cmd.Stderr = bytes.NewReader(stdin), &stderr
	out, err := cmd.Output()
	if err != nil {
		t.Fatalf("%v: %v\n%s%s", cmd.Args, err, out, &stderr)
	}
	return out
}

// Python runs a script with a Python 3 that has the given module.
func Python(t testing.TB, module string, stdin []byte, script string, args ...string) []byte {
	t.Helper()
	Slow(t, "it runs Python")
	for _, python := range []string{"/usr/bin/python3", "python3"} {
		if exec.Command(python, "-c", "import "+module).Run() == nil {
			return Run(t, stdin, python, append([]string{"-c", script}, args...)...)
		}
	}
	Missing(t, "Python 3 with the module "+module+" is not installed")
	return nil
}

// File writes a file in a new temporary folder and returns its path.
func File(t testing.TB, name string, content []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	Check(t, os.WriteFile(path, content, 0o600))
	return path
}

// Check ends the test if err is not nil.
func Check(t testing.TB, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// Must returns v, and panics on an error. It is for set-up that is not under test.
func Must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

// Contains fails the test for each part that text lacks.
func Contains(t testing.TB, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is not in %s", part, text)
		}
	}
}
