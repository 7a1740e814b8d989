// Package e2e tests the built binary, among real servers, browsers and mail clients.
package e2e

import (
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

var binary harness.Binary

func TestMain(m *testing.M) {
	testenv.Hurry()
	flag.Parse()
	if testing.Short() {
		fmt.Println("skipped by -short: every test here runs the built binary or an outside program")
		return
	}
	var err error
	if binary, err = harness.Build(); err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer binary.Remove()
	defer chromium.close()
	m.Run()
}

type request = client.Request

var ok, wrong, refused = harness.OK, harness.Wrong, harness.Refused

// newWorld returns a world, and settings under which a server keeps its port when it is started again.
func newWorld(t *testing.T) (harness.World, harness.Env) {
	return harness.NewWorld(t, client.WallClock{}), harness.Cheap().With(harness.Env{"MFCHF_LISTEN": freeAddress()})
}

func freeAddress() string { return fmt.Sprint("127.0.0.1:", testenv.FreePort()) }

// mfchf runs a command that must succeed, and returns what it prints.
func mfchf(t *testing.T, w harness.World, env harness.Env, args ...string) string {
	t.Helper()
	return strings.TrimSpace(string(testenv.Output(t, nil, binary.Command(w, env, args...))))
}

// documented returns the code blocks of one language on a page of the manual.
func documented(t *testing.T, page, language string) string {
	t.Helper()
	var blocks []string
	for _, match := range regexp.MustCompile("(?s)```"+language+"\n(.*?)```").FindAllSubmatch(testenv.Must(os.ReadFile("../"+page)), -1) {
		blocks = append(blocks, string(match[1]))
	}
	if len(blocks) == 0 {
		t.Fatalf("%s has no %s", page, language)
	}
	return strings.Join(blocks, "")
}

func eventuallyAnswers(t *testing.T, c client.Client, path string, status int) {
	t.Helper()
	testenv.Eventually(t, fmt.Sprint(path, " answers ", status), func() bool {
		a, _ := c.Get(t.Context(), path)
		return a.Status == status
	})
}
