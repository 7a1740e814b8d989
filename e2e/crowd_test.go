package e2e

import (
	"context"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"example.com/mfchf-gateway/internal/demo/client"
	"example.com/mfchf-gateway/internal/demo/sandbox"
	"example.com/mfchf-gateway/internal/test/harness"
	"example.com/mfchf-gateway/internal/test/testenv"
)

// A crowd is a background load of users, who keep registering and logging in with all four types of factor
// while the test injects faults. Each login is sent to two servers at once, to check that a code is never
// accepted twice.
type crowd struct {
	t       *testing.T
	servers [2]client.Client
	stop    func()

	// finished counts, for each type of factor, the users who both registered and logged in.
	finished [4]atomic.Int64
	failures atomic.Int64

	mu      sync.Mutex
	members []*member
}

// A member is a user whose registration the service acknowledged, so the account must survive every fault.
type member struct {
	*client.Person
	// accepted is the code with which the user logged in, or "" if no login succeeded.
	accepted string
}

func startCrowd(t *testing.T, w harness.World, a, b client.Client) *crowd {
	c := &crowd{t: t, servers: [2]client.Client{a, b}}
	var stopped atomic.Bool
	var people sync.WaitGroup
	for i, kind := range sandbox.Factors() {
		people.Go(func() {
			for n := 0; !stopped.Load(); n++ {
				if c.visit(w.Person(c.servers[n%2], fmt.Sprint(kind, "-", n), kind)) {
					c.finished[i].Add(1)
				} else {
					c.failures.Add(1)
				}
				time.Sleep(50 * time.Millisecond)
			}
		})
	}
	c.stop = func() {
		stopped.Store(true)
		people.Wait()
	}
	t.Cleanup(c.stop)
	return c
}

// visit registers p and logs in, and reports whether both steps succeeded. visit stops at the first error,
// because the failed request may or may not have taken effect.
func (c *crowd) visit(p *client.Person) bool {
	ctx, cancel := context.WithTimeout(context.Background(), 3*time.Second)
	defer cancel()
	if _, err := p.Register(ctx, ""); err != nil {
		return false
	}
	m := &member{Person: p}
	c.mu.Lock()
	c.members = append(c.members, m)
	c.mu.Unlock()

	code, err := p.Code(ctx)
	if err != nil {
		return false
	}
	accepted := race(c.t, request{Username: p.Username, Password: p.Password, Code: code}, c.servers[:]...)[200]
	if accepted > 1 {
		c.t.Errorf("a code of %s was accepted twice", p.Username)
	}
	if accepted > 0 {
		m.accepted = code
	}
	return accepted > 0
}

// awaitSuccesses waits until two more users have registered and logged in with each type of factor.
func (c *crowd) awaitSuccesses() {
	c.t.Helper()
	for i := range c.finished {
		goal := c.finished[i].Load() + 2
		testenv.Eventually(c.t, fmt.Sprint(sandbox.Factors()[i], " logs in"), func() bool {
			return c.finished[i].Load() >= goal
		})
	}
}

// awaitFailure waits until one more user has failed to register or log in, which shows that a fault has taken effect.
func (c *crowd) awaitFailure() {
	c.t.Helper()
	goal := c.failures.Load() + 1
	testenv.Eventually(c.t, "someone has a setback", func() bool { return c.failures.Load() >= goal })
}

func (c *crowd) acknowledged() []*member {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.members)
}

// logsIn checks that m can log in at server. A fault may have delayed or duplicated mail, so if a mailed
// code is wrong, logsIn tries the codes in up to three more messages.
func (m *member) logsIn(t *testing.T, server client.Client) {
	m.Client = server
	code, err := m.Code(t.Context())
	for stale := 0; err == nil; stale++ {
		_, err = m.Post(t.Context(), "/login/finish", request{Username: m.Username, Password: m.Password, Code: code})
		if client.Code(err) != "invalid_credentials" || m.Inbox == nil || stale == 3 {
			break
		}
		code, err = m.Inbox(t.Context())
	}
	if err != nil {
		t.Errorf("%s: %v", m.Username, err)
	}
}
