package api_test

import (
	"sync"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// These tests go through HTTP to the real flows, store, outbox and relay. Every
// answer of rig's client is validated against the OpenAPI document.

type request = client.Request

const newPassword = "an altogether new password"

var ok, wrong, refused = harness.OK, harness.Wrong, harness.Refused

type userTest func(t *testing.T, s *harness.Service, p *client.Person)

// eachKind runs a test with a user of each kind, each with a service of their own.
func eachKind(t *testing.T, kinds []sandbox.Kind, test userTest) {
	t.Parallel()
	for _, kind := range kinds {
		t.Run(string(kind), func(t *testing.T) {
			t.Parallel()
			s := harness.Start(t, nil)
			test(t, s, s.User(t, "ada", kind))
		})
	}
}

// eachFactorAndDatabase is for what depends on how a database locks.
func eachFactorAndDatabase(t *testing.T, env harness.Env, test userTest) {
	t.Parallel()
	testenv.EachDatabase(t, func(t *testing.T, newDatabase func(testing.TB) string) {
		for _, kind := range sandbox.Factors() {
			t.Run(string(kind), func(t *testing.T) {
				s := harness.Start(t, env.With(harness.Env{"MFCHF_DATABASE": newDatabase(t)}))
				test(t, s, s.User(t, "ada", kind))
			})
		}
	})
}

func start(t *testing.T, env harness.Env) *harness.Service {
	t.Parallel()
	return harness.Start(t, env)
}

func fresh(t *testing.T, p *client.Person) string {
	t.Helper()
	code, err := p.Code(t.Context())
	testenv.Check(t, err)
	return code
}

func finish(t *testing.T, p *client.Person, password, code string) (client.Answer, error) {
	return p.Post(t.Context(), "/login/finish", request{Username: p.Username, Password: password, Code: code})
}

func remember(t *testing.T, p *client.Person) (token string) {
	t.Helper()
	return ok(t)(p.Prove(t.Context(), "/login/finish", request{RememberDevice: true})).DeviceToken
}

func fromDevice(t *testing.T, p *client.Person, token string) (client.Answer, error) {
	return p.Post(t.Context(), "/login/finish", request{Username: p.Username, Password: p.Password, DeviceToken: token})
}

func wantEnded(t *testing.T, c client.Client, sessionToken string) {
	t.Helper()
	refused(t, 401, "invalid_session")(c.Bearing(sessionToken).Get(t.Context(), "/session"))
}

// together makes n calls at once, and counts the statuses.
func together(n int, call func(i int) (client.Answer, error)) map[int]int {
	var mu sync.Mutex
	var callers sync.WaitGroup
	statuses, gun := map[int]int{}, make(chan struct{})
	for i := range n {
		callers.Go(func() {
			<-gun
			a, _ := call(i)
			mu.Lock()
			defer mu.Unlock()
			statuses[a.Status]++
		})
	}
	close(gun)
	callers.Wait()
	return statuses
}
