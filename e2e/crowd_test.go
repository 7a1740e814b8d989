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

// A crowd registers and logs in without pause, with all four factors, whatever
// happens to the servers. It sends each code to two of them at once.
type crowd struct {
	t       *testing.T
	servers [2]client.Client
	stop    func()

	// finished counts, for each factor, the people whose logins all succeeded.
	finished [4]atomic.Int64
	setbacks atomic.Int64

	mu      sync.Mutex
	members []*member
}

// A member's registration was acknowledged.
type member struct {
	*client.Person
	accepted string // the code that logged in, if one did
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
					c.setbacks.Add(1)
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

// visit gives up at the first setback, as what became of that request is unknown.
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

// thrives waits until more people of every factor have got through.
func (c *crowd) thrives() {
	c.t.Helper()
	for i := range c.finished {
		goal := c.finished[i].Load() + 2
		testenv.Eventually(c.t, fmt.Sprint(sandbox.Factors()[i], " logs in"), func() bool { return c.finished[i].Load() >= goal })
	}
}

// suffers waits until a fault has been felt.
func (c *crowd) suffers() {
	c.t.Helper()
	goal := c.setbacks.Load() + 1
	testenv.Eventually(c.t, "someone has a setback", func() bool { return c.setbacks.Load() >= goal })
}

func (c *crowd) acknowledged() []*member {
	c.mu.Lock()
	defer c.mu.Unlock()
	return slices.Clone(c.members)
}

// logsIn allows for mail that a fault delayed or doubled, by going on to the next message.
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
