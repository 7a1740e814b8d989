package e2e

import (
	"fmt"
	"sync"
	"testing"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// race sends the same login request through all the clients at once, and returns how many responses had
// each HTTP status.
func race(t *testing.T, r request, clients ...client.Client) (statuses map[int]int) {
	var mu sync.Mutex
	var racers sync.WaitGroup
	statuses = map[int]int{}
	for _, c := range clients {
		racers.Go(func() {
			a, _ := c.Post(t.Context(), "/login/finish", r)
			mu.Lock()
			defer mu.Unlock()
			statuses[a.Status]++
		})
	}
	racers.Wait()
	return statuses
}

func TestTwoReplicasActAsOne(t *testing.T) {
	t.Parallel()
	w, _ := newWorld(t)
	database := testenv.StartPostgres(t).NewDatabase(t)
	env := harness.Cheap().With(harness.Env{"MFCHF_DATABASE": database, "MFCHF_ARGON2_MEMORY_KIB": "8192"})
	a := binary.Serve(t, w, env).Client
	b := binary.Serve(t, w, env).Client
	replicas := []client.Client{a, b}

	t.Run("StartOnOneAndFinishOnTheOther", func(t *testing.T) {
		for _, kind := range sandbox.Kinds() {
			p := w.Person(b, string(kind), kind)
			ok(t)(p.Confirm(t.Context(), ok(t)(a.Post(t.Context(), "/register", request{
				Username: p.Username, Factor: p.Factor,
			}))))
			login := ok(t)(a.Post(t.Context(), "/login/finish", request{
				Username: p.Username,
				Password: p.Password,
				Code:     testenv.Must(p.Code(t.Context())),
			}))
			ok(t)(b.Bearing(login.SessionToken).Get(t.Context(), "/session"))
		}
	})
	t.Run("RacedCodeSucceedsOnce", func(t *testing.T) {
		for i := range 20 {
			p := w.Register(t, a, fmt.Sprint("racer", i), sandbox.Factors()[i%4])
			r := request{Username: p.Username, Password: p.Password, Code: testenv.Must(p.Code(t.Context()))}
			if got := race(t, r, a, b, a, b); got[200] != 1 || got[401] != 3 {
				t.Errorf("%s: statuses %v", p.Factor.Type, got)
			}
		}
	})
	t.Run("NoMessageIsSentTwice", func(t *testing.T) {
		const messages = 200
		var senders sync.WaitGroup
		for i := range messages {
			r := request{Username: "anyone", Factor: w.Device([]sandbox.Kind{sandbox.SMIME, sandbox.Email}[i/2%2]).Factor}
			senders.Go(func() {
				if _, err := replicas[i%2].Post(t.Context(), "/register", r); err != nil {
					t.Error(err)
				}
			})
		}
		senders.Wait()
		testenv.Eventually(t, "the outbox is empty", func() bool { return testenv.Rows(t, database, "outbox") == 0 })
		recipients := map[string]bool{}
		for _, m := range w.Mail.Unread() {
			recipients[m.To[0]] = true
		}
		if got := len(w.Mail.Unread()); got != messages || len(recipients) != messages {
			t.Errorf("%d messages reached %d people, of %d", got, len(recipients), messages)
		}
	})
	t.Run("ThrottlesAndDecoysAreShared", func(t *testing.T) {
		guess := request{Username: "nobody", Password: "a wrong guess", Code: "123456"}
		if got := race(t, guess, a, b, a, b, a, b, a, b, a, b); got[401] != 6 || got[429] != 4 {
			t.Errorf("statuses %v", got)
		}
		for i := range 20 {
			r := request{Username: fmt.Sprint("nobody", i)}
			if x, y := ok(t)(a.Post(t.Context(), "/login/start", r)), ok(t)(b.Post(t.Context(), "/login/start", r)); x.Factor != y.Factor || x.Challenge != y.Challenge {
				t.Errorf("one says %s, and the other %s", x.Body, y.Body)
			}
		}
	})
}
