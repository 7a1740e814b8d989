package api_test

import (
	"sync"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// This package's tests send HTTP requests to the real account logic, database, mail queue and relay (the server that
// decrypts and forwards codes). Every response to the client from package harness is validated against the OpenAPI
// document.

type request = client.Request

const newPassword = "an altogether new password"

var ok, wrong, refused = harness.OK, harness.Wrong, harness.Refused

type userTest func(t *testing.T, s *harness.Service, p *client.Person)

// eachKind runs test in parallel for each kind of factor. Each run gets its own service, with one user named "ada".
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

// eachFactorAndDatabase runs test for each type of factor, on both SQLite and PostgreSQL. Use it for
// behaviour that depends on the database's locking.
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

// start marks the test as parallel and starts a service for it.
func start(t *testing.T, env harness.Env) *harness.Service {
	t.Parallel()
	return harness.Start(t, env)
}

// freshCode returns a valid, unused code from p's second factor.
func freshCode(t *testing.T, p *client.Person) string {
	t.Helper()
	code, err := p.Code(t.Context())
	testenv.Check(t, err)
	return code
}

func finish(t *testing.T, p *client.Person, password, code string) (client.Answer, error) {
	return p.Post(t.Context(), "/login/finish", request{Username: p.Username, Password: password, Code: code})
}

// trustDevice logs p in with "remember this device", and returns the trusted device's token.
func trustDevice(t *testing.T, p *client.Person) (token string) {
	t.Helper()
	return ok(t)(p.Prove(t.Context(), "/login/finish", request{RememberDevice: true})).DeviceToken
}

// fromDevice logs in with p's password and a trusted device's token, and no code.
func fromDevice(t *testing.T, p *client.Person, token string) (client.Answer, error) {
	return p.Post(t.Context(), "/login/finish", request{Username: p.Username, Password: p.Password, DeviceToken: token})
}

func wantEnded(t *testing.T, c client.Client, sessionToken string) {
	t.Helper()
	refused(t, 401, "invalid_session")(c.Bearing(sessionToken).Get(t.Context(), "/session"))
}

// concurrently makes n calls at the same time, and returns how many responses had each HTTP status.
func concurrently(n int, call func(i int) (client.Answer, error)) map[int]int {
	var mu sync.Mutex
	var callers sync.WaitGroup
	statuses := map[int]int{}
	startSignal := make(chan struct{})
	for i := range n {
		callers.Go(func() {
			<-startSignal
			a, _ := call(i)
			mu.Lock()
			defer mu.Unlock()
			statuses[a.Status]++
		})
	}
	close(startSignal)
	callers.Wait()
	return statuses
}
