package gateway

import (
	"context"
	"fmt"
	"sync"
	"time"
)

const (
	// maxIdleTime is how long an idle connection is kept for reuse. SMTP servers may drop an idle
	// client after five minutes (RFC 5321, section 4.5.3.2.7), and firewalls silently drop idle
	// connections sooner.
	maxIdleTime = time.Minute
	// maxWaitForConnection is how long a sender waits when all connections are busy. After this time
	// the attempt fails and can be retried, rather than staying blocked behind a server that hangs.
	maxWaitForConnection = 20 * time.Second
)

// A pool limits the number of connections to one SMTP server, and keeps idle connections for reuse. A
// sender must acquire the semaphore before using a connection, and may dial only when no connection is
// idle. So busy and idle connections together never exceed the limit.
type pool struct {
	semaphore chan struct{}
	mu        sync.Mutex
	idle      []*session // idle is ordered from the least to the most recently used.
}

func newPool(connections int) *pool { return &pool{semaphore: make(chan struct{}, connections)} }

// acquire waits until the caller may use one connection. The caller must call release when it has
// finished with the connection.
func (p *pool) acquire(ctx context.Context) (release func(), err error) {
	select {
	case p.semaphore <- struct{}{}:
		return func() { <-p.semaphore }, nil
	case <-time.After(maxWaitForConnection):
		return nil, fmt.Errorf("all %d connections to the server are busy", cap(p.semaphore))
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// takeIdle removes and returns the most recently used idle connection, or nil if there is none.
// Connections that have been idle for maxIdleTime are closed first.
func (p *pool) takeIdle() *session {
	p.mu.Lock()
	defer p.mu.Unlock()
	for len(p.idle) > 0 && time.Since(p.idle[0].idleSince) >= maxIdleTime {
		p.idle[0].close()
		p.idle = p.idle[1:]
	}
	if len(p.idle) == 0 {
		return nil
	}
	s := p.idle[len(p.idle)-1]
	p.idle = p.idle[:len(p.idle)-1]
	return s
}

// putIdle returns a working connection to the pool for reuse.
func (p *pool) putIdle(s *session) {
	p.mu.Lock()
	defer p.mu.Unlock()
	s.idleSince = time.Now()
	p.idle = append(p.idle, s)
}

// closeIdle removes every idle connection from the pool, and calls end to close each one.
func (p *pool) closeIdle(end func(*session)) {
	for s := p.takeIdle(); s != nil; s = p.takeIdle() {
		end(s)
	}
}
