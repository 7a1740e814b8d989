// Package harness runs the service for tests and benchmarks: in the test's own
// process, with a clock that the test moves, or as the built binary.
package harness

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"fmt"
	"log/slog"
	"maps"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/app"
	"example.com/mfchf-gateway/internal/config"
	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/store"
	"example.com/mfchf-gateway/internal/test/testenv"
	"example.com/mfchf-gateway/mfchf"
)

// Env is settings, by the names of their environment variables.
type Env map[string]string

// With returns e with more settings, which take precedence.
func (e Env) With(more Env) Env {
	merged := Env{}
	maps.Copy(merged, e)
	maps.Copy(merged, more)
	return merged
}

// Cheap returns settings under which a test spends no time on hashes and offsets.
func Cheap() Env {
	return Env{"MFCHF_ARGON2_MEMORY_KIB": "32", "MFCHF_ARGON2_PASSES": "1", "MFCHF_TOTP_DENSE_DAYS": "2", "MFCHF_TOTP_ANCHOR_DAYS": "3"}
}

// SecretKey returns the path of a new key at rest.
func SecretKey(t testing.TB) string { return testenv.File(t, "secret.key", []byte(store.NewKey())) }

// A World is a sandbox that lasts for one test.
type World struct {
	*sandbox.Sandbox
	Folder string
	// Log is the relay's, and that of a service in this process.
	Log *testenv.Buffer
}

// mailboxKey is made once, since that takes longer than most tests.
var mailboxKey = sync.OnceValue(func() *rsa.PrivateKey { return testenv.Must(rsa.GenerateKey(rand.Reader, 2048)) })

// NewWorld starts a sandbox.
func NewWorld(t testing.TB, clock client.Clock) World {
	t.Helper()
	w := World{Folder: t.TempDir(), Log: new(testenv.Buffer)}
	var err error
	w.Sandbox, err = sandbox.New(w.Folder, mailboxKey(), w.logger(), clock)
	testenv.Check(t, err)
	t.Cleanup(func() { testenv.Check(t, w.Close()) })
	return w
}

func (w World) logger() *slog.Logger { return app.NewLogger(w.Log, config.Log{Level: "debug"}) }

// SQLite returns the path of the database, unless a setting names another.
func (w World) SQLite() string { return filepath.Join(w.Folder, "mfchf.db") }

// Register returns someone who has an account.
func (w World) Register(t testing.TB, c client.Client, username string, kind sandbox.Kind) *client.Person {
	t.Helper()
	p := w.Person(c, username, kind)
	_, err := p.Register(t.Context(), "")
	testenv.Check(t, err)
	return p
}

// A Clock stands still until someone sleeps on it.
type Clock struct{ millis atomic.Int64 }

// NewClock returns a clock that shows the given time.
func NewClock(now time.Time) *Clock {
	c := new(Clock)
	c.millis.Store(now.UnixMilli())
	return c
}

// Now implements [client.Clock].
func (c *Clock) Now() time.Time { return time.UnixMilli(c.millis.Load()) }

// Sleep implements [client.Clock].
func (c *Clock) Sleep(d time.Duration) { c.millis.Add(d.Milliseconds()) }

// A Service runs in the test's process, at cheap costs.
type Service struct {
	World
	*app.App
	Settings config.Service
	Clock    *Clock
	// Client checks every answer against the OpenAPI document.
	Client client.Client
	// Secrets are those that have passed through Client.
	Secrets *Secrets
	// Padding is the time that the service last asked to wait, to hide whether a username exists.
	Padding atomic.Pointer[time.Duration]
}

// AtLocalhost is a public_url: localhost with the port that the service gets.
const AtLocalhost = "http://localhost:0"

// Start starts a service in a new world.
func Start(t testing.TB, env Env) *Service {
	t.Helper()
	clock := NewClock(time.Now())
	return NewWorld(t, clock).Start(t, clock, env)
}

// Start starts a service in this world. A second one is a replica.
func (w World) Start(t testing.TB, clock *Clock, env Env) *Service {
	t.Helper()
	s := &Service{World: w, Clock: clock, Secrets: new(Secrets)}
	listener := testenv.Must(net.Listen("tcp", "127.0.0.1:0"))
	if env["MFCHF_PUBLIC_URL"] == AtLocalhost {
		w.Origin = fmt.Sprint("http://localhost:", listener.Addr().(*net.TCPAddr).Port)
		env = env.With(Env{"MFCHF_PUBLIC_URL": w.Origin})
	}
	var err error
	s.Settings, err = config.LoadService(w.Config, sandbox.Env(Cheap().With(env).With(Env{"MFCHF_LISTEN": listener.Addr().String()})))
	testenv.Check(t, err)
	a, err := app.Open(t.Context(), s.Settings, w.logger(), app.Clock{Now: clock.Now, Sleep: s.sleeper(t)})
	testenv.Check(t, err)
	s.App = a
	t.Cleanup(func() { testenv.Check(t, a.Close()) })
	testenv.Background(t, func(ctx context.Context) error { return s.Serve(ctx, listener, nil) })
	s.Client = Checked(t, s.Settings.LocalURL(), s.Secrets)
	return s
}

// sleeper returns the service's way to wait for a padding. Only a benchmark really waits.
func (s *Service) sleeper(t testing.TB) func(time.Duration) {
	if _, isBenchmark := t.(*testing.B); isBenchmark {
		return time.Sleep
	}
	return func(d time.Duration) { s.Padding.Store(&d) }
}

// User returns someone who has an account.
func (s *Service) User(t testing.TB, username string, kind sandbox.Kind) *client.Person {
	t.Helper()
	return s.Register(t, s.Client, username, kind)
}

// Rows counts what is in one of the service's tables.
func (s *Service) Rows(t testing.TB, table string) int {
	t.Helper()
	return testenv.Rows(t, string(s.Settings.Database), table)
}

// Record returns a user's record as it is stored.
func (s *Service) Record(t testing.TB, username string) *mfchf.Record {
	t.Helper()
	db := testenv.Must(app.OpenStore(t.Context(), s.Settings))
	defer func() { _ = db.Close() }()
	return testenv.Must(mfchf.ParseBinary(testenv.Must(db.WithRecord(t.Context(), testenv.Must(db.Account(t.Context(), username)))).Record))
}

// Delivered waits until the outbox is empty.
func (s *Service) Delivered(t testing.TB) {
	t.Helper()
	testenv.Eventually(t, "the outbox is empty", func() bool { return s.Rows(t, "outbox") == 0 })
}
